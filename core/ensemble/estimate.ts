// What an ensemble says of one field.
import { isArrayLike, show } from "../basics/arrays.ts";
import { unwrap, wrapped } from "../basics/circle.ts";
import type { Estimate, FieldRange, Members } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";
import type { EnsembleStore } from "./store.ts";

/** What `estimate` takes besides the field. */
export interface EstimateOptions {
  /** Probabilities. @defaultValue [0.05, 0.5, 0.95] */
  quantiles?: readonly number[];
}

const USUAL = [0.05, 0.5, 0.95];

/** Interpolates between the sorted members, as NumPy and R do by default. */
function quantileOf(sorted: Float64Array, probability: number): number {
  const place = probability * (sorted.length - 1);
  const below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

function checkQuantiles(given: readonly number[] = USUAL): readonly number[] {
  if (isArrayLike(given) && given.every((p) => typeof p === "number" && p >= 0 && p <= 1)) return given;
  throw new InputError("quantiles must be a list of probabilities from 0 to 1, such as [0.05, 0.95]");
}

/** Adds each element of a range to the columns: the mean, the spread, and a quantile for each probability. */
function describe(
  members: Members,
  { offset, size }: FieldRange,
  period: number | undefined,
  probabilities: readonly number[],
  columns: number[][],
): void {
  const values = zeros(Float64Array, members.length);
  for (let i = offset; i < offset + size; i++) {
    for (let j = 0; j < values.length; j++) values[j] = members[j][i];
    if (period) unwrap(values, period);
    let sum = 0;
    let squares = 0;
    for (let j = 0; j < values.length; j++) sum += values[j] - values[0];
    const mean = values[0] + sum / values.length;
    for (let j = 0; j < values.length; j++) squares += (values[j] - mean) * (values[j] - mean);
    columns[0].push(period ? wrapped(mean, period) : mean);
    columns[1].push(Math.sqrt(squares / Math.max(1, values.length - 1)));
    if (probabilities.length > 0) values.sort();
    for (let k = 0; k < probabilities.length; k++) {
      const quantile = quantileOf(values, probabilities[k]);
      columns[2 + k].push(period ? wrapped(quantile, period) : quantile);
    }
  }
}

/** With no field, of the whole state. Under MPI every rank must call it, and each gets the field as its model has it. */
export function estimateOf(
  members: Members,
  { layout: { ranges, size: modelSize, mask, periods }, ensemble: { layout, stateSize }, partition }: EnsembleStore,
  field: string | undefined,
  quantiles: readonly number[] | undefined,
): Estimate {
  if (field !== undefined && !Object.hasOwn(ranges, field))
    throw new InputError(`There is no field ${show(field)}. Valid fields: ${Object.keys(ranges).join(", ") || "none"}`);
  const probabilities = checkQuantiles(quantiles);
  const columns: number[][] = [[], []];
  while (columns.length < 2 + probabilities.length) columns.push([]);
  const names = field === undefined ? Object.keys(layout) : [field];
  for (const name of names) describe(members, layout[name], periods.get(name), probabilities, columns);
  if (names.length === 0) describe(members, { offset: 0, size: stateSize }, undefined, probabilities, columns);

  const { offset, size } = field === undefined ? { offset: 0, size: modelSize } : ranges[field];
  for (let k = 0; k < columns.length; k++) {
    if (partition.communicator.size > 1) {
      const part = new Float64Array(stateSize);
      part.set(columns[k], field === undefined ? 0 : layout[field].offset);
      columns[k] = Array.from(partition.toModel(part).subarray(offset, offset + size));
    }
    if (mask) columns[k] = columns[k].map((value, i) => (mask[offset + i] ? value : NaN));
  }
  const byProbability: Record<number, number[]> = {};
  for (let k = 0; k < probabilities.length; k++) byProbability[probabilities[k]] = columns[2 + k];
  return { mean: columns[0], spread: columns[1], quantiles: byProbability };
}
