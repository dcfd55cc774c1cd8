// Between the observations' vertical coordinate and the model's, whose units and directions may differ.
import { InputError } from "../../core/index.ts";
import { directionOf } from "../formats/netcdf/conventions.ts";
import type { NumberColumn } from "../formats/table.ts";
import { depthAt, measureOf, pressureAt } from "../formats/units.ts";
import type { Vertical } from "../gridded/placement.ts";
import type { Heights } from "../gridded/source.ts";
import type { StateField, StateLayout } from "../gridded/state-layout.ts";

/** Only the sea's pressure is given in decibars, and it counts from the surface. */
const isOfSea = (units?: string): boolean => measureOf(units)?.factor === 1e4;

function signOf(values: Float64Array): number {
  let balance = 0;
  for (let i = 0; i < values.length; i++) balance += Math.sign(values[i]) || 0;
  return Math.sign(balance);
}

/** Levels that begin within a cell of the surface reach up to it. Others are an excerpt. */
function surfaceOf({ values, units, positive }: Heights, levels: number): number | undefined {
  if ((measureOf(units)?.kind === "pressure" && !isOfSea(units)) || (!positive && !measureOf(units))) return undefined;
  if (values.length > levels) return positive === "down" ? 0 : undefined;
  const [top, next] = Math.abs(values[0]) < Math.abs(values[levels - 1]) ? values : values.toReversed();
  return Math.abs(top) <= Math.abs(next - top) ? 0 : undefined;
}

function described(
  heights: Heights,
  { levelStarts, places }: StateField,
): { levels: Float64Array | Float64Array[]; surface?: number } {
  const [{ values }, count] = [heights, places.length];
  const levels =
    values.length === levelStarts.length
      ? values
      : Array.from(levelStarts, (_, level) => values.subarray(level * count, (level + 1) * count));
  return { levels, surface: surfaceOf(heights, levelStarts.length) };
}

function converted(name: string, column: NumberColumn, model: Heights, latitudes?: Float64Array): Float64Array {
  const [from, to] = [measureOf(column.units), measureOf(model.units)];
  let { values } = column;
  const crosses = from && to && from.kind !== to.kind;
  if (crosses && !isOfSea(column.units) && !isOfSea(model.units))
    throw new InputError(
      `${name} is in ${column.units}, but the model's ${model.name} is in ${model.units}. Choose another column, or name the model's ${from.kind === "length" ? "heights" : "pressures"} with the ensemble's layout: { VARIABLE: { levels: … } }`,
    );
  if (crosses) {
    const cross = from.kind === "length" ? pressureAt : depthAt;
    const [sign, own] = [signOf(model.values) || 1, signOf(values) || 1];
    return values.map((value, k) => (sign * cross(own * value * from.factor, latitudes?.[k] ?? 45)) / to.factor);
  }
  if (from && to && from.factor !== to.factor) values = values.map((value) => (value * from.factor) / to.factor);
  // A name alone does not settle the direction: some files have negative depths.
  const isDeclared = column.positive !== undefined && model.positive !== undefined;
  const flips = isDeclared
    ? directionOf(name, column.positive) !== model.positive
    : (directionOf(name) ?? model.positive) !== undefined && signOf(values) * signOf(model.values) < 0;
  return flips && to?.kind !== "pressure" ? values.map((value) => 0 - value) : values;
}

/** Some models count their levels in a variable that is named as if it held their heights. */
function requireNoIndex({ name }: StateField, heights: Heights): Heights {
  const { values, units } = heights;
  if (measureOf(units) || values.length < 3 || values.some((value, level) => value !== level + 1)) return heights;
  throw new InputError(
    `The vertical coordinate of ${name}, ${heights.name}, has no units and only counts the levels. Name a variable of heights, depths or pressures with the ensemble's layout: { ${name}: { levels: … } }`,
  );
}

/** Where the observations of a column lie among a field's levels. */
export function verticalIn(
  state: StateLayout,
  field: StateField,
  heights: Heights | undefined,
  name: string,
  column: NumberColumn,
  latitudes?: Float64Array,
): Vertical {
  // A column such as sigma is no depth or pressure, and runs along the levels' own numbers.
  const isPhysical = measureOf(column.units) !== undefined || directionOf(name) !== undefined;
  const { levelCoords } = field;
  const model: Heights | undefined =
    levelCoords && (!heights || (!isPhysical && heights.values.length > levelCoords.length))
      ? { name: "levels", values: levelCoords }
      : heights;
  if (!model)
    throw new InputError(
      `${field.name} has no vertical coordinate. Name one with the ensemble's layout: { ${field.name}: { levels: … } }, or give the observations a "level". If its dimensions include a time, choose one with the ensemble's "record"`,
    );
  if (measureOf(column.units)) requireNoIndex(field, model);
  // Levels that say nothing of themselves are what the observations are.
  const positive = model.positive ?? (model.units === undefined && /depth/i.test(name) ? "down" : undefined);
  const placed = state.describe([field], () => described({ ...model, positive }, field)).placed.get(field.name);
  return placed && { placed, heights: converted(name, column, model, latitudes) };
}

/**
 * Describes all levels in one coordinate: metres, or else the unit of the first variable's.
 *
 * @returns The height of each of the state's elements. Those of a variable with no levels lie at the surface.
 */
export function localizeVertically(
  state: StateLayout,
  heightsOf: (field: StateField) => Heights | undefined,
): Float64Array {
  const layered = state.fields.filter(({ levelStarts, grid }) => grid && levelStarts.length > 1);
  const all = layered.map((field) => {
    const heights = heightsOf(field);
    if (heights) return requireNoIndex(field, heights);
    throw new InputError(
      `${field.name} has no vertical coordinate to localize by. Name one with the ensemble's layout: { ${field.name}: { levels: … } }`,
    );
  });
  const [first] = all;
  const kind = measureOf(first.units)?.kind;
  const unit = kind === "pressure" ? (measureOf(first.units)?.factor ?? 1) : 1;
  const common = all.map((heights, k) => {
    const measure = measureOf(heights.units);
    if (measure?.kind !== kind)
      throw new InputError(
        `The levels of ${layered[k].name} are in ${heights.units ?? "no unit"}, but those of ${layered[0].name} in ${first.units ?? "no unit"}, so no distance lies between them`,
      );
    const factor =
      ((measure?.factor ?? 1) / unit) *
      (heights.positive && first.positive && heights.positive !== first.positive ? -1 : 1);
    return { ...heights, values: heights.values.map((value) => factor * value) };
  });
  state.localizeVertically((field) => described(common[layered.indexOf(field)], field));
  const ground =
    kind === "pressure" && !isOfSea(first.units)
      ? common[0].values.reduce((most, value) => Math.max(most, value || 0), 0)
      : 0;
  const byElement = new Float64Array(state.size).fill(ground);
  for (const { name, elements } of layered) {
    const placed = state.layout.placed.get(name);
    elements.forEach((index, element) => index >= 0 && placed && (byElement[index] = placed.heightOf(element)));
  }
  return byElement;
}
