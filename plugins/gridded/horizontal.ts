// From a variable's metadata to its horizontal grid, by the conventions CF, UGRID and SGRID.
import type { FieldGrid } from "../../core/contracts/layout.ts";
import { InputError } from "../../core/index.ts";
import { nearestTurn } from "../../core/layout/surface.ts";
import { type Angle, axisOf, likenessTo } from "../formats/netcdf/conventions.ts";
import { baseName, textOf, type Variable, wordsOf } from "../formats/netcdf/variable.ts";
import type { EnsembleOptions, VariableLayout } from "./ensemble-options.ts";
import { faceStencil } from "./faces.ts";
import { rotatedPlaces } from "./rotated-pole.ts";
import { type Auxiliary, type Dimension, outlineOf, type Scope, spreadOver, valuesOf } from "./scope.ts";
import { type Coordinate, topologyOf } from "./topology.ts";

export interface Horizontal {
  /** Undefined for a single number, which has no place. */
  readonly grid?: FieldGrid;
  /** In the order of the grid's points, with the last fastest. */
  readonly dimensions: readonly Dimension[];
  /** In degrees, if they are angles. */
  readonly coordinates: readonly Coordinate[];
}

function best<Item>(items: readonly Item[], score: (item: Item) => number | boolean): Item[] {
  const most = Math.max(...items.map((item) => Number(score(item))));
  return items.filter((item) => Number(score(item)) === most);
}

function coordinateOf(source: Auxiliary): Coordinate {
  const { variable, dimensions } = source;
  return { name: variable.name, attributes: variable.attributes, dimensions, values: valuesOf(source), source };
}

function findAngle(
  scope: Scope,
  angle: Angle,
  listed: readonly Auxiliary[],
  preferred?: string,
): Auxiliary | undefined {
  const [chosen] = preferred === undefined ? [] : scope.listed([preferred]);
  if (chosen) return chosen;
  if (preferred !== undefined && !scope.find(preferred)) scope.require(preferred);
  const depthOf = ({ variable }: Auxiliary): number => {
    const group = variable.name.slice(0, -baseName(variable.name).length);
    return scope.variable.name.startsWith(group) ? group.length : -1;
  };
  const found = [
    (other: Auxiliary): boolean => listed.includes(other),
    ({ isGuess }: Auxiliary): boolean => !isGuess,
    ({ variable }: Auxiliary): number => likenessTo(angle, variable),
    // A grid that is not rectilinear may have nominal axes too.
    ({ dimensions }: Auxiliary): number => dimensions.length,
    ({ file }: Auxiliary): boolean => file === scope.file,
    depthOf,
  ].reduce(
    best<Auxiliary>,
    scope.auxiliaries.filter(({ variable, dimensions }) => dimensions.length > 0 && likenessTo(angle, variable) > 0),
  );
  if (found.length <= 1) return found[0];
  const { name } = scope.variable;
  throw new InputError(
    `${found[0].file.path} has ${found.map(({ variable }) => variable.name).join(" and ")} as ${angle} for ${name}. Name its variable with the option layout: { ${name}: { ${angle}: … } }`,
  );
}

/** A mesh with no units, and no value too large for radians, is in radians. */
function inDegrees(path: string, [x, y]: readonly Coordinate[], sphere: VariableLayout["sphere"]): Coordinate[] {
  const fits = ({ values }: Coordinate, limit: number): boolean =>
    !values.some((value) => Math.abs(value) > limit + 1e-6);
  const isMesh = x.dimensions.length === 1 && x.dimensions[0].name === y.dimensions[0].name;
  const unsaid = isMesh && fits(x, 2 * Math.PI) && fits(y, Math.PI / 2) ? "radians" : "degrees";
  return [x, y].map((coordinate, k) => {
    const units = sphere ?? (textOf(coordinate, "units") || unsaid);
    const isRadians = /^rad/i.test(units);
    const values = isRadians ? coordinate.values.map((value) => (value * 180) / Math.PI) : coordinate.values;
    const odd = values.find((value) => Math.abs(value) > [720, 90.0001][k]);
    if (odd !== undefined || !/^(deg|rad)/i.test(units))
      throw new InputError(
        `${path}: ${coordinate.name} must be in degrees or radians, but has ${odd === undefined ? `the units "${units}"` : `the value ${odd}`}`,
      );
    const attributes = isRadians
      ? new Map(coordinate.attributes).set("units", k ? "degrees_north" : "degrees_east")
      : coordinate.attributes;
    return {
      ...coordinate,
      attributes,
      values: k ? values.map((value) => Math.max(-90, Math.min(90, value))) : values,
    };
  });
}

