// Statistics of an ensemble, given as one array for each member.
import { firstNonFinite, type Numbers, requireArray, requireFinite } from "../basics/arrays.ts";
import { InputError } from "../platform/errors.ts";
import { countBlocks } from "./blocks.ts";
import { type Moments, momentsTask } from "./sweeps.ts";

/**
 * An element that is NaN in every member is masked, unless all elements are. Any other value must be finite.
 *
 * @returns 0 for each masked element, if there are any.
 */
export function requireMembers(
  members: readonly Numbers[],
  least: number,
  length = members[0]?.length,
): Uint8Array | undefined {
  requireArray(members, "members");
  if (members.length < least)
    throw new InputError(`At least ${least} members are needed, but there are ${members.length}`);
  members.forEach((state, member) => requireArray(state, `members[${member}]`, length));
  const mask = maskOf(members);
  members.forEach((state, member) => requireFinite(state, `members[${member}]`, length, mask));
  return mask;
}

export function maskOf(vectors: readonly Numbers[]): Uint8Array | undefined {
  if (firstNonFinite(vectors[0]) < 0) return undefined;
  const mask = new Uint8Array(vectors[0].length).map((_, i) =>
    Number(!vectors.every((state) => Number.isNaN(state[i]))),
  );
  return mask.includes(1) ? mask : undefined;
}

/** The mean of each element. Here and in the other statistics, one that is NaN in every member, as land may be, gives NaN. */
export function ensembleMean(members: readonly Numbers[]): Float64Array {
  requireMembers(members, 1);
  const first = members[0];
  const sums = new Float64Array(first.length);
  for (const state of members) for (let i = 0; i < sums.length; i++) sums[i] += state[i] - first[i];
  return sums.map((sum, i) => first[i] + sum / members.length);
}

export function centralSums(members: readonly Numbers[], power: number): Float64Array {
  const mean = ensembleMean(members);
  const sums = new Float64Array(mean.length);
  for (const state of members) for (let i = 0; i < sums.length; i++) sums[i] += (state[i] - mean[i]) ** power;
  return sums;
}

/** The standard deviation of each element, with N − 1 in the divisor. */
export function ensembleSpread(members: readonly Numbers[]): Float64Array {
  requireMembers(members, 2);
  return centralSums(members, 2).map((sum) => Math.sqrt(sum / (members.length - 1)));
}

/** (Σw)² / Σw²: the number of equal weights that these are worth. */
export function effectiveSampleSize(weights: Numbers): number {
  let [sum, squares] = [0, 0];
  for (let j = 0; j < weights.length; j++) {
    if (!(weights[j] >= 0)) throw new InputError(`weights[${j}] is ${weights[j]}, but must be 0 or more`, { index: j });
    sum += weights[j];
    squares += weights[j] * weights[j];
  }
  if (!(squares > 0 && squares < Infinity)) throw new InputError("The weights must be finite, and not all 0");
  return (sum * sum) / squares;
}

/** The mean and the variance in one pass through the kernels, for members that are known to be sound. */
export function momentsOf(members: readonly Float64Array[]): Moments {
  const [mean, variance] = [0, 1].map(() => new Float64Array(members[0].length));
  let block = 0;
  momentsTask({ members, mean, variance }, () => (block < countBlocks(members) ? block++ : -1));
  return { mean, variance };
}
