import assert from "node:assert/strict";
import { test } from "node:test";
import { checkSetup, runModule } from "pdaf-ts";
import { setup } from "../src/setup__flexible.ts";

await test("the set-up passes pdaf-ts's checks", async () => {
  const failed = (await checkSetup(setup)).filter(({ status }) => status === "failed");
  assert.deepEqual(failed, []);
});

// YOURS: without a known truth, compare the departures in each result's observations instead.
await test("assimilating halves the error", async () => {
  const { results } = await runModule("src/setup.ts");
  const [before, after] = [results[0].forecast?.rmse ?? NaN, results[results.length - 1].analysis?.rmse ?? NaN];
  assert.ok(after < before / 2, `the error went from ${before} to ${after}`);
});
