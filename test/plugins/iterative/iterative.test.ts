import { inverse, Matrix } from "ml-matrix";
import { createAssimilation, gridPoint } from "pdaf-ts";
import { defineMethod } from "pdaf-ts/plugin";
import { expect, test } from "vitest";
import { MOST_RESIDENT } from "../../../core/observations/stacked-type.ts";
import { linearProblem } from "../../support/linear.ts";
import { expectClose } from "../../support/numbers.ts";
import { analyze, lineProblem, lineSetup, onlineCallbacks, plain, pointType } from "../../support/problems.ts";
import { covarianceOf, meanOf } from "../../support/reference.ts";
import { runRing } from "../../support/ring.ts";

const EXACT = [
  { name: "ienks" },
  { name: "ienks", rotation: "random", tolerance: 0, maxIterations: 4 },
  { name: "esmda", update: "square-root" },
  { name: "esmda", update: "square-root", errorFactors: [9.333, 7, 4, 2] },
];

test.each(EXACT.flatMap((method) => [1, 3].map((window) => ({ method, window }))))(
  "$method gives the Kalman filter's moments, with $window steps to a window",
  async ({ method, window }) => {
    const { run, exact } = linearProblem(window);
    expectClose((await run(6, window, { method })).moments, exact(6), 1e-9);
    expectClose((await run(window, window, { method: { ...method, forget: 0.8 } })).moments, exact(window, 0.8), 1e-9);
  },
);

test.each(EXACT)("%j smooths the window's start exactly", async (method) => {
  const { run, exact, model } = linearProblem(7);
  const [start] = (await run(3, 1, { method: { ...method, lag: 1 } })).smoothed;
  const inflated = await run(3, 1, { method: { ...method, lag: 1, forget: 0.5 } });
  expectClose(new Matrix(inflated.smoothed[0]).mmul(model.transpose()), inflated.ensemble, 1e-9);
  const [[mean, covariance], back] = [exact(3), inverse(model)];
  expectClose(
    [meanOf(start), covarianceOf(start)],
    [back.mmul(Matrix.columnVector(mean)), back.mmul(covariance).mmul(back.transpose())],
    1e-9,
  );
});

test("stochastic ES-MDA comes within sampling error of them", async () => {
  const { run, exact } = linearProblem(8, 600);
  const { moments, forecasts } = await run(2, 2, { method: "esmda" });
  // With variances under 1, the standard error of either moment is under 1 / √600 = 0.04.
  expectClose(moments, exact(2), 0.08);
  expect(forecasts).toEqual([0, 1, 0, 1, 0, 1, 0, 1, 0, 1]);
});

test("one iteration changes no bit of the filter that it is made from", async () => {
  const { ensemble, places, values } = lineProblem();
  const by = async (method: object) =>
    (await analyze(ensemble, [pointType("A", places, values)], { method } as never)).members;
  expect(await by({ name: "esmda", iterations: 1 })).toEqual(await by({ name: "enkf" }));
  expect(await by({ name: "esmda", iterations: 1, update: "square-root" })).toEqual(await by({ name: "etkf" }));
});

test("the IEnKS stops once a linear problem is solved", async () => {
  const { results } = await linearProblem(9).run(1, 1, { method: "ienks" });
  // Two tempered steps, the whole one, and one that finds nothing left to do.
  expect(results[0].figures.iterations?.mean).toBe(4);
});

test("the IEnKS finds the mode of a nonlinear problem, which the ETKF misses", async () => {
  // With the prior N(1, 1) and x³ = 8 ± 0.01, the mode has (x − 1) + 3x² (x³ − 8) / 0.01² = 0.
  const mode = 2 - 1e-4 / 144;
  const ensemble = [[1 - Math.SQRT1_2], [1 + Math.SQRT1_2]];
  const cube = {
    name: "cube",
    initDimObs: () => ({ values: [8], stdDev: 0.01 }),
    obsOp: ({ state, observed }: never) => (observed[0] = (state[0] ** 3) as never),
  };
  const meanBy = async (method: object) => meanOf((await analyze(ensemble, [cube], { method } as never)).members)[0];
  expectClose(await meanBy({ name: "ienks", maxIterations: 40, tolerance: 1e-10 }), mode, 1e-6);
  expect(Math.abs((await meanBy({ name: "etkf" })) - mode)).toBeGreaterThan(0.1);
});

