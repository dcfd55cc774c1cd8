import type { Analysis, Ensemble } from "../../core/index.ts";

/** The mean and variance of each state element. */
export interface Moments {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
}

/** Multiplies each element's perturbations by a factor of its own. */
export function scalePerturbations({ members }: Ensemble, mean: Float64Array, factors: Float64Array): void {
  for (const state of members)
    for (let i = 0; i < state.length; i++) if (factors[i] !== 1) state[i] = mean[i] + factors[i] * (state[i] - mean[i]);
}

/**
 * Zhang, Snyder and Sun (2004), Mon. Wea. Rev. 132.
 *
 *     x′ ← (1 − α) x′ + α x′_forecast
 */
export function relaxToPriorPerturbations(
  { members }: Ensemble,
  alphas: Float64Array,
  forecast: Moments & { readonly members: readonly Float64Array[] },
  { mean }: Moments,
): void {
  members.forEach((state, j) => {
    const prior = forecast.members[j];
    for (let i = 0; i < state.length; i++) state[i] += alphas[i] * (prior[i] - forecast.mean[i] - (state[i] - mean[i]));
  });
}

/**
 * Whitaker and Hamill (2012), Mon. Wea. Rev. 140. An element with no spread left has no perturbations to scale.
 *
 *     σ ← (1 − α) σ + α σ_forecast
 */
export function relaxToPriorSpread(
  ensemble: Ensemble,
  alphas: Float64Array,
  forecast: Moments,
  { mean, variance }: Moments,
): void {
  const factors = variance.map((value, i) =>
    value > 0 ? 1 + alphas[i] * (Math.sqrt(forecast.variance[i] / value) - 1) : 1,
  );
  scalePerturbations(ensemble, mean, factors);
}

/** A spread under this share of the mean is rounding, and has no direction worth keeping. */
const ROUNDING = 1e-12;

/** σ ← max(σ, least). Where all members agree, as after resampling, the perturbations are drawn anew. */
export function keepLeastSpread(analysis: Analysis, least: Float64Array, { mean, variance }: Moments): void {
  const { members, mask, offset } = analysis.ensemble;
  for (let i = 0; i < least.length; i++) {
    if (variance[i] >= least[i] ** 2 || mask?.[i] === 0) continue;
    const collapsed = Math.sqrt(variance[i]) <= ROUNDING * Math.abs(mean[i]);
    const random = collapsed ? analysis.random(`least spread of ${offset + i}`) : undefined;
    const values = members.map((state) => random?.normal() ?? state[i] - mean[i]);
    const centre = values.reduce((sum, value) => sum + value) / values.length;
    const spread = Math.sqrt(values.reduce((sum, value) => sum + (value - centre) ** 2, 0) / (values.length - 1));
    members.forEach((state, j) => (state[i] = mean[i] + (least[i] / spread) * (values[j] - centre)));
  }
}
