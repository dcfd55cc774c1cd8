import { InputError, requireArray } from "../../core/toolbox.ts";

/** A small test model. It holds no state, so one instance can advance any number of members. */
export interface Model {
  readonly size: number;
  /** Fills the time derivative at a state. */
  tendency(state: Float64Array, derivative: Float64Array): void;
  /** Advances a state in place, by classical Runge–Kutta steps. */
  advance(state: Float64Array, steps: number): void;
}

export function rungeKutta(size: number, timeStep: number, tendency: Model["tendency"]): Model {
  const [slope, sum, trial] = Array.from({ length: 3 }, () => new Float64Array(size));
  const stage = (state: Float64Array, from: Float64Array, weight: number, ahead: number): void => {
    tendency(from, slope);
    for (let i = 0; i < size; i++) {
      sum[i] += weight * slope[i];
      trial[i] = state[i] + ahead * slope[i];
    }
  };
  return {
    size,
    tendency,
    advance(state, steps) {
      requireArray(state, "The model's state", size);
      if (!Number.isInteger(steps) || steps < 0)
        throw new InputError(`The number of steps must be a whole number of 0 or more, not ${steps}`);
      for (let step = 0; step < steps; step++) {
        sum.fill(0);
        stage(state, state, 1, timeStep / 2);
        stage(state, trial, 2, timeStep / 2);
        stage(state, trial, 2, timeStep);
        stage(state, trial, 1, 0);
        for (let i = 0; i < size; i++) state[i] += (timeStep / 6) * sum[i];
      }
    },
  };
}
