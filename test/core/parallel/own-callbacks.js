// A user's inner callbacks, in a module that threads can import.
import { runsInThreads } from "pdaf-ts";

export function prodRinvAL({ domain, indices, weights, matrix, data }) {
  if (domain === data.faultyDomain) throw new Error("no such block");
  return matrix.mulColumnVector(Array.from(indices, (index, row) => weights[row] / data.variances[index]));
}

export const initDimObsL = ({ nearby, data }) => ({
  ...nearby,
  weights: nearby.weights.map((weight) => data.share * weight),
});

export const likelihood = ({ residuals, weights, data }) => ({
  log: -data.share * residuals.reduce((sum, residual, k) => sum + weights[k] * Math.abs(residual), 0),
});

export const localizeCovar = ({ weight, data }) => weight ** (1 / data.share);

runsInThreads(import.meta.url, { prodRinvAL, initDimObsL, likelihood, localizeCovar });
