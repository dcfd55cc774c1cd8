import { InputError, requireArray } from "../../core/index.ts";

/** A small test model. It holds no state, so one instance can advance any number of members. */
export interface Model {
  readonly size: number;
  /** Fills the time derivative at a state. */
  tendency(state: Float64Array, derivative: Float64Array): void;
  /** Advances a state in place, by classical Runge–Kutta steps. */
  advance(state: Float64Array, steps: number): void;
}

/** The last three arrays are room for work. */
function takeStep(
  state: Float64Array,
  timeStep: number,
  tendency: Model["tendency"],
  slope: Float64Array,
  sum: Float64Array,
  trial: Float64Array,
): void {
  const size = state.length;
  tendency(state, sum);
  for (let i = 0; i < size; i++) trial[i] = state[i] + (timeStep / 2) * sum[i];
  for (let stage = 2; stage <= 3; stage++) {
    const ahead = stage === 2 ? timeStep / 2 : timeStep;
    tendency(trial, slope);
    for (let i = 0; i < size; i++) {
      sum[i] += 2 * slope[i];
      trial[i] = state[i] + ahead * slope[i];
    }
  }
  tendency(trial, slope);
  for (let i = 0; i < size; i++) state[i] += (timeStep / 6) * (sum[i] + slope[i]);
}

export function rungeKutta(size: number, timeStep: number, tendency: Model["tendency"]): Model {
  const [slope, sum, trial] = Array.from({ length: 3 }, () => new Float64Array(size));
  return {
    size,
    tendency,
    advance(state, steps) {
      requireArray(state, "The model's state", size);
      if (!Number.isInteger(steps) || steps < 0)
        throw new InputError(`The number of steps must be a whole number of 0 or more, not ${steps}`);
      for (let step = 0; step < steps; step++) takeStep(state, timeStep, tendency, slope, sum, trial);
    },
  };
}
