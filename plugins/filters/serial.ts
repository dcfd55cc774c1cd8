import {
  defineMethod,
  type Method,
  type ObservedEnsemble,
  type Regression,
  usedRows,
  type z,
} from "../../core/index.ts";
import { forget, innovation, kalmanRotation } from "./options.ts";
import { drawRotation, rotationOnly } from "./rotation.ts";

/**
 * One observation at a time: Whitaker and Hamill (2002), Mon. Wea. Rev. 130. The EAKF of Anderson (2003) is the same.
 * Going through the observations first leaves the state's elements independent (Anderson and Collins 2007).
 *
 *     v = h·h / (N−1) + R      gain = (d − h / (1 + √(R / v))) / ((N−1) v)
 */
function assimilateInTurn(observed: ObservedEnsemble, regression: Regression): void {
  for (const row of usedRows(observed)) {
    regression.catchUp(row);
    findGain(row, observed, regression);
  }
}

function findGain(
  row: number,
  { members, rows, stride, variances }: ObservedEnsemble,
  { predictors, gains }: Regression,
): void {
  const h = predictors.data;
  const [start, end] = [row * predictors.stride, row * predictors.stride + members];
  let moved = 0;
  let squares = 0;
  for (let at = start; at < end; at++) moved += h[at] / members;
  for (let at = start; at < end; at++) squares += (h[at] -= moved) * h[at];
  const departure = rows[row * stride + members] - moved;
  const variance = squares / (members - 1) + variances[row];
  const damping = 1 / (1 + Math.sqrt(variances[row] / variance));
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
