import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, scratch } from "../support/process.ts";

const TWIN = "twin lorenz96 --members 8 --cycles 120 --json";

test("a sweep's cells are the means of the single runs, on any threads, and its report has the heat map", async () => {
  const report = join(scratch(), "sweep.html");
  const { stdout } = await cli(`${TWIN} --threads 2 --report ${report} --sweep forget=0.9,0.3 radius=4,10 seed=1,2`);
  const { cells, best } = JSON.parse(stdout);
  const singles = await Promise.all([1, 2].map((seed) => cli(`${TWIN} --forget 0.9 --radius 10 --seed ${seed}`)));
  const [a, b] = singles.map((run) => JSON.parse(run.stdout).rmseAnalysis);
  expect(cells[3]).toMatchObject({ forget: 0.9, radius: 10, rmseAnalysis: (a + b) / 2, rmseWorst: Math.max(a, b) });
  expect(best).toEqual(cells[3]);
  expect(readFileSync(report, "utf8")).toMatch(/least at forget 0.9 and radius 10[^]*aria-label="Mean analysis RMSE"/);
});

test("a setting in which the model blows up is marked, and spoils no other", async () => {
  const { stdout } = await cli(
    "twin lorenz96 --method etkf --spacing 40 --cycles 60 --threads 1 --sweep forget=0.001,1 seed=1",
  );
  expect(stdout).toMatch(/blew up +\d\.\d{4}\nBest: --forget 1\n/);
});

test.each([
  ["--sweep members=3", /Expected forget=, radius= or seed=/],
  ["--method etkf --sweep radius=3", /etkf is global/],
  ["--forget 0.9 --sweep forget=1", /not both/],
  ["--sweep forget=1 forget=0.9", /a list for forget already/],
  ["--sweep forget=-1", /method.forget/],
])("%s is refused", async (flags, message) => {
  expect(await cli(`${TWIN} ${flags}`)).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});
