import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readOptions } from "pdaf-ts";
import { expect, test } from "vitest";
import { cli, ROOT, scratch } from "../support/process.ts";
import { type Ring, runRing } from "../support/ring.ts";

const MODULE = join(ROOT, "test/core/forecast/ring-module.ts");
const run = (ring: object, ...flags: string[]) => cli(["run", MODULE, ...flags], ROOT, { RING: JSON.stringify(ring) });

test.each([{}, { coupling: "parallel" }] as Ring[])(
  "three threads each forecast their members, to the same bits: %j",
  async (coupling) => {
    const [out, log] = ["out.json", "log.txt"].map((name) => join(scratch(), name));
    const ring = { ...coupling, setup: { iau: { steps: 2 } } };
    const { code, stdout } = await run({ ...ring, out, log }, "--threads", "3", "--json");
    expect([
      code,
      stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).threads),
    ]).toEqual([0, [3, 3, 3]]);
    expect(JSON.parse(readFileSync(out, "utf8"))).toEqual((await runRing(ring)).states);
    const pairs = [...new Set(readFileSync(log, "utf8").trim().split("\n"))].map((line) => line.split(" "));
    expect([pairs.length, new Set(pairs.map(([, thread]) => thread)).size]).toEqual([7, 3]);
  },
);

test.each([
  [{ fault: "throw" }, "The model threw: boom (advance, step 0, member 1)"],
  [{ fault: "exit" }, "A worker thread stopped: exit code 3"],
  [{ fault: "early", coupling: "parallel", setup: { members: 2 } }, "A model loop ended while other members wait"],
])("a fault in a thread ends the run: %j", async (ring, message) => {
  expect(await run(ring, "--threads", "2")).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test("--config replaces only the options that it has, and its errors give the line", async () => {
  const [config, out] = ["run.yaml", "out.json"].map((name) => join(scratch(), name));
  writeFileSync(config, "method: { name: etkf, forget: 0.8 }\n");
  expect(await run({ out }, "--config", config)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^step 3 +error/),
  });
  expect(JSON.parse(readFileSync(out, "utf8"))).toEqual(
    (await runRing({ setup: { method: { name: "etkf", forget: 0.8 } } })).states,
  );
  writeFileSync(config, "");
  await expect(readOptions(config, { defaults: { method: "etkf", members: 2 } })).rejects.toThrow(/expected object/);
  writeFileSync(config, "seed: 1\nmember: 4\n");
  expect((await run({}, "--config", config)).stderr).toMatch(/run.yaml, line 2: Option member: unknown key/);
});

test("an online set-up with no way to run its model is refused", async () => {
  const file = join(scratch(), "half.mjs");
  writeFileSync(file, "export const setup = { callbacks: { nextObservation() {} } };");
  expect((await cli(["run", file])).stderr).toMatch(/must also export advance or loop/);
});

test("a CommonJS module loads, and flags keep its checkpoint's own settings", async () => {
  const folder = scratch();
  writeFileSync(
    join(folder, "model.cjs"),
    `const checkpoint = { folder: "saved", settings: { dt: process.env.DT } };
     module.exports = { setup: { method: "none", members: 2, stateSize: 1, checkpoint, callbacks: { initEnsemble: ({ state }) => state.fill(1) } } };`,
  );
  expect(await cli("run model.cjs", folder, { DT: "1" })).toMatchObject({ code: 0, stdout: "step 0\n" });
  expect((await cli("run model.cjs --resume", folder, { DT: "2" })).stderr).toMatch(
    /settings.dt was "1", but is "2" now/,
  );
});
