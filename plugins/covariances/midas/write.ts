import { basename, dirname } from "node:path";
import type { Numbers } from "../../../core/index.ts";
import { writeOutputs } from "../../formats/atomic-write.ts";
import { type Attribute, sizeOf } from "../../formats/netcdf/variable.ts";
import { type NewVariable, writeNetcdf } from "../../formats/netcdf/write.ts";
import { crossName, levelDimension, VERSION, VERSION_ATTRIBUTE } from "./layout.ts";
import {
  checkStatistics,
  levelsOf,
  type MidasCrossCorrelation,
  type MidasStatistics,
  type MidasVariable,
} from "./statistics.ts";

type Dimension = readonly [name: string, size: number];

/** Parts of equal length, one after the other. Absent ones become fill values. */
function stored(
  name: string,
  dimensions: readonly Dimension[],
  parts: readonly (Numbers | undefined)[],
  units?: string,
): NewVariable {
  const shape = dimensions.map(([, size]) => size);
  const values = new Float64Array(sizeOf(shape)).fill(NaN);
  parts.forEach((part, k) => part && values.set(part, k * part.length));
  const attributes = new Map(units ? [["units", units]] : []);
  return { name, dimensions: dimensions.map(([dimension]) => dimension), shape, values, attributes };
}

function storedMatrices(
  name: string,
  corrns: MidasCrossCorrelation["corrns"],
  wavenumber: Dimension,
  [rows, columns]: readonly number[],
): NewVariable {
  const dimensions = [wavenumber, ...levelDimension(rows), ...levelDimension(columns, "level_2")];
  return stored(
    name,
    dimensions,
    corrns.map((matrix) => matrix?.flatMap((row) => Array.from(row))),
  );
}

function storedVariable(variable: MidasVariable, wavenumber: Dimension): NewVariable[] {
  const { name, rstddev, corrns, stddev, hcorrlen } = variable;
  const levels = levelsOf(variable);
  const level = levelDimension(levels);
  const result = [stored(`${name}_rstddev`, [wavenumber, ...level], rstddev)];
  const coordinate = (axis: string, values: Numbers, units: string): Dimension => {
    const dimension = [`${name}_${axis}`, values.length] as const;
    result.push(stored(dimension[0], [dimension], [values], units));
    return dimension;
  };
  if (corrns) result.push(storedMatrices(`${name}_corrns`, corrns, wavenumber, [levels, levels]));
  if (hcorrlen) result.push(stored(`${name}_hcorrlen`, level, [hcorrlen], "m"));
  if (stddev.GD3D) {
    const lat = coordinate("gd3d_lat", stddev.GD3D.latitudes, "degrees_north");
    const lon = coordinate("gd3d_lon", stddev.GD3D.longitudes, "degrees_east");
    result.push(stored(`${name}_stddev_gd3d`, [...level, lat, lon], stddev.GD3D.values));
  }
  if (stddev.GD2D) {
    const lat = coordinate("gd2d_lat", stddev.GD2D.latitudes, "degrees_north");
    result.push(stored(`${name}_stddev_gd2d`, [...level, lat], stddev.GD2D.values));
  }
  if (stddev.SP2D)
    result.push(stored(`${name}_stddev_sp2d`, [...level, [`${name}_degree`, stddev.SP2D[0].length]], stddev.SP2D));
  return result;
}

/** Writes statistics as NetCDF-4, for {@link readMidasStatistics}. The file appears only once it is complete. */
export async function writeMidasStatistics(file: string, statistics: MidasStatistics): Promise<void> {
  checkStatistics(statistics);
  const { pressures, variables, crossCorrelations = [] } = statistics;
  const levels = new Map(variables.map((variable) => [variable.name, levelsOf(variable)]));
  const lengths = [...variables, ...crossCorrelations].map(({ corrns }) => corrns?.length ?? 0);
  const wavenumber = ["wavenumber", Math.max(...lengths, ...variables.map(({ rstddev }) => rstddev.length))] as const;
  const contents = [
    ...(pressures ? [stored("pressure", [["level", pressures.length]], [pressures])] : []),
    ...variables.flatMap((variable) => storedVariable(variable, wavenumber)),
    ...crossCorrelations.map(({ between, corrns }) =>
      storedMatrices(
        crossName(between),
        corrns,
        wavenumber,
        between.map((name) => levels.get(name)!),
      ),
    ),
  ];
  const globals = new Map<string, Attribute>([
    [VERSION_ATTRIBUTE, { type: "int32", values: [VERSION] }],
    ["variables", [...levels.keys()].join(" ")],
  ]);
  await writeOutputs(
    dirname(file),
    [{ name: basename(file), write: (path) => writeNetcdf(path, contents, globals) }],
    [],
  );
}
