// Statistics for users, of an ensemble that is given as one array for each member.
import type { Crps } from "../../core/contracts/result.ts";
import { ALL_HERE, countRanks, decompose } from "../../core/diagnostics/verification.ts";
import { centralSums, maskOf, requireMembers } from "../../core/ensemble/statistics.ts";
import { InputError, type Numbers, requireArray, requireFinite } from "../../core/index.ts";

function standardMoment(members: readonly Numbers[], power: number, gaussian: number): Float64Array {
  const count = members.length;
  const squares = centralSums(members, 2);
  return centralSums(members, power).map((sum, i) =>
    squares[i] === 0 ? 0 : sum / count / (squares[i] / count) ** (power / 2) - gaussian,
  );
}

/** The skewness of each element, from moments divided by N. It is 0 where all members agree. */
export function skewness(members: readonly Numbers[]): Float64Array {
  return standardMoment(members, 3, 0);
}

/** The excess kurtosis of each element, from moments divided by N. It is 0 where all members agree. */
export function kurtosis(members: readonly Numbers[]): Float64Array {
  return standardMoment(members, 4, 3);
}

/** The root-mean-square difference of two vectors, over the elements that are not NaN in both. */
export function rmsd(a: Numbers, b: Numbers): number {
  requireArray(a, "a");
  requireArray(b, "b", a.length);
  const mask = maskOf([a, b]);
  requireFinite(a, "a", a.length, mask);
  requireFinite(b, "b", a.length, mask);
  if (a.length === 0) throw new InputError("The vectors are empty");
  let [sum, count] = [0, 0];
  for (let i = 0; i < a.length; i++) {
    if (mask?.[i] === 0) continue;
    sum += (a[i] - b[i]) ** 2;
    count++;
  }
  return Math.sqrt(sum / count);
}

/** Without the elements that are masked. */
function casesOf(members: readonly Numbers[], truth: Numbers): [members: readonly Numbers[], truth: Numbers] {
  requireArray(truth, "truth");
  if (truth.length === 0) throw new InputError("The truth is empty");
  const mask = requireMembers(members, 1, truth.length);
  requireFinite(truth, "truth", truth.length, mask);
  const active = (state: Numbers): Numbers => (mask ? Float64Array.from(state).filter((_, i) => mask[i]) : state);
  return [members.map(active), active(truth)];
}

/**
 * The mean continuous ranked probability score over all elements, with its decomposition.
 * Hersbach (2000), Weather and Forecasting 15, 559–570.
 */
export function crps(members: readonly Numbers[], truth: Numbers): Crps {
  return decompose(...casesOf(members, truth), ALL_HERE);
}

/** How often the truth has each rank among the members: N + 1 counts, flat for a reliable ensemble. Ties are shared evenly. */
export function rankHistogram(members: readonly Numbers[], truth: Numbers): number[] {
  return [...countRanks(...casesOf(members, truth))];
}
