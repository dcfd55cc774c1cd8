import { Matrix } from "ml-matrix";
import { fullCovariance, type ObsType } from "pdaf-ts";
import { expect, test } from "vitest";
import { linearProblem } from "../../support/linear.ts";
import { expectClose } from "../../support/numbers.ts";
import { runRing } from "../../support/ring.ts";

test.each(["etkf", "estkf", "seik", "lestkf", "ensrf"].flatMap((name) => [1, 2].map((seed) => ({ name, seed }))))(
  "$name, with each observation seen at its own step, ends where the Kalman filter does: seed $seed",
  async ({ name, seed }) => {
    const { run, exact } = linearProblem(seed);
    const { moments, results } = await run(6, 3, { method: name });
    expectClose(moments, exact(6), 1e-10);
    expect(results.map(({ step, observations }) => [step, observations.gauge.used])).toEqual([
      [3, 7],
      [6, 8],
    ]);
  },
);

test.each(["etkf", "ensrf"])("%s inflates what was observed earlier too", async (name) => {
  const { run, exact } = linearProblem(3);
  expectClose((await run(3, 3, { method: { name, forget: 0.7 } })).moments, exact(3, 0.7), 1e-10);
});

test("each step keeps its own errors, and callbacks get that step", async () => {
  const { run, exact, gauge, readings } = linearProblem(4);
  const correlated: ObsType = {
    ...gauge,
    async initDimObs(now) {
      const { variances, ...given } = (await gauge.initDimObs(now))!;
      return { ...given, covariance: fullCovariance(Matrix.eye(given.values.length).mul(variances as number)) };
    },
  };
  const own: ObsType = { ...gauge, prodRinvAL: ({ step, matrix }) => matrix.div(readings[step].variance) };
  for (const type of [correlated, own])
    expectClose((await run(3, 3, { method: "letkf", observations: [type] })).moments, exact(3), 1e-10);
});

test.each(["flexible", "parallel"] as const)("stops with nothing to observe change no bit: %s", async (coupling) => {
  const ring = { coupling, setup: { iau: { steps: 3 } } };
  const stopping = await runRing({ ...ring, stops: true, observedEvery: 3 });
  expect(stopping).toEqual(await runRing(ring));
});

test("synthetic observations come from the truth at their own step", async () => {
  const seen: number[][] = [];
  const callbacks = {
    trueState: ({ step, state }: never) => (state as Float64Array).fill(1000 * step),
    getObs: ({ step, values }: never) => seen.push([step, Math.round(values[0] / 1000)]),
  };
  await linearProblem(5).run(2, 2, { syntheticObservations: true }, callbacks);
  expect(seen).toEqual([
    [1, 1],
    [2, 2],
  ]);
});

test.each([
  [2, {}, /ends after a step with analyze: false, so its observations would be lost/],
  [3, { method: "lknetf" }, /observes the ensemble a second time, which asynchronous observations cannot do/],
  [3, { method: { name: "etkf", innovation: "observed-mean" } }, /Asynchronous observations see only the members/],
])("what cannot be done is refused: %i steps, %j", async (steps, setup, message) => {
  await expect(linearProblem(6).run(steps, 3, setup)).rejects.toThrow(message);
});
