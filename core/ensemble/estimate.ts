// What an ensemble says of one field.
import { isArrayLike, requireKnownKeys, show } from "../basics/arrays.ts";
import { unwrap, wrapped } from "../basics/circle.ts";
import type { Ensemble, Estimate } from "../contracts/index.ts";
import type { Layout } from "../layout/layout.ts";
import { InputError } from "../platform/errors.ts";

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

/** With no field, of the whole state. Under MPI every rank must call it, and each gets the field as its model has it. */
export function estimateOf(
  ensemble: Ensemble,
  { ranges, size: wholeSize, mask, periods }: Layout,
  toModel: (part: Float64Array) => Float64Array,
  field: string | undefined,
  options: EstimateOptions,
): Estimate {
  if (field !== undefined && !Object.hasOwn(ranges, field))
    throw new InputError(`There is no field ${show(field)}. Valid fields: ${Object.keys(ranges).join(", ") || "none"}`);
  requireKnownKeys(options, ["quantiles"], "The options of estimate()");
  const { quantiles: probabilities = USUAL } = options;
  if (!isArrayLike(probabilities) || !probabilities.every((p) => typeof p === "number" && p >= 0 && p <= 1))
    throw new InputError("quantiles must be a list of probabilities from 0 to 1, such as [0.05, 0.95]");

  const { members, layout, stateSize } = ensemble;
  const periodAt = (i: number): number | undefined => {
    for (const [name, period] of periods)
      if (i >= layout[name].offset && i < layout[name].offset + layout[name].size) return period;
    return undefined;
  };
  const whole = field === undefined ? { offset: 0, size: wholeSize } : ranges[field];
  const { offset, size } = field === undefined ? { offset: 0, size: stateSize } : layout[field];
  const columns = Array.from({ length: 2 + probabilities.length }, (): number[] => []);
  const values = new Float64Array(members.length);
  for (let i = offset; i < offset + size; i++) {
    const period = periodAt(i);
    for (let j = 0; j < values.length; j++) values[j] = members[j][i];
    if (period) unwrap(values, period);
    let [sum, squares] = [0, 0];
    for (let j = 0; j < values.length; j++) sum += values[j] - values[0];
    const mean = values[0] + sum / values.length;
    for (let j = 0; j < values.length; j++) squares += (values[j] - mean) ** 2;
    columns[0].push(period ? wrapped(mean, period) : mean);
    columns[1].push(Math.sqrt(squares / Math.max(1, values.length - 1)));
    if (probabilities.length > 0) values.sort();
    probabilities.forEach((probability, k) => {
      const quantile = quantileOf(values, probability);
      columns[2 + k].push(period ? wrapped(quantile, period) : quantile);
    });
  }
  const [mean, spread, ...quantiles] = columns.map((own) => {
    let column = own;
    if (stateSize < wholeSize) {
      const part = new Float64Array(stateSize);
      part.set(own, offset);
      column = Array.from(toModel(part).subarray(whole.offset, whole.offset + whole.size));
    }
    return mask ? column.map((value, k) => (mask[whole.offset + k] ? value : NaN)) : column;
  });
  return { mean, spread, quantiles: Object.fromEntries(probabilities.map((p, k) => [p, quantiles[k]])) };
}
