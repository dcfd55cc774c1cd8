import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createAssimilation, type ModelTask } from "pdaf-ts";
import { expect, test } from "vitest";
import { expectClose } from "../../support/numbers.ts";
import { scratch } from "../../support/process.ts";
import { outcomeOf, type Ring, ringCoupling, runRing } from "../../support/ring.ts";

const stored = (ring: Ring, folder: string, cycles: number, more: object = {}) =>
  runRing({ ...ring, cycles, setup: { ...ring.setup, checkpoint: { folder, resume: true, ...more } } });

const EVERYTHING = { setup: { method: { name: "lestkf", lag: 2, rotation: "random" }, iau: { steps: 2 }, seed: 4 } };

test.each([
  EVERYTHING,
  { ...EVERYTHING, coupling: "parallel" },
  { stops: true, setup: { method: "ienks", inflation: { adaptive: { stdDev: 1 } } } },
  { setup: { method: { name: "enkf", lag: 1 }, syntheticObservations: true } },
  { setup: { method: { name: "pf", noise: "constant", noiseAmplitude: 0.1 } } },
  { setup: { method: { name: "estkf", perturbations: "fixed-covariance" }, iau: { steps: 3 } } },
  { setup: { method: { name: "letkf", adaptiveForget: "local" }, diagnostics: "full" } },
] as Ring[])("a run resumed after each analysis has the bits of an unbroken one: %j", async (ring) => {
  const folder = scratch();
  for (const cycles of [1, 2, 3, 4]) await stored(ring, folder, cycles);
  const [resumed, unbroken] = [await stored(ring, folder, 5), await runRing({ ...ring, cycles: 5 })];
  expect([resumed.states, resumed.results]).toEqual([unbroken.states, unbroken.results]);
  expect((await stored(ring, folder, 5)).states).toEqual(unbroken.states);
  expect(readdirSync(folder).sort()).toEqual([
    "checkpoint-5-part-0.f64",
    "checkpoint-results.jsonl",
    "checkpoint.json",
  ]);
});

test("offline, a step that is analysed again after a resume draws new numbers", async () => {
  const checkpoint = { folder: scratch(), resume: true };
  const start = (more: object) => createAssimilation(ringCoupling({ setup: { method: "enkf", ...more } }).setup);
  await (await start({ checkpoint })).analyze();
  const [resumed, unbroken] = [await start({ checkpoint }), await start({})];
  for (const assimilation of [resumed, unbroken, unbroken]) await assimilation.analyze();
  expect(outcomeOf(resumed)).toEqual(outcomeOf(unbroken));
});

test("every sets the analyses that are stored, and a resume calls neither initEnsemble nor the first prePostStep", async () => {
  const [folder, calls] = [scratch(), [] as string[]];
  const watching = (failAt: number): Ring => ({
    callbacks: () => ({
      prePostStep({ step, stage }: { step: number; stage: string }) {
        if (step === failAt) throw new Error("crash");
        calls.push(`${stage} ${step}`);
      },
      ...(failAt < 0 && { initEnsemble: () => calls.push("initEnsemble") }),
    }),
  });
  await expect(stored(watching(12), folder, 4, { every: 2 })).rejects.toThrow("crash");
  calls.length = 0;
  await stored(watching(-1), folder, 4);
  expect(calls).toEqual(["forecast 9", "analysis 9", "forecast 12", "analysis 12"]);
});

test.each([{ setup: { iau: { steps: 2 } } }, { stops: true }])(
  "a model loop that ends between analyses stores no half forecast: %j",
  async (ring) => {
    const folder = scratch();
    const { setup, loop } = ringCoupling({ ...ring, setup: { ...ring.setup, checkpoint: { folder, every: 100 } } });
    const stop = new Error("enough");
    const shortened = (task: ModelTask) => ({
      __proto__: task,
      assimilate: () => (task.step < 5 ? task.assimilate() : Promise.reject(stop)),
    });
    await (
      await createAssimilation(setup)
    ).runParallel((task) => loop(shortened(task) as never).catch((error) => expect(error).toBe(stop)));
    expect((await stored(ring, folder, 3)).states).toEqual((await runRing(ring)).states);
  },
);

test("a run stops once another has written to its folder", async () => {
  const start = () => createAssimilation(ringCoupling({ setup: { checkpoint: { folder } } }).setup);
  const folder = scratch();
  const [first, second] = [await start(), await start()];
  await first.analyze();
  await expect(second.analyze()).rejects.toThrow(/Another run has changed the checkpoint/);
  await stored({}, folder, 1);
});

