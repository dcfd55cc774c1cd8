// Fits an operator to the state's layout: interpolates described fields, and keeps every operator off masked elements.
import {
  type Coordinates,
  type Numbers,
  pointAt,
  type Points,
  requireKnownKeys,
  show,
  toPoints,
} from "../basics/arrays.ts";
import type { FieldOperator, FieldRange, Operator, SparseOperator } from "../contracts/index.ts";
import { pointFault } from "../layout/coordinates.ts";
import { OUT_OF_RANGE, type PlacedField } from "../layout/field.ts";
import type { Layout } from "../layout/layout.ts";
import { InputError } from "../platform/errors.ts";
import { OperatorBuilder } from "./operators.ts";

/** Weights may miss their sum by this much, if they were stored in single precision. */
const ROUNDING = 1e-6;

/**
 * Interpolates a field of the set-up at the observations' `coords`. Beside masked points, the weights of the active ones
 * are rescaled if they hold at least half. Otherwise, and outside the grid, an observation is left out and counted.
 *
 * @param options - `level` puts all observations on one of the field's levels, counted from 0. Otherwise their last coordinate is their height.
 */
export function observe(field: string, options: { level?: number } = {}): Operator {
  if (typeof field !== "string") throw new InputError(`observe takes the name of a field, not ${show(field)}`);
  requireKnownKeys(options, ["level"], "The operator's options");
  return { kind: "field", field, level: options.level };
}

/** With no name, the whole state. */
export function rangeOf(field: string | undefined, { ranges, size }: Layout): FieldRange {
  if (field === undefined) return { offset: 0, size };
  if (Object.hasOwn(ranges, field)) return ranges[field];
  throw new InputError(
    `The operator observes the unknown field "${field}". Valid fields: ${Object.keys(ranges).join(", ") || "none"}`,
  );
}

/** Only a mean can do without some of its terms. A sum or a difference would be another quantity. */
function addActive(
  builder: OperatorBuilder,
  indices: Numbers,
  weights: Numbers,
  isLost: (index: number) => boolean,
): void {
  let [kept, lost, isMean, masked] = [0, 0, true, false];
  for (let k = 0; k < indices.length; k++) {
    isMean &&= weights[k] >= -ROUNDING;
    if (!isLost(indices[k])) kept += weights[k];
    else lost += Math.abs(weights[k]);
    masked ||= isLost(indices[k]) && indices[k] !== OUT_OF_RANGE;
  }
  if (lost > 0 && !(isMean && Math.abs(kept + lost - 1) <= ROUNDING && kept >= lost - 1e-12))
    return builder.skipRow(masked ? "masked" : "outside");
  for (let k = 0; k < indices.length; k++)
    if (!isLost(indices[k])) builder.add(indices[k], lost > 0 ? weights[k] / kept : weights[k]);
  builder.endRow();
}

function offMask(operator: SparseOperator, mask: Uint8Array): SparseOperator {
  const { starts, indices, weights, field } = operator;
  if (!indices.some((index) => mask[index] === 0)) return operator;
  const builder = new OperatorBuilder();
  for (let row = 0; row + 1 < starts.length; row++) {
    const [start, end] = [starts[row], starts[row + 1]];
    addActive(builder, indices.subarray(start, end), weights.subarray(start, end), (index) => mask[index] === 0);
  }
  return { ...builder.finish({ field }), outside: operator.outside };
}

function placesIn(
  field: PlacedField,
  { field: name, level }: FieldOperator,
  count: number,
  coords?: Coordinates,
): Points {
  if (level !== undefined && !(Number.isInteger(level) && level >= 0 && level < field.layers))
    throw new InputError(`${name} has the levels 0 to ${field.layers - 1}, so it has no level ${show(level)}`);
  if (coords === undefined) throw new InputError(`observe("${name}") needs the observations' coords`);
  const places = toPoints(coords, count, "coords");
  const across = field.surface.space.dimensions;
  if (places.dimensions < across)
    throw new InputError(
      `The grid of ${name} has ${across} coordinates, but coords has ${places.dimensions} for each point`,
    );
  if (places.dimensions === across && level === undefined && field.layers > 1)
    throw new InputError(
      `${name} has ${field.layers} levels. Give each observation its height as a last coordinate, or choose one as in observe("${name}", { level: 0 })`,
    );
  return places;
}

function interpolation(
  operator: FieldOperator,
  values: Float64Array,
  coords: Coordinates | undefined,
  layout: Layout,
): SparseOperator {
  const { field: name } = operator;
  const { size } = rangeOf(name, layout);
  const field = layout.placed.get(name);
  if (!field && (size > 1 || operator.level !== undefined))
    throw new InputError(`${name} has no grid to interpolate on. Give it one in the set-up's fields, or use gridPoint`);
  const places = field && values.length > 0 ? placesIn(field, operator, values.length, coords) : undefined;
  const level = field?.layers === 1 ? 0 : operator.level;
  const isLost = (index: number): boolean => index === OUT_OF_RANGE || field?.mask?.[index] === 0;
  const builder = new OperatorBuilder();
  for (let index = 0; index < values.length; index++) {
    if (Number.isNaN(values[index])) {
      builder.skipRow();
      continue;
    }
    const fault = places && pointFault(places, index, field?.surface.space.sphere);
    if (fault) throw new InputError(`Observation ${index} ${fault}`, { index });
    const stencil = places ? field?.stencil(pointAt(places, index), level) : { indices: [0], weights: [1] };
    if (stencil) addActive(builder, stencil.indices, stencil.weights, isLost);
    else builder.skipRow();
  }
  return builder.finish({ field: name });
}

/** @param values - Of the observations. A missing one needs no place. */
export function sparseOperatorOf(
  operator: SparseOperator | FieldOperator,
  values: Float64Array,
  coords: Coordinates | undefined,
  layout: Layout,
): SparseOperator {
  if (operator.kind === "field") return interpolation(operator, values, coords, layout);
  const { offset, size } = rangeOf(operator.field, layout);
  return layout.mask ? offMask(operator, layout.mask.subarray(offset, offset + size)) : operator;
}
