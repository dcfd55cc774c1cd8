import type { LocalObservations, ObservedEnsemble } from "../../core/index.ts";

const [LEAST, MOST] = [0.01, 100];

/**
 * The forgetting factor ρ that makes the forecast's variance, divided by ρ, explain the innovations at some rows.
 * If the observation errors explain them already, as they do when a row is an outlier, the given factor stays.
 */
export function adaptiveForget(
  given: number,
  observed: ObservedEnsemble,
  nearby?: LocalObservations["nearby"],
): number {
  const { rows, stride, members, variances, nonlinearity } = observed;
  const count = nearby?.count ?? observed.count;
  let spread = 0;
  let excess = 0;
  for (let k = 0; k < count; k++) {
    const row = nearby ? nearby.indices[k] : k;
    const at = row * stride;
    for (let j = 0; j < members; j++) spread += rows[at + j] * rows[at + j];
    if (nonlinearity) spread += members * nonlinearity[row] * nonlinearity[row];
    excess += rows[at + members] * rows[at + members] - variances[row];
  }
  const forget = excess > 0 ? spread / (members - 1) / excess : given;
  return Math.min(Math.max(forget, LEAST), MOST);
}