test("what a crash leaves half written does no harm", async () => {
  const folder = scratch();
  await stored({}, folder, 2);
  appendFileSync(join(folder, "checkpoint-results.jsonl"), '{"step":9,"cy');
  for (const name of ["checkpoint-3-part-0.f64", "checkpoint-7-part-1.f64", "checkpoint.json.tmp", "notes.txt"])
    writeFileSync(join(folder, name), "half");
  await stored({}, folder, 3);
  expect((await stored({}, folder, 4)).results).toEqual((await runRing({ cycles: 4 })).results);
  expect(readdirSync(folder)).toHaveLength(4);
});

test("version 1 stays readable", async () => {
  const folder = scratch();
  cpSync(new URL("version-1", import.meta.url), folder, { recursive: true });
  const resumed = await stored(EVERYTHING, folder, 5);
  expect(resumed.warnings.join()).not.toMatch(/no checkpoint/);
  expectClose(resumed.states, (await runRing({ ...EVERYTHING, cycles: 5 })).states);
});

const edit = (name: string, change: (text: string) => string) => (folder: string) =>
  writeFileSync(join(folder, name), change(readFileSync(join(folder, name), "latin1")), "latin1");
const PART = "checkpoint-2-part-0.f64";

test.each([
  [edit(PART, (text) => `${text.slice(0, 99)}?${text.slice(100)}`), /part-0.f64 is damaged: its checksum is wrong/],
  [
    (folder: string) => truncateSync(join(folder, PART), 100),
    /part-0.f64 is damaged: it has 100 bytes, but should have 3360/,
  ],
  [(folder: string) => rmSync(join(folder, PART)), /Cannot read the checkpoint.*part-0.f64/],
  [edit("checkpoint-results.jsonl", (text) => text.replace("3", "4")), /results.jsonl is damaged: its checksum/],
  [edit("checkpoint.json", (text) => text.slice(0, 200)), /checkpoint.json is damaged: it is not JSON/],
  [
    edit("checkpoint.json", (text) => text.replace('"step": 6', '"step": 7')),
    /checkpoint.json is damaged: its checksum/,
  ],
  [edit("checkpoint.json", (text) => text.replace(PART, "../other")), /damaged: contents.parts.0.name/],
  [
    edit("checkpoint.json", (text) => text.replace('"version": 1', '"version": 3')),
    /has version 3, but this release reads versions 1 and 2/,
  ],
  [edit("checkpoint.json", () => "null"), /is not a checkpoint of pdaf-ts/],
])("damage %# is refused by name", async (damage, message) => {
  const folder = scratch();
  await stored({}, folder, 2);
  damage(folder);
  await expect(stored({}, folder, 3)).rejects.toThrow(message);
});

test.each([
  [{ members: 8 }, "members was 7, but is 8 now"],
  [{ method: "letkf" }, 'method was "lestkf", but is "letkf" now'],
  [{ method: { name: "lestkf", forget: 0.9 } }, "method.forget was unset, but is 0.9 now"],
  [{ seed: 1 }, "seed was 0, but is 1 now"],
  [{ iau: { steps: 2 } }, "iau was unset"],
  [{ fields: { a: 30, b: 30 } }, "fields was []"],
  [{ obsTypes: { few: { assimilate: false } } }, 'observations was ["many","few"], but is ["many"] now'],
  [{ obsTypes: { few: { outlierThreshold: 3 } } }, "obsTypes.few.outlierThreshold was unset"],
])("a checkpoint of another run is refused by the setting's name: %j", async (setup, message) => {
  const folder = scratch();
  await stored({}, folder, 1);
  await expect(stored({ setup }, folder, 2)).rejects.toThrow(message);
});

test("spelling a default out is no mismatch, but the user's own settings count", async () => {
  const folder = scratch();
  await stored({}, folder, 1, { settings: { forcing: 8 } });
  await stored({ setup: { method: { filtertype: 7, forget: 1 }, threads: 1 } }, folder, 2, {
    settings: { forcing: 8 },
  });
  await expect(stored({}, folder, 3, { settings: { forcing: 9 } })).rejects.toThrow(
    "settings.forcing was 8, but is 9 now",
  );
});

test("a checkpoint is never overwritten by a new run, and a missing one is reported", async () => {
  const folder = join(scratch(), "new/folder");
  expect((await stored({}, folder, 1)).warnings[0]).toMatch(/no checkpoint in .* yet/);
  await expect(stored({}, folder, 1, { resume: false })).rejects.toThrow(/holds a checkpoint already/);
  await expect(stored({}, join(folder, "checkpoint.json"), 1)).rejects.toThrow(/Cannot write the checkpoint/);
});