function findCartesian(scope: Scope, listed: readonly Auxiliary[]): Auxiliary[] {
  const along = (axis: string): Auxiliary[] => {
    const isAxis = ({ variable, dimensions }: Auxiliary): boolean =>
      dimensions.length > 0 &&
      (axisOf(variable) === axis.toUpperCase() ||
        textOf(variable, "standard_name") === `projection_${axis}_coordinate` ||
        new RegExp(`(^|_)${axis}($|_)`, "i").test(baseName(variable.name)));
    const found = best(scope.auxiliaries.filter(isAxis), (other) =>
      listed.includes(other) ? 2 : Number(other === scope.coordinateOf(other.dimensions[0].name)),
    );
    return found.length === 1 ? found : [];
  };
  return [...along("x"), ...along("y")];
}

/** With one dimension left, the state lies on a line, by its coordinate or else by its index. */
function lineOf(scope: Scope, long: readonly Dimension[]): Coordinate[] {
  const { file, variable } = scope;
  if (long.length > 1)
    throw new InputError(
      `${file.path} has no longitude and latitude for ${outlineOf(variable)}. Name their file with the ensemble's option grid, or their variables with layout: { ${variable.name}: { longitude: …, latitude: … } }`,
    );
  return long.map((dimension) => {
    const own = scope.coordinateOf(dimension.name);
    const values = new Float64Array(dimension.length).map((_, k) => k);
    return own ? coordinateOf(own) : { name: dimension.name, attributes: new Map(), dimensions: [dimension], values };
  });
}

/** Where a model drops its tasks that have only land, it leaves one number for both coordinates. */
function withoutDropped(x: Float64Array, y: Float64Array): Float64Array[] {
  const isMark = (point: number): boolean => x[point] === y[point] && (x[point] === 0 || x[point] === -1);
  const isDropped = (point: number): boolean => isMark(point) && (isMark(point - 1) || isMark(point + 1));
  return [x, y].map((values) => values.map((value, point) => (isDropped(point) ? NaN : value)));
}

function gridOf(
  scope: Scope,
  coordinates: readonly Coordinate[],
  space: { sphere?: "degrees"; period?: number[] },
  cells?: number[][],
): Omit<Horizontal, "coordinates"> {
  const dimensions = scope.dimensions.filter(({ name }) =>
    coordinates.some((own) => own.dimensions.some((other) => other.name === name)),
  );
  const [first, second] = coordinates;
  if (!first) return { dimensions };
  if (!second) return { dimensions, grid: { points: Array.from(first.values, (value) => [value]), ...space } };
  if (dimensions.length === 2 && coordinates.every((own) => own.dimensions.length === 1))
    return {
      dimensions: [...second.dimensions, ...first.dimensions],
      grid: { axes: [first.values, second.values], ...space },
    };
  const [x, y] = coordinates.map((own) => spreadOver(own.values, own.dimensions, dimensions));
  if (dimensions.length !== 2)
    return { dimensions, grid: { points: Array.from(x, (value, point) => [value, y[point]]), cells, ...space } };
  // Coordinates that only repeat two axes are those axes, and must give the same interpolation.
  const columns = dimensions[1].length;
  const down = (values: Float64Array): Float64Array => values.filter((_, point) => point % columns === 0);
  const byColumn = (values: Float64Array): boolean => values.every((value, point) => value === values[point % columns]);
  const byRow = (values: Float64Array): boolean =>
    values.every((value, point) => value === values[point - (point % columns)]);
  if (byColumn(x) && byRow(y)) return { dimensions, grid: { axes: [x.slice(0, columns), down(y)], ...space } };
  if (byRow(x) && byColumn(y))
    return { dimensions: dimensions.toReversed(), grid: { axes: [down(x), y.slice(0, columns)], ...space } };
  const [placedX, placedY] = withoutDropped(x, y);
  return { dimensions, grid: { x: placedX, y: placedY, columns, ...space } };
}

