// What a run needs to last: failures after an update, closing, the lock, and warnings of a filter that no longer works.
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { gridPoint, type MemberState, type ModelStep, type PrePostStep } from "pdaf-ts";
import { afterEach, expect, test, vi } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { scratch } from "../../support/process.ts";
import { drift, glide, PUSH, startTracker } from "../../support/tracker.ts";

afterEach(() => vi.useRealTimers());

const OWN = [{ name: "o", initDimObs: () => ({ values: [1], stdDev: 1, operator: gridPoint([0]) }) }];

test.each(["checkpoint-1-part-0.f64", "checkpoint-results.jsonl", "checkpoint.json.tmp", "prePostStep"])(
  "an offline analysis that fails at %s counts once when it is called again",
  async (obstacle) => {
    const checkpoint = { folder: scratch(), resume: true };
    const blocked = join(checkpoint.folder, obstacle);
    const prePostStep = ({ stage }: PrePostStep) => {
      if (stage === "analysis" && obstacle === "prePostStep" && existsSync(blocked))
        throw new Error("no room for the checkpoint");
    };
    const setup = { method: { name: "enkf", lag: 2 }, observations: OWN };
    const [tried, calm] = [
      await startTracker({ ...setup, checkpoint, callbacks: { prePostStep } }),
      await startTracker(setup),
    ];
    mkdirSync(blocked);
    await expect(tried.tracker.analyze()).rejects.toThrow(/checkpoint/);
    rmSync(blocked, { recursive: true });
    for (const { tracker } of [tried, calm]) await tracker.analyze();
    expect((await startTracker({ ...setup, checkpoint })).all()).toEqual(calm.all());
    for (const { tracker } of [tried, calm]) await tracker.analyze();
    expect([tried.all(), tried.tracker.results.length]).toEqual([calm.all(), 2]);
  },
);

test("an update whose checkpoint fails stands, and the next checkpoint holds it", async () => {
  const checkpoint = { folder: scratch(), resume: true };
  const { read, warnings, all } = await startTracker({ checkpoint });
  mkdirSync(join(checkpoint.folder, "checkpoint.json.tmp"));
  await read(1, 1);
  expect(warnings.at(-1)).toMatch(/Cannot write the checkpoint.*The update stands/);
  rmSync(join(checkpoint.folder, "checkpoint.json.tmp"), { recursive: true });
  await read(2, 2);
  const resumed = await startTracker({ checkpoint });
  expect([resumed.all(), resumed.tracker.results.map(({ time }) => time)]).toEqual([all(), [1, 2]]);
});

test("keepResults changes no number, even at a step that is analysed again", async () => {
  const [short, whole] = [
    await startTracker({ method: "enkf", observations: OWN, keepResults: 1 }),
    await startTracker({ method: "enkf", observations: OWN }),
  ];
  for (const step of [0, 0, 1, 0]) for (const { tracker } of [short, whole]) await tracker.analyze({ step });
  expect([short.members(), short.tracker.results.map(({ cycle }) => cycle)]).toEqual([whole.members(), [3]]);
});

test.each(["analysis", "forecast", "model"])(
  "close() from the %s at step 2 stops the run, and a resume completes it",
  async (where) => {
    const start = async (checkpoint?: object, closes = false) => {
      const close = (here: string, step: number) => closes && here === where && step === 2 && started.tracker.close();
      const started = await startTracker({
        checkpoint,
        observations: OWN,
        model: (step: ModelStep) => (drift(step), close("model", step.step)),
        callbacks: {
          nextObservation: ({ step }: ModelStep) => (step < 5 ? { steps: 1 } : null),
          prePostStep: ({ stage, step }: PrePostStep) => close(stage, step),
        },
      });
      return started;
    };
    const checkpoint = { folder: scratch(), resume: true, every: where === "model" ? 1 : 100 };
    const { tracker } = await start(checkpoint, true);
    if (where === "model") await expect(tracker.run()).rejects.toThrow("closed in the middle of a forecast");
    else expect(await tracker.run()).toHaveLength(2);
    await expect(tracker.predict({ to: 9 })).rejects.toThrow(/closed/);
    expect(readdirSync(checkpoint.folder)).not.toContain("checkpoint.lock");
    const [resumed, unbroken] = [await start(checkpoint), await start()];
    expect(resumed.tracker.time).toBe(2);
    for (const { tracker } of [resumed, unbroken]) await tracker.run();
    expect(resumed.members()).toEqual(unbroken.members());
  },
);

