// Noise, and members that fail, in each coupling.
import { denseRoot, gridPoint, type MemberState, type ModelStep, type ModelTask } from "pdaf-ts";
import { describe, expect, test } from "vitest";
import { expectClose, range } from "../../support/numbers.ts";
import { plain } from "../../support/problems.ts";
import { covarianceOf, kalman, meanOf, selector } from "../../support/reference.ts";
import { glide, startTracker } from "../../support/tracker.ts";
import { Matrix } from "ml-matrix";

type Move = (state: Float64Array, member: number, step: number) => unknown;

/** Runs a model of single steps to the stops. */
async function couple(coupling: string, move: Move, stops: object[], { callbacks, ...setup }: Record<string, unknown>) {
  const fields: Float64Array[] = [];
  const fieldOf = (member: number) => (fields[member] ??= new Float64Array(2));
  const copying = {
    collectState: ({ member, state }: MemberState) => state.set(fieldOf(member)),
    distributeState: ({ member, state }: MemberState) => fieldOf(member).set(state),
  };
  let asked = 0;
  const started = await startTracker({
    method: "none",
    observations: [],
    model: coupling === "model" ? ({ state, member, step }: ModelStep) => move(state, member, step) : undefined,
    callbacks: {
      ...(coupling !== "model" && copying),
      nextObservation: () => stops[asked++] ?? null,
      ...(callbacks as object),
    },
    ...setup,
  });
  const loop = async (task: ModelTask) => {
    while (!task.finished) {
      move(fieldOf(task.member), task.member, task.step);
      await task.assimilate();
    }
  };
  if (coupling === "parallel") await started.tracker.runParallel(loop);
  else
    await started.tracker.run(
      coupling === "model" ? undefined : ({ member, step }) => move(fieldOf(member), member, step),
    );
  return { ...started, fields };
}

const ZERO = { initEnsemble: ({ state }: MemberState) => state.fill(0) };
const ONE_STEP = { steps: 1 };

describe.each(["model", "flexible", "parallel"])("in the coupling %s", (coupling) => {
  test.each([
    [[{ steps: 3 }, { steps: 1, analyze: false }, ONE_STEP], 5],
    [
      [
        { steps: 1, time: 0.25 },
        { steps: 2, time: 2 },
      ],
      2,
    ],
  ])("noise adds its covariance times the time that passes: %j", async (stops, time) => {
    const modelNoise = denseRoot([[1, 0.6], [0.6, 1]]); // prettier-ignore
    const { members } = await couple(coupling, () => 0, stops, { members: 1000, modelNoise, callbacks: ZERO });
    // A variance's standard error is √(2/N) = 0.045.
    expectClose(covarianceOf(members()).div(time), [1, 0.6, 0.6, 1], 0.15);
  });

  const failing: Move = (state, member, step) => {
    state[0] += state[1];
    if (step === 1 && member === 2) throw new Error("no convergence");
    if (step === 1 && member === 5) state[1] = Infinity;
  };

  test("failed members are replaced from the others, with their past, and reported", async () => {
    const setup = { method: { name: "estkf", lag: 2 }, replaceFailed: 0.2 };
    const { tracker, members, warnings } = await couple(coupling, failing, [ONE_STEP, ONE_STEP, ONE_STEP], setup);
    expect(tracker.results.map(({ replaced }) => replaced)).toEqual([
      undefined,
      [
        { member: 2, step: 1, reason: "The model threw: no convergence" },
        { member: 5, step: 1, reason: "The model has blown up: v[0] is Infinity" },
      ],
      undefined,
    ]);
    expect(warnings).toEqual([expect.stringMatching(/Member 2 failed.*no convergence/)]);
    expect(new Set(members().map(String)).size).toBe(12);
    expectClose(
      members(),
      plain(tracker.smoothed[1].ensemble.members).map(([x, v]) => [x + 2 * v, v]),
    );
  });

  test("more failures than the share end the run", async () => {
    await expect(couple(coupling, failing, [ONE_STEP, ONE_STEP], { replaceFailed: 0.1 })).rejects.toThrow(
      "2 of 12 members failed in one forecast, but replaceFailed allows 1. The first: The model threw: no convergence (step 1, member 2)",
    );
  });

  test("observations from before a failure still give the Kalman analysis", async () => {
    let forecast: number[][] = [];
    const initDimObs = ({ step }: MemberState) =>
      step === 1 ? { values: [2], stdDev: 1, operator: gridPoint([1]) } : null;
    const { members } = await couple(coupling, failing, [{ steps: 1, analyze: false }, ONE_STEP], {
      method: "estkf",
      replaceFailed: 0.2,
      observations: [{ name: "log", initDimObs }],
      callbacks: {
        prePostStep: ({ stage, ensemble }: never) => stage === "forecast" && (forecast = plain(ensemble["members"])),
      },
    });
    const exact = kalman(meanOf(forecast), covarianceOf(forecast), selector([1], 2), Matrix.eye(1), [2]);
    expectClose([meanOf(members()), covarianceOf(members())], [exact.mean, exact.covariance]);
  });
});

test("with IAU, a model's single steps share the time out, and add up to the analysis", async () => {
  const spans: number[][] = [];
  const start = (iau?: object) =>
    startTracker({
      iau,
      model: ({ member, from, to }: ModelStep) => iau && member === 0 && spans.push([from, to]),
      observations: [
        {
          name: "o",
          initDimObs: ({ step }: ModelStep) =>
            step === 4 ? { values: [1], stdDev: 1, operator: gridPoint([0]) } : null,
        },
      ],
      callbacks: { nextObservation: ({ step }: ModelStep) => (step < 8 ? { steps: 4, time: step / 2 + 2 } : null) },
    });
  const [spread, atOnce] = [await start({ steps: 2 }), await start()];
  for (const { tracker } of [spread, atOnce]) await tracker.run();
  expectClose([spans, spread.members()], [[0, 2, 2, 2.5, 2.5, 3, 3, 4], atOnce.members()]);
});

test("noise keeps within bounds, and off masked elements", async () => {
  const { tracker, members } = await startTracker({
    fields: { share: { grid: { axes: [2] }, mask: [1, 0] } },
    bounds: { share: { lower: 0, upper: 1 } },
    modelNoise: 0.7,
    model() {},
    callbacks: { initEnsemble: ({ state }: MemberState) => state.set([0.1, -999]) },
  });
  for (const to of range(9)) await tracker.predict({ to });
  expect(members().filter(([share, land]) => share > 0 && share < 1 && share !== 0.1 && land === -999)).toHaveLength(
    12,
  );
});

test("a member may fail in a rerun", async () => {
  let calls = 0;
  const model = (step: ModelStep) => (++calls === 20 ? (step.state[0] = NaN) : glide(step));
  const { read, tracker } = await startTracker({ method: "esmda", replaceFailed: 0.1, modelNoise: 0.1, model });
  expect((await read(1, 4)).replaced).toMatchObject([{ member: 6 }]);
  expect(Math.abs(tracker.estimate("x").mean[0] - 4)).toBeLessThan(1);
});
