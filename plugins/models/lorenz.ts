import { parseOptions, section, z } from "../../core/index.ts";
import { type Model, rungeKutta } from "./runge-kutta.ts";

const schema96 = section({
  size: z.int().min(4).default(40),
  forcing: z.number().default(8),
  timeStep: z.number().positive().default(0.05),
});
const schema63 = section({ timeStep: z.number().positive().default(0.01) });

/** Lorenz (1996), Predictability: a problem partly solved. By default 40 variables, a forcing of 8 and a step of 0.05. */
export function lorenz96(options: { size?: number; forcing?: number; timeStep?: number } = {}): Model {
  const { size, forcing, timeStep } = parseOptions(schema96, options);
  return rungeKutta(size, timeStep, (x, dx) => {
    let twoBefore = x[size - 2];
    let before = x[size - 1];
    let here = x[0];
    for (let i = 0; i < size; i++) {
      const next = x[i + 1 < size ? i + 1 : 0];
      dx[i] = (next - twoBefore) * before - here + forcing;
      twoBefore = before;
      before = here;
      here = next;
    }
  });
}

/** Lorenz (1963), J. Atmos. Sci. 20, with σ = 10, ρ = 28 and β = 8/3. By default the step is 0.01. */
export function lorenz63(options: { timeStep?: number } = {}): Model {
  return rungeKutta(3, parseOptions(schema63, options).timeStep, (x, dx) => {
    dx[0] = 10 * (x[1] - x[0]);
    dx[1] = x[0] * (28 - x[2]) - x[1];
    dx[2] = x[0] * x[1] - (8 / 3) * x[2];
  });
}
