// Works out a NetCDF file's grid from its coordinate variables.
import { InputError } from "../../core/toolbox.ts";
import { readValues } from "../formats/netcdf/packing.ts";
import { isNumeric, type NetcdfFile, sizeOf, textOf, type Variable } from "../formats/netcdf/variable.ts";
import { curvilinearSurface } from "./curvilinear.ts";
import type { GriddedField } from "./source.ts";
import { rectilinearSurface, type Surface } from "./surface.ts";

const SIGNS = {
  longitude: { units: /^degrees?_?e(ast)?$/i, name: /^(nav_|x)?lon(g|gitude)?s?$/i },
  latitude: { units: /^degrees?_?n(orth)?$/i, name: /^(nav_|x)?lat(itude)?s?$/i },
};

export interface NetcdfGrid {
  readonly surface: Surface;
  /** The dimensions along the surface's rows and columns. */
  readonly horizontal: readonly [string, string];
  readonly coordinates: readonly [Variable, Variable];
}

export function numericVariable({ path, variables }: NetcdfFile, name: string): Variable {
  const variable = variables.get(name);
  if (variable && isNumeric(variable)) return variable;
  throw new InputError(
    `${path} has no numeric variable "${name}". It has: ${[...variables.values()]
      .filter(isNumeric)
      .map((other) => other.name)
      .join(", ")}`,
  );
}

/** Without dimensions of length 1, which some models put on their coordinates. */
function axesOf({ dimensions, shape }: Variable): string[] {
  return dimensions.length === 1 ? [...dimensions] : dimensions.filter((_, axis) => shape[axis] > 1);
}

function coordinateOf(
  file: NetcdfFile,
  field: Variable,
  kind: keyof typeof SIGNS,
  given: string | undefined,
): Variable {
  if (given !== undefined) return numericVariable(file, given);
  const { units, name } = SIGNS[kind];
  const candidates = [...file.variables.values()]
    .filter(
      (variable) =>
        isNumeric(variable) &&
        axesOf(variable).length > 0 &&
        axesOf(variable).every((axis) => field.dimensions.includes(axis)),
    )
    .filter(
      (variable) =>
        units.test(textOf(variable, "units") ?? "") ||
        textOf(variable, "standard_name") === kind ||
        name.test(variable.name),
    );
  const listed = candidates.filter((variable) => textOf(field, "coordinates")?.split(/\s+/).includes(variable.name));
  const found = listed.length > 0 ? listed : candidates;
  if (found.length === 1) return found[0];
  const problem = found.length === 0 ? "has no" : `has ${found.map((variable) => variable.name).join(" and ")} as`;
  throw new InputError(`${file.path} ${problem} ${kind} for ${field.name}. Name its variable with the option ${kind}`);
}

function degreesOf(path: string, variable: Variable, limit: number): Float64Array {
  const values = readValues(variable);
  const units = textOf(variable, "units") ?? "degrees";
  const odd = values.find((value) => Math.abs(value) > limit);
  if (odd === undefined && /^(deg|$)/i.test(units)) return values;
  throw new InputError(
    `${path}: ${variable.name} must be in degrees, but has ${odd === undefined ? `the units "${units}"` : `the value ${odd}`}`,
  );
}

export function readGrid(
  file: NetcdfFile,
  field: Variable,
  names: { longitude?: string; latitude?: string },
): NetcdfGrid {
  const coordinates = [
    coordinateOf(file, field, "longitude", names.longitude),
    coordinateOf(file, field, "latitude", names.latitude),
  ] as const;
  const [x, y] = [degreesOf(file.path, coordinates[0], 720), degreesOf(file.path, coordinates[1], 90)];
  const [xAxes, yAxes] = coordinates.map(axesOf);
  const described = `${file.path}: ${coordinates.map(({ name, dimensions }) => `${name}(${dimensions.join(", ")})`).join(" and ")}`;
  const onAxes = (xs: Float64Array, ys: Float64Array, horizontal: readonly [string, string]): NetcdfGrid => {
    try {
      return { surface: rectilinearSurface(xs, ys, true), horizontal, coordinates };
    } catch (cause) {
      throw new InputError(`${described} must each rise or fall throughout, with no gaps`, {}, { cause });
    }
  };
  if (xAxes.length === 2 && xAxes.join() === yAxes.join()) {
    const [rows, columns] = coordinates[0].shape.filter((length) => length > 1);
    // Coordinates that only repeat two axes are those axes, and must give the same interpolation.
    const down = (values: Float64Array): Float64Array => values.filter((_, point) => point % columns === 0);
    const byColumn = (values: Float64Array): boolean =>
      values.every((value, point) => value === values[point % columns]);
    const byRow = (values: Float64Array): boolean =>
      values.every((value, point) => value === values[point - (point % columns)]);
    if (byColumn(x) && byRow(y)) return onAxes(x.slice(0, columns), down(y), [xAxes[0], xAxes[1]]);
    if (byRow(x) && byColumn(y)) return onAxes(down(x), y.slice(0, columns), [xAxes[1], xAxes[0]]);
    return { surface: curvilinearSurface(x, y, rows, columns), horizontal: [xAxes[0], xAxes[1]], coordinates };
  }
  if (xAxes.length !== 1 || yAxes.length !== 1 || xAxes[0] === yAxes[0]) {
    throw new InputError(
      `${described} must each lie along a dimension of its own, or both along the same two. Unstructured meshes are not read`,
    );
  }
  return onAxes(x, y, [yAxes[0], xAxes[0]]);
}

export function describeField(
  file: NetcdfFile,
  variable: Variable,
  { surface, horizontal }: NetcdfGrid,
  memberDimension: string | undefined,
): GriddedField {
  const { name, attributes } = variable;
  const absent = [...horizontal, ...(memberDimension === undefined ? [] : [memberDimension])].find(
    (dimension) => !variable.dimensions.includes(dimension),
  );
  if (absent !== undefined)
    throw new InputError(
      `${file.path}: ${name}(${variable.dimensions.join(", ")}) lacks the dimension ${absent}. All variables must share one grid`,
    );
  const dimensions = variable.dimensions.filter((dimension) => dimension !== memberDimension);
  const shape = variable.shape.filter((_, axis) => variable.dimensions[axis] !== memberDimension);
  if (shape.includes(0))
    throw new InputError(
      `${file.path}: ${name} has no values, as its dimension ${dimensions[shape.indexOf(0)]} is empty`,
    );
  const strideOf = (dimension: string): number => sizeOf(shape.slice(dimensions.indexOf(dimension) + 1));
  const vertical = dimensions.filter((dimension, axis) => !horizontal.includes(dimension) && shape[axis] > 1);
  const levelStarts = vertical.reduce(
    (starts, dimension) =>
      starts.flatMap((start) =>
        Array.from({ length: shape[dimensions.indexOf(dimension)] }, (_, level) => start + level * strideOf(dimension)),
      ),
    [0],
  );
  const named = [...vertical, ...(textOf(variable, "coordinates")?.split(/\s+/) ?? [])].map((key) =>
    file.variables.get(key),
  );
  const levels = named.find((candidate) => vertical.length === 1 && candidate?.dimensions.join() === vertical[0]);
  const [rowStride, columnStride] = horizontal.map(strideOf);
  return {
    name,
    dimensions,
    shape,
    attributes,
    levelStarts,
    levelCoords: levels && isNumeric(levels) && levels.shape.length === 1 ? readValues(levels) : undefined,
    placeOf: (point) => Math.floor(point / surface.columns) * rowStride + (point % surface.columns) * columnStride,
  };
}
