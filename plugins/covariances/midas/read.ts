import { InputError } from "../../../core/index.ts";
import { formatOf, withNetcdf } from "../../formats/netcdf/open.ts";
import { readValues } from "../../formats/netcdf/packing.ts";
import { isNumeric, type NetcdfFile, numbersOf, textOf, type Variable } from "../../formats/netcdf/variable.ts";
import { crossName, levelDimension, VERSION, VERSION_ATTRIBUTE } from "./layout.ts";
import {
  checkStatistics,
  levelsOf,
  type MidasCrossCorrelation,
  type MidasStatistics,
  type MidasStdDev,
  type MidasVariable,
} from "./statistics.ts";

const ONLY_NETCDF = "RPN standard files are not read: convert MIDAS's statistics to NetCDF as docs/midas.md describes";

/** A dimension with a fixed name and size, or what a dimension of any name stands for. */
type Dimension = readonly [name: string, size: number] | string;

function variableIn(file: NetcdfFile, name: string, expected: readonly Dimension[]): Variable {
  const variable = file.variables.get(name);
  if (!variable || !isNumeric(variable)) throw new InputError(`there is no numeric variable ${name}`);
  const { dimensions, shape } = variable;
  const fits = (dimension: Dimension, axis: number): boolean =>
    shape[axis] > 0 &&
    (typeof dimension === "string" || (dimensions[axis] === dimension[0] && shape[axis] === dimension[1]));
  if (shape.length === expected.length && expected.every(fits)) return variable;
  const [has, needs] = [dimensions.map((dimension, axis) => [dimension, shape[axis]]), expected].map((list) =>
    list.map((dimension) => [dimension].flat().join(" = ")).join(", "),
  );
  throw new InputError(`${name} has the dimensions (${has}), but needs (${needs})`);
}

function split(values: Float64Array, parts: number): Float64Array[] {
  const length = values.length / parts;
  return Array.from({ length: parts }, (_, k) => values.subarray(k * length, (k + 1) * length));
}

/** A wavenumber that holds only fill values is absent. */
function byWavenumber(file: NetcdfFile, name: string, inner: readonly Dimension[]): (Float64Array | undefined)[] {
  const variable = variableIn(file, name, ["wavenumber", ...inner]);
  const coordinate = file.variables.get(variable.dimensions[0]);
  if (coordinate && readValues(coordinate).some((value, n) => value !== n))
    throw new InputError(`${coordinate.name} must count 0, 1, 2, …, as the wavenumbers of ${name}`);
  return split(readValues(variable), variable.shape[0]).map((part) => (part.every(Number.isNaN) ? undefined : part));
}

function readMatrices(file: NetcdfFile, name: string, rows: number, columns: number): MidasCrossCorrelation["corrns"] {
  const inner = [...levelDimension(rows), ...levelDimension(columns, "level_2")];
  return byWavenumber(file, name, inner).map((matrix) => matrix && split(matrix, rows));
}

function readStdDev(file: NetcdfFile, name: string, levels: number): MidasStdDev {
  const [grid, zonal, series] = Object.entries({ gd3d: ["lat", "lon"], gd2d: ["lat"], sp2d: ["degree"] }).map(
    ([form, axes]) => {
      const stored = `${name}_stddev_${form}`;
      return file.variables.has(stored) ? variableIn(file, stored, [...levelDimension(levels), ...axes]) : undefined;
    },
  );
  const values = (variable: Variable): Float64Array[] => split(readValues(variable), levels);
  const coordinate = ({ dimensions }: Variable, axis: number): Float64Array =>
    readValues(variableIn(file, dimensions.at(axis)!, [dimensions.at(axis)!]));
  return {
    ...(grid && { GD3D: { longitudes: coordinate(grid, -1), latitudes: coordinate(grid, -2), values: values(grid) } }),
    ...(zonal && { GD2D: { latitudes: coordinate(zonal, -1), values: values(zonal) } }),
    ...(series && { SP2D: values(series) }),
  };
}

function readVariable(file: NetcdfFile, name: string): MidasVariable {
  const has = (part: string): boolean => file.variables.has(`${name}_${part}`);
  const levels = file.variables.get(`${name}_rstddev`)?.shape[1] ?? 1;
  return {
    name,
    rstddev: byWavenumber(file, `${name}_rstddev`, levelDimension(levels)),
    ...((levels > 1 || has("corrns")) && { corrns: readMatrices(file, `${name}_corrns`, levels, levels) }),
    stddev: readStdDev(file, name, levels),
    ...(has("hcorrlen") && { hcorrlen: readValues(variableIn(file, `${name}_hcorrlen`, levelDimension(levels))) }),
  };
}

function checkVersion(file: NetcdfFile): void {
  const [version] = file.attributes.has(VERSION_ATTRIBUTE) ? numbersOf(file, VERSION_ATTRIBUTE) : [1];
  if (!(Number.isInteger(version) && version >= 1))
    throw new InputError(`${VERSION_ATTRIBUTE} must be a whole number from 1`);
  if (version > VERSION)
    throw new InputError(`its format is version ${version}, but this pdaf-ts reads only up to version ${VERSION}`);
}

function statisticsIn(file: NetcdfFile): MidasStatistics {
  checkVersion(file);
  const names = textOf(file, "variables")?.match(/[^\s,]+/g);
  if (!names)
    throw new InputError(
      `the global attribute "variables" is missing, so these are not MIDAS statistics. ${ONLY_NETCDF}`,
    );
  const variables = names.map((name) => readVariable(file, name));
  const crossCorrelations = variables.flatMap((first) =>
    variables.flatMap((second) => {
      const between = [first.name, second.name] as const;
      if (!file.variables.has(crossName(between))) return [];
      return [{ between, corrns: readMatrices(file, crossName(between), levelsOf(first), levelsOf(second)) }];
    }),
  );
  const statistics = {
    ...(file.variables.has("pressure") && { pressures: readValues(variableIn(file, "pressure", ["level"])) }),
    variables,
    ...(crossCorrelations.length > 0 && { crossCorrelations }),
  };
  checkStatistics(statistics);
  return statistics;
}

/** Reads statistics from NetCDF, in the layout that the manual gives. RPN standard files are not read. */
export async function readMidasStatistics(file: string): Promise<MidasStatistics> {
  const format = await formatOf(file).catch((error: unknown) => {
    // With no cause, the file could be read but is of a foreign kind.
    throw error instanceof InputError && !error.cause ? new InputError(`${error.reason}. ${ONLY_NETCDF}`) : error;
  });
  if (format === "other") throw new InputError(`${file} is not a NetCDF file. ${ONLY_NETCDF}`);
  return withNetcdf(file, (opened) => {
    try {
      return statisticsIn(opened);
    } catch (cause) {
      if (!(cause instanceof InputError) || cause.reason.startsWith(file)) throw cause;
      throw new InputError(`${file}: ${cause.reason}`, cause.context, { cause });
    }
  });
}
