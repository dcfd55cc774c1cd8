import type {
  Ensemble,
  EnsembleScores,
  FieldRange,
  FieldScores,
  MaybePromise,
  Options,
  Partition,
} from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import type { Moments } from "../ensemble/sweeps.ts";
import { zeros } from "../platform/zeros.ts";
import { type Total, verify } from "./verification.ts";

/** An ensemble of so few values is summed up sooner than it is handed to the kernels. */
const FEW_VALUES = 1024;

function plainMoments({ members, ensemble: { stateSize } }: EnsembleStore): Moments {
  const mean = zeros(Float64Array, stateSize);
  const variance = zeros(Float64Array, stateSize);
  for (let i = 0; i < stateSize; i++) {
    // Measured from a member, the sums lose no more digits than the ensemble has members.
    const first = members[0][i];
    let sum = 0;
    let squares = 0;
    for (let j = 1; j < members.length; j++) {
      const offset = members[j][i] - first;
      sum += offset;
      squares += offset * offset;
    }
    mean[i] = first + sum / members.length;
    variance[i] = Math.max(0, squares - (sum * sum) / members.length) / Math.max(1, members.length - 1);
  }
  return { mean, variance };
}

/** Fills three sums from `at` on: the elements, their variances and their squared errors. */
function sumOver(
  { mean, variance }: Moments,
  truth: Float64Array | undefined,
  { offset, size }: FieldRange,
  mask: Uint8Array | undefined,
  sums: Float64Array,
  at: number,
): void {
  let count = 0;
  let variances = 0;
  let errors = 0;
  for (let i = offset; i < offset + size; i++) {
    if (mask?.[i] === 0) continue;
    count++;
    variances += variance[i];
    if (truth) errors += (mean[i] - truth[i]) ** 2;
  }
  sums[at] = count;
  sums[at + 1] = variances;
  sums[at + 2] = errors;
}

export function totalOver({ communicator }: Partition): Total {
  return (sums) => (communicator.size > 1 ? communicator.sum(sums, "the diagnostics") : sums);
}

/** @param truth - As the model has it. */
export function scoreEnsemble(
  store: EnsembleStore,
  truth: Float64Array | undefined,
  { diagnostics }: Pick<Options, "diagnostics">,
): MaybePromise<EnsembleScores | undefined> {
  if (diagnostics === "minimal") return undefined;
  const { ensemble, partition } = store;
  const own = truth?.subarray(partition.modelOffset, partition.modelOffset + partition.size);
  const part = own && store.angles ? store.angles.near(own.slice(), ensemble.members) : own;
  const score = (moments: Moments): EnsembleScores =>
    scoresOf(ensemble, moments, part, diagnostics === "full", totalOver(partition));
  return ensemble.wholeSize * ensemble.members.length <= FEW_VALUES
    ? score(plainMoments(store))
    : store.moments().then(score);
}

function scoresOf(
  { members, stateSize, layout, mask }: Ensemble,
  moments: Moments,
  truth: Float64Array | undefined,
  full: boolean,
  total: Total,
): EnsembleScores {
  const names = Object.keys(layout);
  const own = zeros(Float64Array, 3 * (names.length + 1));
  sumOver(moments, truth, { offset: 0, size: stateSize }, mask, own, 0);
  for (let k = 0; k < names.length; k++) sumOver(moments, truth, layout[names[k]], mask, own, 3 * (k + 1));
  const sums = total(own);
  const scoresAt = (at: number): FieldScores => {
    const size = Math.max(sums[at], 1);
    const spread = Math.sqrt(sums[at + 1] / size);
    return truth ? { spread, rmse: Math.sqrt(sums[at + 2] / size) } : { spread };
  };
  const fields: Record<string, FieldScores> = {};
  for (let k = 0; k < names.length; k++) fields[names[k]] = scoresAt(3 * (k + 1));
  const { spread, rmse } = scoresAt(0);
  if (!truth) return { spread, fields };
  const active = (state: Float64Array): Float64Array => (mask ? state.filter((_, i) => mask[i]) : state);
  const verified = full && members.map(active);
  return { spread, rmse, fields, ...(verified && verify(verified, active(truth), verified, total)) };
}
