// The tutorial on PDAF's own inputs, against every file that PDAF publishes.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectClose, range } from "../support/numbers.ts";
import { cli, ROOT, scratch } from "../support/process.ts";

const DATA = join(ROOT, "../shared/data/pdaf-tutorial");
const numbers = (...path: string[]) =>
  readFileSync(join(...path), "utf8")
    .trim()
    .split(/\s+/)
    .map(Number);

test.each([
  ["offline", [], 10],
  ["online", ["--two-fields"], 20],
])("tutorial %s matches PDAF to 1e-10", async (mode, flags, count) => {
  const [out, expected] = [scratch(), join(DATA, `expected_${mode}_estkf`)];
  expect((await cli(["tutorial", mode, "--inputs", DATA, "--out", out, ...flags])).code).toBe(0);
  expect(readdirSync(expected)).toHaveLength(count);
  for (const file of readdirSync(expected)) expectClose(numbers(out, file), numbers(expected, file), 1e-10);
});

test("analyze gives the same from PDAF's text matrices", async () => {
  const folder = scratch();
  const rows = numbers(DATA, "inputs_offline/obs.txt").map((value, k) => [(k % 36) + 1, Math.floor(k / 36) + 1, value]);
  writeFileSync(join(folder, "obs.csv"), ["x,y,value", ...rows].join("\n"));
  const ensemble = { files: join(DATA, "inputs_offline/ens_*.txt"), variables: ["field"] };
  const observations = [
    { name: "A", file: "obs.csv", variables: { field: "field" }, stdDev: 0.5, csv: { missing: [-999] } },
  ];
  writeFileSync(join(folder, "run.yaml"), JSON.stringify({ method: "estkf", ensemble, observations, out: "out" }));
  expect(await cli("analyze run.yaml", folder)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("A: 28 used"),
  });
  for (const k of range(9))
    expectClose(
      numbers(folder, `out/ens_${k + 1}.txt`),
      numbers(DATA, `expected_offline_estkf/ens_0${k + 1}_ana.txt`),
      1e-10,
    );
});
