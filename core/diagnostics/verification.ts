// Scores of an ensemble against the truth or observations.
import type { Numbers } from "../basics/arrays.ts";
import type { Crps } from "../contracts/index.ts";

/** Adds up sums over all ranks that hold some of the cases. */
export type Total = (sums: Float64Array) => Float64Array;

export const ALL_HERE: Total = (sums) => sums;

/** The CRPS and its parts: Hersbach (2000), Weather and Forecasting 15, 559–570. */
export function decompose(members: readonly Numbers[], truth: Numbers, total: Total): Crps {
  const count = members.length;
  const [cases] = total(Float64Array.of(truth.length));
  // For each gap between sorted members, its mean length below and above the truth.
  let [below, above]: Float64Array[] = [new Float64Array(count + 1), new Float64Array(count + 1)];
  const sorted = new Float64Array(count);
  let [underAll, overAll] = [0, 0];
  for (let i = 0; i < truth.length; i++) {
    const value = truth[i];
    for (let j = 0; j < count; j++) sorted[j] = members[j][i];
    sorted.sort();
    for (let gap = 1; gap < count; gap++) {
      const split = Math.min(Math.max(value, sorted[gap - 1]), sorted[gap]);
      below[gap] += (split - sorted[gap - 1]) / cases;
      above[gap] += (sorted[gap] - split) / cases;
    }
    if (value < sorted[0]) underAll++;
    if (value > sorted[count - 1]) overAll++;
    above[0] += Math.max(0, sorted[0] - value) / cases;
    below[count] += Math.max(0, value - sorted[count - 1]) / cases;
  }
  [below, above] = [total(below), total(above)];
  [underAll, overAll] = total(Float64Array.of(underAll, overAll));
  let [reliability, potential] = [0, 0];
  for (let gap = 0; gap <= count; gap++) {
    const length = below[gap] + above[gap];
    if (length === 0) continue;
    // The outer gaps have no width of their own; they take the mean distance of the outliers.
    const outliers = gap === 0 ? underAll / cases : gap === count ? overAll / cases : undefined;
    const width = length / (outliers ?? 1);
    const frequency = outliers === undefined ? above[gap] / length : gap === 0 ? outliers : 1 - outliers;
    reliability += width * (frequency - gap / count) ** 2;
    potential += width * frequency * (1 - frequency);
  }
  return { total: reliability + potential, reliability, potential };
}

/** Both scores, with the ranks taken in members of their own. */
export function verify(
  members: readonly Numbers[],
  truth: Numbers,
  ranked: readonly Numbers[],
  total: Total,
): { crps: Crps; rankHistogram: number[] } {
  return { crps: decompose(members, truth, total), rankHistogram: [...total(countRanks(ranked, truth))] };
}

export function countRanks(members: readonly Numbers[], truth: Numbers): Float64Array {
  const counts = new Float64Array(members.length + 1);
  for (let i = 0; i < truth.length; i++) {
    let [lower, equal] = [0, 0];
    for (const state of members) {
      if (state[i] < truth[i]) lower++;
      else if (state[i] === truth[i]) equal++;
    }
    for (let rank = lower; rank <= lower + equal; rank++) counts[rank] += 1 / (equal + 1);
  }
  return counts;
}
