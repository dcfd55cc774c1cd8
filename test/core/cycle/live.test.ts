import { Matrix } from "ml-matrix";
import { diagonalRoot, gridDomains, gridPoint, type ModelStep, type ObsOp, observe } from "pdaf-ts";
import { expect, test } from "vitest";
import { builtInMethods } from "../../../plugins/index.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { methodNamed, plain } from "../../support/problems.ts";
import { scratch } from "../../support/process.ts";
import { covarianceOf, kalman, meanOf, selector } from "../../support/reference.ts";
import { drift, glide, PUSH, startTracker } from "../../support/tracker.ts";

/** Uneven times. NaN is a gap, with a prediction and no update. */
const READINGS = [[0.5, 0.9], [0.7, 0.6], [2, NaN], [2.4, 2.9], [3.9, 3.1], [4, 3.8]]; // prettier-ignore

/** The Kalman filter on a state that gains a copy of (x, v) at each update, which makes it the smoother too. */
function exactSmoother() {
  let [state, now] = [{ mean: [0, 0], covariance: Matrix.eye(2) }, 0];
  for (const [time, value] of READINGS) {
    const size = state.mean.length;
    const model = Matrix.eye(size).set(0, 1, time - now);
    const covariance = model.mmul(state.covariance).mmul(model.transpose());
    covariance.set(1, 1, covariance.get(1, 1) + PUSH ** 2 * (time - now));
    [state, now] = [{ mean: model.mmul(Matrix.columnVector(state.mean)).to1DArray(), covariance }, time];
    if (Number.isNaN(value)) continue;
    state = kalman(state.mean, covariance, selector([0], size), new Matrix([[0.25]]), [value]);
    const copy = selector([0, 1, ...range(size)], size);
    const mean = copy.mmul(Matrix.columnVector(state.mean)).to1DArray();
    state = { mean, covariance: copy.mmul(state.covariance).mmul(copy.transpose()) };
  }
  return { mean: state.mean.slice(2), spread: state.covariance.diag().slice(2).map(Math.sqrt) };
}

test.each([
  ["estkf", 2000, { model: drift }],
  ["etkf", 2000, { model: glide, modelNoise: { v: PUSH } }],
  ["enkf", 400, { model: drift }],
  ["esmda", 400, { model: glide, modelNoise: diagonalRoot([0, PUSH]) }],
  ["ienks", 100, { model: drift }],
])("%s with %i members follows the Kalman filter and smoother", async (name, members, model) => {
  const { tracker, read, warnings } = await startTracker({ method: { name, lag: 4 }, members, ...model });
  for (const [time, value] of READINGS) await (Number.isNaN(value) ? tracker.predict({ to: time }) : read(time, value));
  const estimates = range(5).map((lag) => tracker.estimate(undefined, { lag }));
  const { mean, spread } = exactSmoother();
  const inSpreads = (values: number[]) => values.map((value, i) => value / spread[i]);
  // The standard errors of a mean and a spread are 1 / √N and 1 / √(2N). Each of five gains adds to the first.
  expectClose(inSpreads(estimates.flatMap((own) => own.mean)), inSpreads(mean), 5 / Math.sqrt(members));
  expectClose(inSpreads(estimates.flatMap((own) => own.spread)), inSpreads(spread), 2.5 / Math.sqrt(members));
  expect([tracker.smoothed.map(({ time }) => time), warnings]).toEqual([[3.9, 2.4, 0.7, 0.5], []]);
});

test.each([
  [{ name: "ienks" }, { model: drift }],
  [{ name: "ienks" }, { model: glide, modelNoise: 2 }],
  [
    { name: "esmda", update: "square-root" },
    { model: drift, modelNoise: { x: 2 } },
  ],
])("the reruns of %j correct the noise too, and so give the Kalman analysis of the forecast", async (method, model) => {
  const { tracker, members, warnings } = await startTracker({ method, ...model });
  for (const to of [1, 2.5]) await tracker.predict({ to });
  const exact = kalman(meanOf(members()), covarianceOf(members()), selector([0], 2), new Matrix([[0.25]]), [3]);
  await tracker.update({ radar: { values: [3] } });
  expectClose([meanOf(members()), covarianceOf(members())], [exact.mean, exact.covariance], 1e-8);
  expect(warnings).toEqual([]);
});

test.each(["esmda", "ienks"])("%s says so if the model draws afresh", async (method) => {
  const own = dice(1);
  const { read, warnings } = await startTracker({
    method,
    model: ({ state }: ModelStep) => (state[1] += own.vector(1)[0]),
  });
  for (const time of [1, 2]) await read(time, 0);
  expect(warnings).toEqual([expect.stringMatching(/another forecast from the same start.*modelNoise/)]);
});

const PLACED = { operator: gridPoint([0]), stdDev: 1, coords: [0] };

