import type { Ensemble, EnsembleScores, FieldRange, FieldScores, Options, Partition } from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import type { Moments } from "../ensemble/sweeps.ts";
import { type Total, verify } from "./verification.ts";

function sumsOver(
  { mean, variance }: Moments,
  truth: Float64Array | undefined,
  { offset, size }: FieldRange,
  mask?: Uint8Array,
): number[] {
  let [count, variances, errors] = [0, 0, 0];
  for (let i = offset; i < offset + size; i++) {
    if (mask?.[i] === 0) continue;
    count++;
    variances += variance[i];
    if (truth) errors += (mean[i] - truth[i]) ** 2;
  }
  return [count, variances, errors];
}

export function totalOver({ communicator }: Partition): Total {
  return (sums) => (communicator.size > 1 ? communicator.sum(sums, "the diagnostics") : sums);
}

/** @param truth - As the model has it. */
export function scoreEnsemble(
  store: EnsembleStore,
  truth: Float64Array | undefined,
  { diagnostics }: Pick<Options, "diagnostics">,
): Promise<EnsembleScores> | undefined {
  if (diagnostics === "minimal") return undefined;
  const { ensemble, partition } = store;
  const own = truth?.subarray(partition.modelOffset, partition.modelOffset + partition.size);
  const part = own && store.angles ? store.angles.near(own.slice(), ensemble.members) : own;
  return store
    .moments()
    .then((moments) => scoresOf(ensemble, moments, part, diagnostics === "full", totalOver(partition)));
}

function scoresOf(
  { members, stateSize, layout, mask }: Ensemble,
  moments: Moments,
  truth: Float64Array | undefined,
  full: boolean,
  total: Total,
): EnsembleScores {
  const ranges = [{ offset: 0, size: stateSize }, ...Object.values(layout)];
  const sums = total(Float64Array.from(ranges.flatMap((range) => sumsOver(moments, truth, range, mask))));
  const [whole, ...fields] = ranges.map((_, k): FieldScores => {
    const [count, variances, errors] = sums.subarray(3 * k);
    const size = Math.max(count, 1);
    const spread = Math.sqrt(variances / size);
    return truth ? { spread, rmse: Math.sqrt(errors / size) } : { spread };
  });
  const active = (state: Float64Array): Float64Array => (mask ? state.filter((_, i) => mask[i]) : state);
  const verified = full && truth && members.map(active);
  return {
    ...whole,
    fields: Object.fromEntries(Object.keys(layout).map((name, k) => [name, fields[k]])),
    ...(verified && verify(verified, active(truth), verified, total)),
  };
}
