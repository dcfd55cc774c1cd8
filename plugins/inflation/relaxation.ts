import type { Ensemble } from "../../core/index.ts";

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
  alpha: number,
  forecast: Moments & { readonly members: readonly Float64Array[] },
  { mean }: Moments,
): void {
  members.forEach((state, j) => {
    const prior = forecast.members[j];
    for (let i = 0; i < state.length; i++) state[i] += alpha * (prior[i] - forecast.mean[i] - (state[i] - mean[i]));
  });
}

/**
 * Whitaker and Hamill (2012), Mon. Wea. Rev. 140. An element with no spread left has no perturbations to scale.
 *
 *     σ ← (1 − α) σ + α σ_forecast
 */
export function relaxToPriorSpread(
  ensemble: Ensemble,
  alpha: number,
  forecast: Moments,
  { mean, variance }: Moments,
): void {
  const factors = variance.map((value, i) =>
    value > 0 ? 1 + alpha * (Math.sqrt(forecast.variance[i] / value) - 1) : 1,
  );
  scalePerturbations(ensemble, mean, factors);
}