test.each(builtInMethods.map(({ name }) => name))(
  "%s gives through predict and update what it gives through run",
  async (name) => {
    const field = new Float64Array(2);
    const start = (type: object, more: object, callbacks: object = {}) =>
      startTracker({
        method: methodNamed(name, 2),
        members: name === "3dvar" ? 1 : 12,
        ...(name !== "3dvar" && { inflation: { factor: 1.1 }, modelNoise: 0.2, bounds: { v: { lower: -9 } } }),
        observations: [{ name: "radar", localization: { cutoff: 3 }, ...type }],
        callbacks: { ...gridDomains({ axes: [2] }), ...callbacks },
        ...more,
      });
    const times = [0.5, 0.75, 2];
    const live = await start(PLACED, { model: glide });
    for (const [k, time] of times.entries()) await live.read(time, k / 2);
    const classic = await start(
      { initDimObs: ({ step }: { step: number }) => ({ ...PLACED, values: [(step - 1) / 2] }) },
      { model: undefined },
      {
        collectState: ({ state }: ModelStep) => state.set(field),
        distributeState: ({ state }: ModelStep) => field.set(state),
        nextObservation: ({ step }: ModelStep) => (step < 3 ? { steps: 1, time: times[step] } : null),
      },
    );
    await classic.tracker.run(({ step }) => (field[0] += (times[step] - (times[step - 1] ?? 0)) * field[1]));
    expect(live.members()).toEqual(classic.members());
    expect(live.tracker.results.map(({ time }) => time)).toEqual(times);
  },
);

test("a model gets Dates in the time unit, may be async, and goes on live after a run", async () => {
  const spans = new Set<string>();
  const hour = (k: number) => new Date(Date.UTC(1970, 0, 2, k));
  const { tracker } = await startTracker({
    startTime: "1970-01-02",
    timeUnit: "hours",
    observations: [],
    async model(step: ModelStep) {
      await Promise.resolve();
      spans.add(`${step.from} ${step.to}`);
      glide(step);
    },
    callbacks: { nextObservation: ({ step }: ModelStep) => (step === 0 ? { steps: 4, time: hour(2) } : null) },
  });
  await tracker.run();
  for (const to of [hour(5), hour(5), 30]) await tracker.predict({ to });
  expect([[...spans], tracker.time]).toEqual([["24 26", "26 29", "29 30"], 30]);
  await expect(tracker.predict({ to: hour(1) })).rejects.toThrow(
    "back to 1970-01-02T01:00:00.000Z, since the ensemble is at 1970-01-02T06:00",
  );
});

test.each(["estkf", "ienks", "enkf"])("with %s, refused calls and a look ahead change nothing", async (name) => {
  let callsLeft = Infinity;
  const obsOp = ({ state, observed }: ObsOp) => observed.fill(callsLeft-- > 0 ? state[0] : NaN);
  const start = () => startTracker({ method: { name, lag: 2 }, observations: [{ name: "radar", obsOp, stdDev: 1 }] });
  const [tried, calm] = [await start(), await start()];
  const { tracker } = tried;
  for (const time of [1, 2, 3]) {
    const outlook = await tracker.lookAhead({ to: time });
    await tracker.lookAhead({ to: 9 });
    await tracker.predict({ to: time });
    expect([plain(outlook.ensemble.members), outlook.estimate("v")]).toEqual([tried.members(), tracker.estimate("v")]);
    for (const [call, message] of [
      [() => tracker.predict({ to: 0.5 }), /cannot go back to 0.5/],
      [() => tracker.predict({ to: NaN }), /finite number/],
      [() => tracker.predict({ to: new Date() }), /needs a startTime/],
      [() => tracker.predict(5 as never), /takes \{ to \}/],
      [() => tracker.update({ sonar: { values: [1] } }), /unknown observation type "sonar". Valid types: radar/],
      [() => tracker.update({ radar: { values: [1], stdDev: -1 } }), /positive.*update, observation type "radar"/],
      [() => tracker.update({ radar: { value: 1 } as never }), /unknown key "value"/],
      [() => tracker.update({ radar: [1] as never }), /but got an array/],
      [() => tracker.run(() => undefined), /has a model/],
      // The IEnKS gets as far as its second rerun.
      [() => ((callsLeft = name === "ienks" ? 30 : 5), tracker.update({ radar: { values: [7] } })), /NaN/],
    ] as const)
      await expect(call()).rejects.toThrow(message);
    callsLeft = Infinity;
    await tracker.update({ radar: { values: [time] } });
    await calm.read(time, time);
    expect(tried.all()).toEqual(calm.all());
  }
});