test("the IEnKS backs out of a first step that overshoots by orders of magnitude", async () => {
  const gauge = pointType("A", [0], [20], {}, { stdDev: 0.1 });
  const setup = { method: { name: "ienks", maxIterations: 30 }, bounds: { state: { lower: 0 } } } as const;
  // The observation outweighs the prior ten-thousandfold.
  expectClose(meanOf((await analyze([[0.5], [2]], [gauge], setup)).members), 20, 0.01);
});

test("a forward model that fails in a later iteration leaves the ensemble as it was", async () => {
  const { ensemble, places, values } = lineProblem();
  let calls = 0;
  const obsOp = ({ state, observed, operator }: never) =>
    ++calls > 15 ? undefined : operator["apply"](state, observed);
  const assimilation = await createAssimilation(
    lineSetup(ensemble, [pointType("A", places, values, { obsOp })], { method: "esmda" }),
  );
  await expect(assimilation.analyze()).rejects.toThrow(/never set/);
  expect(plain(assimilation.ensemble.members)).toEqual(ensemble);
});

test.each([
  [{ coupling: "parallel", setup: { method: "ienks" } }, /ienks runs each forecast again.*flexible coupling/],
  [{ setup: { method: "esmda", iau: { steps: 2 } } }, /Option iau: esmda runs the model/],
  [{ setup: { method: { name: "esmda", errorFactors: [2, 3] } } }, /reciprocals must sum to 1/],
  [{ setup: { method: { name: "esmda", errorFactors: [2, 2], iterations: 3 } } }, /there are 2, but iterations is 3/],
] as const)("%j is refused", (ring, message) => expect(runRing(ring)).rejects.toThrow(message));

test("a rerun through a stop leaves the forecast's departures alone, with too many observations for the kernels' memory", async () => {
  const [count, members] = [Math.ceil(MOST_RESIDENT / 8) + 1, [[-1], [0], [1], [2], [3]]];
  const field = new Float64Array(1);
  const readings = { values: new Float64Array(count).fill(5), stdDev: 1, operator: gridPoint(new Int32Array(count)) };
  const assimilation = await createAssimilation(
    lineSetup(members, [{ name: "A", initDimObs: ({ step }) => (step === 1 ? readings : null) }], {
      method: { name: "esmda", iterations: 1, update: "square-root" },
      threads: 1,
      callbacks: {
        ...onlineCallbacks(() => field, 1, 2),
        nextObservation: ({ step }) => (step < 2 ? { steps: 1, analyze: step === 1 } : null),
      },
    }),
  );
  const [{ observations }] = await assimilation.run(() => undefined);
  expectClose([observations.A.forecast?.rms, observations.A.forecast?.spread], [4, Math.sqrt(2.5)], 1e-9);
});

test("reruns share one set of rows, which is not the forecast's", async () => {
  const { ensemble, places, values } = lineProblem();
  const starts: number[] = [];
  const thrice = defineMethod({
    name: "thrice",
    options: {},
    create: () => ({
      reruns: true,
      async analyze(analysis) {
        starts.push(analysis.observed.rows.byteOffset);
        for (let run = 0; run < 3; run++) starts.push((await analysis.forecastAgain()).rows.byteOffset);
      },
    }),
  });
  await analyze(ensemble, [pointType("A", places, values)], {
    method: "thrice",
    plugins: [{ name: "thrice", methods: [thrice] }],
  });
  expect(starts.map((start) => starts.indexOf(start))).toEqual([0, 1, 1, 1]);
});
