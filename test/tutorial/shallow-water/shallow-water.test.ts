// The example in tutorial/shallow-water, as its page runs it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type AnalysisResult, createAssimilation, readOptions, type Setup } from "pdaf-ts";
import { expect, test } from "vitest";
import { advance, setup } from "../../../tutorial/shallow-water/setup.ts";
import { TRUE_DRAG } from "../../../tutorial/shallow-water/world.ts";
import { listener, plain } from "../../support/problems.ts";
import { ROOT } from "../../support/process.ts";

const FOLDER = join(ROOT, "tutorial/shallow-water");

async function run(file?: string, more: Partial<Setup> = {}) {
  const { plugin, warnings } = listener();
  const options = file ? await readOptions(join(FOLDER, file), { defaults: { members: setup.members } }) : {};
  const assimilation = await createAssimilation({ ...setup, ...options, ...more, plugins: [plugin] } as Setup<
    string,
    never
  >);
  const results = await assimilation.run(advance);
  expect(warnings).toEqual([]);
  return { results, members: plain(assimilation.ensemble.members) };
}

const lateError = (results: AnalysisResult[], field: string) =>
  results.slice(10).reduce((sum, { analysis }) => sum + analysis!.fields[field].rmse!, 0);
const free = run("free.yaml");

test.each([undefined, "ensrf.yaml", "hybrid.yaml"])(
  "with %s it beats the free run, and finds the drag",
  async (file) => {
    const { results: unaided } = await free;
    const { results } = await run(file);
    for (const field of ["h", "u", "v"]) expect(lateError(results, field)).toBeLessThan(lateError(unaided, field) / 3);
    expect(results[0].forecast!.fields.drag.rmse).toBeGreaterThan(2 * TRUE_DRAG);
    expect(results.at(-1)!.analysis!.fields.drag.rmse).toBeLessThan(0.15 * TRUE_DRAG);
    expect(results.every(({ observations }) => observations.gauges.used === 8)).toBe(true);
  },
);

test("two threads give the same bits", async () => {
  await free;
  const [one, two] = [await run(undefined, { threads: 1 }), await run(undefined, { threads: 2 })];
  expect([two.members, two.results[0].threads]).toEqual([one.members, 2]);
});

test("the set-up takes at most 25 lines", () => {
  const lines = readFileSync(join(FOLDER, "setup.ts"), "utf8").split("\n");
  expect(lines.filter((line) => !/^(import |\/\/|$)/.test(line)).length).toBeLessThanOrEqual(25);
});
