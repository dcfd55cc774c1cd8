// The diagnostics of one observation type.
import type { RandomStream } from "../basics/random.ts";
import type { Batch, Departures, ObsDiagnostics, ObservedEnsemble } from "../contracts/index.ts";
import { zeros } from "../platform/zeros.ts";
import { ALL_HERE, type Total, verify } from "./verification.ts";

/** The ensemble's variance at one observation. */
export function rowVariance({ rows, stride, members }: ObservedEnsemble, row: number): number {
  let sum = 0;
  for (let at = row * stride, end = at + members; at < end; at++) sum += rows[at] * rows[at];
  return sum / Math.max(1, members - 1);
}

function departure({ rows, stride, members }: ObservedEnsemble, row: number): number {
  return rows[row * stride + members];
}

/** The sums over a type's observations in use: of the errors' variances, three for each ensemble, and Desroziers's three. */
function sumsOver(rows: Int32Array, forecast: ObservedEnsemble, analysis?: ObservedEnsemble): Float64Array {
  const sums = zeros(Float64Array, 10);
  for (let k = 0; k < rows.length; k++) {
    const row = rows[k];
    const before = departure(forecast, row);
    sums[0] += forecast.variances[row];
    sums[1] += before;
    sums[2] += before * before;
    sums[3] += rowVariance(forecast, row);
    if (!analysis) continue;
    const after = departure(analysis, row);
    sums[4] += after;
    sums[5] += after * after;
    sums[6] += rowVariance(analysis, row);
    sums[7] += after * before;
    sums[8] += (before - after) * before;
    sums[9] += (before - after) * after;
  }
  return sums;
}

function departures(sums: Float64Array, at: number, count: number): Departures {
  return { mean: sums[at] / count, rms: Math.sqrt(sums[at + 1] / count), spread: Math.sqrt(sums[at + 2] / count) };
}

function verifyForecast(
  observed: ObservedEnsemble,
  rows: Int32Array,
  random: RandomStream,
  total: Total,
): Pick<ObsDiagnostics, "crps" | "rankHistogram"> {
  const truth = Float64Array.from(rows, (row) => departure(observed, row));
  const members = Array.from({ length: observed.members }, (_, j) =>
    Float64Array.from(rows, (row) => observed.rows[row * observed.stride + j]),
  );
  // Without the observations' own errors, even a perfect ensemble would look too narrow.
  const noisy = members.map((state) =>
    state.map((value, k) => value + Math.sqrt(observed.variances[rows[k]]) * random.normal()),
  );
  return verify(members, truth, noisy, total);
}

/** What is known about a type's observations. Each part that is given adds to the diagnostics. */
export interface Evidence {
  /** Its rows in the stack that are no outliers. */
  readonly rows: Int32Array;
  readonly forecast?: ObservedEnsemble;
  readonly analysis?: ObservedEnsemble;
  readonly random?: RandomStream;
  /** Given if other ranks have the rest of the rows. */
  readonly total?: Total;
}

export function diagnoseType(
  batches: readonly Batch[],
  { rows, forecast, analysis, random, total = ALL_HERE }: Evidence,
): ObsDiagnostics {
  const given = batches.reduce((sum, batch) => sum + batch.given, 0);
  const missing = batches.reduce((sum, batch) => sum + batch.missing, 0);
  const outside = batches.reduce((sum, batch) => sum + batch.outside, 0);
  const used = total === ALL_HERE ? rows.length : total(Float64Array.of(rows.length))[0];
  const masked = batches.reduce((sum, batch) => sum + (batch.masked ?? 0), 0);
  const leftOut = { missing, outside, outlier: given - missing - outside - masked - used };
  const found: { -readonly [Key in keyof ObsDiagnostics]: ObsDiagnostics[Key] } = {
    given,
    used,
    leftOut: batches[0].masked === undefined ? leftOut : { ...leftOut, masked },
  };
  if (!forecast || used === 0) return found;
  const sums = total(sumsOver(rows, forecast, analysis));
  found.errorVariance = sums[0] / used;
  found.forecast = departures(sums, 1, used);
  if (analysis) {
    found.analysis = departures(sums, 4, used);
    found.desroziers = {
      observationVariance: sums[7] / used,
      forecastVariance: sums[8] / used,
      analysisVariance: sums[9] / used,
    };
  }
  return random ? Object.assign(found, verifyForecast(forecast, rows, random, total)) : found;
}
