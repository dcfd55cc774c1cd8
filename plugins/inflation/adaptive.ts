import type { Moments } from "./relaxation.ts";

/**
 * The Gaussian update of an inflation factor λ of Miyoshi (2011), Mon. Wea. Rev. 139, with each element's increment δ as its
 * one observation. A consistent filter has E δ² = σ²_f − σ²_a, and an excess means that the forecast was too narrow.
 *
 *     k = 1 − σ²_a / σ²_f      λ ← λ + v (δ² / σ²_f − k) / (v k² + 2)
 *
 * @param excess - λ − 1 for each element, which is updated in place.
 * @returns The factors for this analysis. Where it has learnt little, they fall back to 1: min(λ, (1 − k)⁻³).
 */
export function adaptInflation(
  excess: Float64Array,
  forecast: Moments,
  analysis: Moments,
  { stdDev, damping, maxFactor }: { stdDev: number; damping: number; maxFactor: number },
): Float64Array {
  const v = stdDev * stdDev;
  return excess.map((_, i) => {
    const prior = forecast.variance[i];
    const k = prior > 0 ? 1 - analysis.variance[i] / prior : 0;
    const surprise = prior > 0 ? (analysis.mean[i] - forecast.mean[i]) ** 2 / prior - k : 0;
    excess[i] = Math.min(Math.max(damping * excess[i] + (v * surprise) / (v * k * k + 2), 0), maxFactor - 1);
    return Math.min(1 + excess[i], (1 - Math.max(0, k)) ** -3);
  });
}
