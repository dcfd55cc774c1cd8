// Importance weights, from log-likelihoods.
import { effectiveSampleSize, InputError } from "../../core/index.ts";

const TEMPERING_STEPS = 20;

/** Fills weights that sum to 1 and are proportional to likelihood^power. Returns their effective sample size. */
export function weigh(logLikelihoods: Float64Array, power: number, weights: Float64Array): number {
  let [largest, sum] = [-Infinity, 0];
  for (let j = 0; j < weights.length; j++) largest = Math.max(largest, logLikelihoods[j]);
  if (!Number.isFinite(largest))
    throw new InputError("No member has a likelihood above 0; the residuals are too large to square");
  for (let j = 0; j < weights.length; j++)
    sum += weights[j] = power === 0 ? 1 : Math.exp(power * (logLikelihoods[j] - largest));
  for (let j = 0; j < weights.length; j++) weights[j] /= sum;
  return effectiveSampleSize(weights);
}

/** The first α of 0, 0.05, …, 1 at which likelihood^(1−α) leaves an effective sample of at least fraction · N. */
export function temperingFor(logLikelihoods: Float64Array, fraction: number, scratch: Float64Array): number {
  if (fraction === 0) return 0;
  for (let step = 0; step < TEMPERING_STEPS; step++) {
    const alpha = step / TEMPERING_STEPS;
    if (weigh(logLikelihoods, 1 - alpha, scratch) >= fraction * scratch.length) return alpha;
  }
  return 1;
}