/** The midpoints of longitudes must not be taken the long way round. */
function moved(coordinate: Coordinate, scope: Scope, turn: number, shifts?: ReadonlyMap<string, number>): Coordinate {
  const { values, dimensions } = coordinate;
  const onto = dimensions.map(({ name }) => scope.dimensions.find((own) => own.name === name) as Dimension);
  if (!shifts && onto.every(({ length }, axis) => length === dimensions[axis].length)) return coordinate;
  const move = (part: Float64Array): Float64Array => spreadOver(part, dimensions, onto, shifts);
  const plain = move(values);
  const [cos, sin] = turn
    ? [Math.cos, Math.sin].map((part) => move(values.map((value) => part((value * 2 * Math.PI) / turn))))
    : [];
  const round = (value: number, k: number): number => {
    const other = nearestTurn((Math.atan2(sin[k], cos[k]) * turn) / (2 * Math.PI), value, turn);
    return Math.abs(other - value) > turn / 8 ? other : value;
  };
  return {
    ...coordinate,
    name: `${coordinate.name}_${baseName(scope.variable.name)}`,
    dimensions: onto,
    values: turn ? plain.map(round) : plain,
  };
}

export function horizontalOf(
  scope: Scope,
  layout: VariableLayout,
  options: Pick<EnsembleOptions, "longitude" | "latitude">,
  timeDimension?: string,
): Horizontal {
  const { file, variable } = scope;
  const topology = topologyOf(scope);
  const listed = scope.listed(wordsOf(variable, "coordinates"));
  const long = scope.dimensions.filter(({ name, length }) => length > 1 && name !== timeDimension);
  const named = (name: string | undefined): Auxiliary | undefined =>
    name === undefined ? undefined : scope.require(name, long);
  const isNamed = (layout.longitude ?? layout.latitude ?? layout.x ?? layout.y) !== undefined;
  const declared = isNamed ? undefined : topology?.coordinates;

  const findAngles = (): readonly Coordinate[] | undefined => {
    if ((layout.x ?? layout.y) !== undefined) return undefined;
    if (declared) return likenessTo("longitude", declared[0].source.variable) > 0 ? declared : undefined;
    const angles = (["longitude", "latitude"] as const).map(
      (angle) => named(layout[angle]) ?? findAngle(scope, angle, listed, options[angle]),
    );
    const rotated = !isNamed && !angles.every((angle) => angle && angle.dimensions.length > 1) && rotatedPlaces(scope);
    return rotated || (angles[0] && angles[1] ? angles.map((angle) => coordinateOf(angle as Auxiliary)) : undefined);
  };
  const findOthers = (): readonly Coordinate[] => {
    const given = [layout.x, layout.y].flatMap((name) => named(name) ?? []);
    const axes = given.length > 0 ? given : findCartesian(scope, listed);
    return declared ?? (given.length > 0 || axes.length === 2 ? axes.map(coordinateOf) : lineOf(scope, long));
  };
  const angles = findAngles();
  const idle = angles ? layout.period : (layout.longitude ?? layout.latitude ?? layout.sphere);
  if (idle !== undefined)
    throw new InputError(
      `${file.path}: ${variable.name} ${angles ? "lies on the sphere, so it takes no period" : "needs both a longitude and a latitude"}`,
    );
  const coordinates = (angles ? inDegrees(file.path, angles, layout.sphere) : findOthers()).map((coordinate, k) =>
    moved(coordinate, scope, angles && k === 0 ? 360 : 0, declared && topology?.shifts),
  );
  if (coordinates.some(({ dimensions }) => dimensions.some(({ name, length }) => name === timeDimension && length > 1)))
    throw new InputError(
      `${file.path}: the coordinates of ${variable.name} change along ${timeDimension}. Choose one time with the ensemble's option record`,
    );
  const space = angles
    ? { sphere: "degrees" as const }
    : { period: layout.period === undefined ? undefined : [layout.period].flat() };
  const { grid, dimensions } = gridOf(scope, coordinates, space, topology?.cells);
  const faces = topology?.faces;
  // The nodes may be in a projection, and the centres on the sphere.
  const isAlike = faces && likenessTo("longitude", faces.nodes[0].source?.variable as Variable) > 0 === Boolean(angles);
  if (!isAlike || !grid || !("points" in grid) || grid.points.length !== faces.cells.length)
    return { coordinates, dimensions, grid };
  const [x, y] = angles ? inDegrees(file.path, faces.nodes, layout.sphere) : faces.nodes;
  const mesh = { ...space, points: Array.from(x.values, (value, node) => [value, y.values[node]]), cells: faces.cells };
  return { coordinates, dimensions, grid: { ...grid, stencil: faceStencil(grid, mesh) } };
}
