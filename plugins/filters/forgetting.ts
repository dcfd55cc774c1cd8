import type { LocalObservations, ObservedEnsemble } from "../../core/index.ts";

const [LEAST, MOST] = [0.01, 100];

/** Types whose mean error variances differ by more than this are taken to have different units. */
const OTHER_UNITS = 1e4;

const known = new WeakMap<ObservedEnsemble, Float64Array>();

/** PDAF adds up all rows as they are. That has no meaning across units, so there each type counts in those of its own errors. */
function weightsOf(observed: ObservedEnsemble): Float64Array {
  if (known.has(observed)) return known.get(observed) as Float64Array;
  const weights = new Float64Array(observed.count).fill(1);
  const types = observed.types.flatMap(({ offset, count }) => {
    const own = observed.variances.subarray(offset, offset + count).filter(Number.isFinite);
    return own.length > 0 ? { offset, count, variance: own.reduce((sum, value) => sum + value) / own.length } : [];
  });
  const variances = types.map(({ variance }) => variance);
  if (Math.max(...variances) > OTHER_UNITS * Math.min(...variances))
    for (const { offset, count, variance } of types) weights.fill(1 / variance, offset, offset + count);
  known.set(observed, weights);
  return weights;
}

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
  const weights = weightsOf(observed);
  let spread = 0;
  let excess = 0;
  for (let k = 0; k < count; k++) {
    const row = nearby ? nearby.indices[k] : k;
    const at = row * stride;
    let squares = nonlinearity ? members * nonlinearity[row] * nonlinearity[row] : 0;
    for (let j = 0; j < members; j++) squares += rows[at + j] * rows[at + j];
    spread += weights[row] * squares;
    excess += weights[row] * (rows[at + members] * rows[at + members] - variances[row]);
  }
  const forget = excess > 0 ? spread / (members - 1) / excess : given;
  return Math.min(Math.max(forget, LEAST), MOST);
}