test.each([
  [{ host: hostname(), pid: 2 ** 30 }, []],
  [{ host: "node-17", pid: process.ppid }, [expect.stringMatching(/on node-17 .* taken to be dead/)]],
  ["half a lo", []],
])("the lock %j does not block, but a live process's does", async (holder, expected) => {
  const checkpoint = { folder: scratch() };
  const lock = (contents: unknown) =>
    writeFileSync(join(checkpoint.folder, "checkpoint.lock"), JSON.stringify(contents));
  lock({ host: hostname(), pid: process.ppid });
  await expect(startTracker({ checkpoint })).rejects.toThrow(`has locked it: process ${process.ppid}`);
  lock(holder);
  const { tracker, warnings } = await startTracker({ checkpoint });
  await tracker.close();
  expect([warnings, readdirSync(checkpoint.folder)]).toEqual([expected, []]);
});

/** A model with a memory outside the state. */
async function remembering(folder?: string) {
  let hidden = { sums: new Float64Array(12), since: new Map([["start", new Date(0)]]) };
  const checkpoint = folder && {
    folder,
    resume: true,
    save: () => hidden,
    restore: (saved: typeof hidden) => (hidden = saved),
  };
  const model = ({ member, state }: ModelStep) => (state[0] += hidden.sums[member] += state[1]);
  return { ...(await startTracker({ model, checkpoint, method: { name: "estkf", lag: 1 } })), hidden };
}

test("a user's own state goes into the checkpoint, whose version 2 stays readable", async () => {
  const [fresh, stored, unbroken] = [scratch(), scratch(), await remembering()];
  for (const time of [1, 2]) await (await remembering(fresh)).read(time, time);
  cpSync(new URL("../checkpoint/version-2", import.meta.url), stored, { recursive: true });
  for (const time of [1, 2, 3]) await unbroken.read(time, time);
  for (const folder of [fresh, stored]) {
    const resumed = await remembering(folder);
    await resumed.read(3, 3);
    expectClose(resumed.all(), unbroken.all());
    expect(resumed.hidden.since).toEqual(unbroken.hidden.since);
  }
  expect(readdirSync(fresh).filter((name) => name.includes("own"))).toEqual(["checkpoint-3-own-0.v8"]);
  await expect(
    startTracker({ method: { name: "estkf", lag: 1 }, checkpoint: { folder: fresh, resume: true } }),
  ).rejects.toThrow("Give the checkpoint save and restore");
});

test("a model that takes far longer than ever before is named", async () => {
  vi.useFakeTimers();
  let finish = (): unknown => undefined;
  const model = async (step: ModelStep) => (
    glide(step),
    step.member === 4 && new Promise<void>((resolve) => (finish = resolve))
  );
  const { tracker, warnings } = await startTracker({ model });
  const predicted = tracker.predict({ to: 1 });
  await vi.advanceTimersByTimeAsync(29_000);
  expect(warnings).toEqual([]);
  expect(() => tracker.estimate()).toThrow("being forecast");
  await vi.advanceTimersByTimeAsync(2000);
  finish();
  await predicted;
  expect(warnings).toEqual([expect.stringMatching(/model has not settled after 30 s for member 4 at step 0/)]);
});

/** Follows a truth that drifts as the tracker's own model does. */
async function follow(cycles: number, setup: Record<string, unknown>, seed = 1000) {
  const { read, warnings } = await startTracker({ members: 30, ...setup });
  const random = dice(seed);
  let [x, v] = random.vector(2);
  for (const k of range(cycles)) {
    const [push, error] = random.vector(2);
    [x, v] = [x + v, v + PUSH * push];
    await read(k + 1, x + 0.5 * error);
  }
  return warnings;
}

test.each([
  { method: "estkf" },
  { method: { name: "estkf", forget: 0.4 }, model: glide, diagnostics: "minimal" },
  { method: "enkf", members: 10 },
  { method: "eakf", obsTypes: { radar: { outlierThreshold: 8 } } },
  { method: "pf", members: 200 },
  { method: { name: "3dvar", covariance: { name: "diagonal", stdDev: 9 } }, members: 1, model: glide },
  { method: "none" },
])("a sound filter draws no warning: %j", async (setup) => {
  expect(await follow(200, setup)).toEqual([]);
});

test.each([
  [{ model: glide }, /lost the truth.*"radar".*modelNoise/],
  [{ model: glide, method: "eakf", diagnostics: "minimal" }, /lost the truth/],
  [
    { model: glide, obsTypes: { radar: { outlierThreshold: 3 } } },
    /rejecting every observation of "radar".*raise or remove/,
  ],
  [{ model: glide, method: "pf" }, /collapsed: all members are identical.*minEffectiveFraction/],
  [{ model: glide, callbacks: { initEnsemble: ({ state }: MemberState) => state.fill(1) } }, /identical.*initEnsemble/],
  [{ method: { name: "netf", forget: 1.25 } }, /forget is 1.25.*set forget to 0.800/],
])("a filter that does not work says so, once: %#", async (setup, message) => {
  expect((await follow(50, setup)).filter((warning) => message.test(warning))).toHaveLength(1);
});
