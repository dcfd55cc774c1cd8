import { defineMethod, type Method, type ObservedEnsemble, type Regression, type z } from "../../core/index.ts";
import { forget, innovation, kalmanRotation } from "./options.ts";
import { Repeats } from "./repeats.ts";
import { drawRotation, rotationOnly } from "./rotation.ts";

/**
 * One observation at a time: Whitaker and Hamill (2002), Mon. Wea. Rev. 130. The EAKF of Anderson (2003) is the same.
 * Going through the observations first leaves the state's elements independent (Anderson and Collins 2007).
 *
 *     v = h·h / (N−1) + R      gain = (d − h / (1 + √(R / v))) / ((N−1) v)
 */
function assimilateInTurn(observed: ObservedEnsemble, regression: Regression): void {
  const repeats = new Repeats(observed, regression);
  for (let row = 0; row < observed.count; row++) {
    if (repeats.variances[row] === Infinity) continue;
    regression.catchUp(row); // h ← h + Σ weight · (h · h_earlier) · gain_earlier
    findGain(row, repeats, regression);
  }
}

/** Returns the mean that it took out. */
function centre(h: Float64Array, start: number, end: number): number {
  let mean = 0;
  for (let at = start; at < end; at++) mean += h[at] / (end - start);
  for (let at = start; at < end; at++) h[at] -= mean;
  return mean;
}

function findGain(row: number, repeats: Repeats, { predictors, gains }: Regression): void {
  const { data: h, columns: members, stride } = predictors;
  const [start, end, error] = [row * stride, row * stride + members, repeats.variances[row]];
  // The second pass takes out the rounding of the first, which may be far larger than h.
  const departure = repeats.departures[row] - centre(h, start, end) - centre(h, start, end); // d
  repeats.clean(row);
  let squares = 0;
  for (let at = start; at < end; at++) squares += h[at] * h[at];
  const variance = squares / (members - 1) + error; // v = h·h / (N−1) + R
  const damping = 1 / (1 + Math.sqrt(error / variance)); // α = 1 / (1 + √(R / v))
  // gain = (d − α h) / ((N−1) v)
  for (let at = start; at < end; at++) gains.data[at] = (departure - damping * h[at]) / ((members - 1) * variance);
}

const options = { forget, innovation, rotation: kalmanRotation };

function serialFilter({ forget, innovation, rotation }: z.output<z.ZodObject<typeof options>>): Method {
  return {
    localization: "covariances",
    innovation,
    forecastInflation: 1 / Math.sqrt(forget),
    async analyze(analysis) {
      await analysis.regress((regression) => assimilateInTurn(analysis.observed, regression), { serial: true });
      const matrix = drawRotation(analysis, rotation);
      if (matrix) await analysis.transform(rotationOnly, matrix);
    },
  };
}

export const ensrf = defineMethod({
  name: "ensrf",
  pdaf: { filtertype: 13, subtypes: { 0: {} } },
  uncorrelatedOnly: true,
  options,
  create: serialFilter,
});

export const eakf = defineMethod({ ...ensrf, name: "eakf", pdaf: { filtertype: 13, subtypes: { 1: {} } } });
