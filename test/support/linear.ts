// A linear model with Gaussian errors, whose exact answers the Kalman formulas give.
import { Matrix } from "ml-matrix";
import { createAssimilation, gridDomains, gridPoint, type ObsType } from "pdaf-ts";
import { dice } from "./numbers.ts";
import { listener, plain } from "./problems.ts";
import { covarianceOf, kalman, meanOf, selector } from "./reference.ts";

export const SIZE = 4;

export function linearProblem(seed: number, members = 7) {
  const random = dice(seed);
  const model = new Matrix(random.rows(SIZE, SIZE)).mul(0.3).add(Matrix.eye(SIZE).mul(0.8));
  const first = random.rows(members, SIZE);
  const readings = Array.from({ length: 9 }, (_, step) => {
    const places = step % 2 ? [0, 2] : [1, 2, 3];
    return { places, values: random.vector(places.length), variance: 0.3 + 0.1 * step };
  });
  const gauge: ObsType = {
    name: "gauge",
    localization: { weight: "uniform", cutoff: 9 },
    initDimObs({ step }) {
      const { places, values, variance } = readings[step];
      return { values, coords: places, variances: variance, operator: gridPoint(places) };
    },
  };

  /** The Kalman filter, which takes each step's readings at that step. */
  function exact(steps: number, forget = 1) {
    let state = { mean: meanOf(first), covariance: covarianceOf(first).div(forget) };
    for (const { places, values, variance } of readings.slice(1, steps + 1)) {
      const mean = model.mmul(Matrix.columnVector(state.mean)).to1DArray();
      const covariance = model.mmul(state.covariance).mmul(model.transpose());
      state = kalman(mean, covariance, selector(places, SIZE), Matrix.eye(places.length).mul(variance), values);
    }
    return [state.mean, state.covariance] as const;
  }

  /** Observes every step, and analyses every `window`-th. */
  async function run(steps: number, window: number, setup: object = {}, callbacks: object = {}) {
    const field = new Float64Array(SIZE);
    const forecasts: number[] = [];
    const assimilation = await createAssimilation({
      method: "etkf",
      members,
      stateSize: SIZE,
      observations: [gauge],
      plugins: [listener().plugin],
      ...setup,
      callbacks: {
        initEnsemble: ({ member, state }) => state.set(first[member]),
        collectState: ({ state }) => state.set(field),
        distributeState: ({ state }) => field.set(state),
        nextObservation: ({ step }) => (step < steps ? { steps: 1, analyze: (step + 1) % window === 0 } : null),
        ...gridDomains({ axes: [SIZE] }),
        ...callbacks,
      },
    });
    const results = await assimilation.run(({ member, step }) => {
      if (member === 0) forecasts.push(step);
      field.set(model.mmul(Matrix.columnVector(field)).to1DArray());
    });
    const ensemble = plain(assimilation.ensemble.members);
    const smoothed = assimilation.smoothed.map((past) => plain(past.ensemble.members));
    return { ensemble, smoothed, results, forecasts, moments: [meanOf(ensemble), covarianceOf(ensemble)] as const };
  }
  return { model, first, gauge, readings, exact, run };
}
