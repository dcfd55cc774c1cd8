// The diagnostics of one observation type.
import type { RandomStream } from "../basics/random.ts";
import type { Batch, Departures, Desroziers, ObsDiagnostics, ObservedEnsemble } from "../contracts/index.ts";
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

/** The mean of a term over a type's observations in use. */
type Mean = (term: (row: number) => number) => number;

function meanOver(rows: Int32Array, count: number, total: Total): Mean {
  return (term) => {
    let sum = 0;
    for (let k = 0; k < rows.length; k++) sum += term(rows[k]);
    return total(Float64Array.of(sum))[0] / count;
  };
}

function departures(observed: ObservedEnsemble, mean: Mean): Departures {
  return {
    mean: mean((row) => departure(observed, row)),
    rms: Math.sqrt(mean((row) => departure(observed, row) ** 2)),
    spread: Math.sqrt(mean((row) => rowVariance(observed, row))),
  };
}

function desroziers(forecast: ObservedEnsemble, analysis: ObservedEnsemble, mean: Mean): Desroziers {
  const increment = (row: number): number => departure(forecast, row) - departure(analysis, row);
  return {
    observationVariance: mean((row) => departure(analysis, row) * departure(forecast, row)),
    forecastVariance: mean((row) => increment(row) * departure(forecast, row)),
    analysisVariance: mean((row) => increment(row) * departure(analysis, row)),
  };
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
  const counts = { given, used, leftOut: batches[0].masked === undefined ? leftOut : { ...leftOut, masked } };
  if (!forecast || used === 0) return counts;
  const mean = meanOver(rows, used, total);
  return {
    ...counts,
    errorVariance: mean((row) => forecast.variances[row]),
    forecast: departures(forecast, mean),
    ...(analysis && { analysis: departures(analysis, mean), desroziers: desroziers(forecast, analysis, mean) }),
    ...(random && verifyForecast(forecast, rows, random, total)),
  };
}