test("two updates at one time count as one, for the smoother too", async () => {
  const observations = ["radar", "log"].map((name, k) => ({ name, operator: gridPoint([k]), stdDev: 9 }));
  const outcomes = [];
  const [radar, log] = [
    { values: [2], variances: 0.3 },
    { values: [1], stdDev: 0.2 },
  ];
  for (const updates of [[{ radar }, { log, radar: null }], [{ radar, log }]]) {
    const { tracker, read } = await startTracker({ method: { name: "estkf", lag: 2 }, observations });
    for (const time of [0, 1]) await read(time, time);
    await tracker.predict({ to: 2 });
    for (const update of updates) await tracker.update(update);
    const { ensemble, smoothed } = tracker;
    expect(smoothed.map(({ time }) => time)).toEqual([1, 0]);
    outcomes.push(
      [ensemble, ...smoothed.map((past) => past.ensemble)].map(({ members }) => [
        meanOf(members),
        covarianceOf(members),
      ]),
    );
  }
  expectClose(outcomes[0], outcomes[1]);
});

test("estimate gives each element's mean, spread and quantiles", async () => {
  const { tracker } = await startTracker({
    members: 5,
    fields: { h: { grid: { axes: [2] }, mask: [1, 0] }, k: 1 },
    callbacks: { initEnsemble: ({ member, state }: ModelStep) => state.set([[3, 1, 9, 5, 2][member], 7, 4]) },
  });
  expect(tracker.estimate("h", { quantiles: [0, 0.5, 0.875] })).toEqual({
    mean: [4, NaN],
    spread: [Math.sqrt(10), NaN],
    quantiles: { 0: [1, NaN], 0.5: [3, NaN], 0.875: [7, NaN] },
  });
  expect(Object.keys(tracker.estimate().quantiles)).toEqual(["0.05", "0.5", "0.95"]);
  expect(() => tracker.estimate("y")).toThrow("Valid fields: h, k");
  expect(() => tracker.estimate("h", { quantiles: [95] })).toThrow("from 0 to 1");
  expect(() => tracker.estimate("h", { lag: 1 })).toThrow("no lag 1");
});

test("a parameter is learnt from a field that it drives", async () => {
  const { tracker, read, warnings } = await startTracker({
    members: 40,
    fields: { level: 1, rate: 1 },
    bounds: { rate: { lower: 0 } },
    observations: [{ name: "radar", operator: observe("level"), stdDev: 0.01 }],
    model: ({ fields: { level, rate }, from, to }: ModelStep) => (level[0] *= Math.exp(-rate[0] * (to - from))),
    callbacks: {
      initEnsemble: ({ member, state }: ModelStep) =>
        state.set(
          dice(member)
            .vector(2)
            .map((z, k) => (k ? 0.2 * Math.exp(z / 2) : 5 + z / 4)),
        ),
    },
  });
  for (const k of range(20)) await read(k / 10, 5 * Math.exp(-0.03 * k));
  expect([tracker.estimate("rate").mean, warnings]).toEqual([[expect.closeTo(0.3, 2)], []]);
});

test.each(["estkf", "ienks"])(
  "%s resumed after each update has the bits and times of an unbroken run",
  async (name) => {
    const setup = { method: { name, lag: 2 }, modelNoise: { x: 0.1 }, keepResults: 1, inflation: { adaptive: true } };
    const [checkpoint, unbroken] = [{ folder: scratch(), resume: true }, await startTracker(setup)];
    for (const time of [0, 0.5, 0.5, 3]) {
      const resumed = await startTracker({ ...setup, checkpoint });
      expect([resumed.tracker.time, resumed.all()]).toEqual([unbroken.tracker.time, unbroken.all()]);
      expect((await resumed.read(time, 1)).cycle).toBe((await unbroken.read(time, 1)).cycle);
      expect([resumed.all(), resumed.tracker.results.length]).toEqual([unbroken.all(), 1]);
    }
  },
);

test.each([
  [{ model: undefined, observations: [] }, /need a model/],
  [{ callbacks: { collectState: () => 0 } }, /collectState: the set-up's model stands in/],
  [{ iau: { steps: 1 }, callbacks: { nextObservation: () => null } }, /iau .* predict\(\) lacks/],
  [{ modelNoise: { y: 1 } }, /modelNoise.y: no such field/],
  [{ modelNoise: { x: -1 } }, /modelNoise.x/],
  [{ modelNoise: diagonalRoot([1]) }, /modelNoise: it is for 1 elements, but the state has 2/],
  [{ modelNoise: 1, method: { name: "estkf", perturbations: "fixed-basis" } }, /modelNoise: it needs an ensemble/],
  [{ replaceFailed: 0.05 }, /allows none to fail/],
  [{ startTime: "yesterday" }, /startTime/],
  [{ fields: { x: { size: 1, circular: 0 }, v: 1 } }, /fields.x.circular/],
  [{ fields: { x: { size: 1, circular: 7 }, v: 1 }, bounds: { x: { lower: 0 } } }, /no ends to bound/],
  [
    { model: ({ fields, member }: ModelStep) => (fields.v[0] /= member - 3) },
    /blown up: v\[0\].*replaceFailed.*model, step 1, member 3/,
  ],
])("set-up %# is refused", async (changes, message) => {
  await expect(startTracker(changes).then(({ read }) => read(1, 0))).rejects.toThrow(message);
});
