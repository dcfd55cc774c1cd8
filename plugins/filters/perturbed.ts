// What the stochastic filters share.
import { type Analysis, type ObservationErrors, type Panel, usedRows } from "../../core/index.ts";

/** Turns a row of errors ε into d + ε − Y, with the errors centred so that the mean's update is exactly Kalman's. */
function perturbInnovation(target: Panel, row: number, observed: Float64Array, at: number): void {
  const members = target.columns;
  let mean = 0;
  for (let j = 0; j < members; j++) mean += target.get(row, j) / members;
  for (let j = 0; j < members; j++)
    target.set(row, j, observed[at + members] + target.get(row, j) - mean - observed[at + j]);
}

/** Each member's innovation, perturbed by a draw from R. */
export function perturbedInnovations(analysis: Analysis, errors: ObservationErrors, target: Panel): Panel {
  const { observed, members } = analysis;
  for (let j = 0; j < members; j++)
    errors.draw(analysis.random("observation errors", j)).forEach((error, i) => target.set(i, j, error));
  for (const row of usedRows(observed)) perturbInnovation(target, row, observed.rows, row * observed.stride);
  return target;
}

/** Entry (i, k) of H P Hᵀ. */
export function observedCovariance({ observed: { rows, stride, members } }: Analysis, i: number, k: number): number {
  let sum = 0;
  for (let j = 0; j < members; j++) sum += rows[i * stride + j] * rows[k * stride + j];
  return sum / (members - 1);
}
