import type { Ensemble, FieldRange } from "../ensemble/ensemble.ts";
import type { Moments } from "../ensemble/sweeps.ts";
import type { EnsembleScores, FieldScores } from "./result.ts";
import { type Total, verify } from "./verification.ts";

function sumsOver(
  { mean, variance }: Moments,
  truth: Float64Array | undefined,
  { offset, size }: FieldRange,
): number[] {
  let [variances, errors] = [0, 0];
  for (let i = offset; i < offset + size; i++) {
    variances += variance[i];
    if (truth) errors += (mean[i] - truth[i]) ** 2;
  }
  return [size, variances, errors];
}

export function scoreEnsemble(
  { members, stateSize, layout }: Ensemble,
  moments: Moments,
  truth: Float64Array | undefined,
  full: boolean,
  total: Total,
): EnsembleScores {
  const ranges = [{ offset: 0, size: stateSize }, ...Object.values(layout)];
  const sums = total(Float64Array.from(ranges.flatMap((range) => sumsOver(moments, truth, range))));
  const [whole, ...fields] = ranges.map((_, k): FieldScores => {
    const [size, variances, errors] = sums.subarray(3 * k);
    const spread = Math.sqrt(variances / size);
    return truth ? { spread, rmse: Math.sqrt(errors / size) } : { spread };
  });
  return {
    ...whole,
    fields: Object.fromEntries(Object.keys(layout).map((name, k) => [name, fields[k]])),
    ...(full && truth && verify(members, truth, members, total)),
  };
}
