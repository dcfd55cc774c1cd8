// The system's BLAS against the kernels, on problems that are large enough to reach it.
import { expect, test } from "vitest";
import { workload } from "../bench/workloads.mjs";
import { solve } from "../conformance/solve.ts";

test.each([
  ["global", 0.02],
  ["global-many-members", 0.03],
  ["enkf", 0.1],
  ["very-many-members", 0.3],
  ["many-members", 0.1],
  ["tall-columns", 0.2],
  ["dense-observations", 0.1],
  ["own-product", 0.2],
  ["en3dvar", 0.1],
])("%s differs by rounding alone, and leaves a run beside it its bits", async (name, scale) => {
  const { problem, members } = workload(name, 5, scale);
  const run = async (blas: boolean) =>
    (await solve({ ...problem, ensemble: members }, (setup) => ({ ...setup, blas }))).ensemble;
  const alone = await run(false);
  const [native, beside] = await Promise.all([run(true), run(false)]);
  const gapOf = (other: typeof alone) =>
    Math.max(...other.map((state, j) => state.reduce((most, x, i) => Math.max(most, Math.abs(x - alone[j][i])), 0)));
  expect(gapOf(beside)).toBe(0);
  expect(gapOf(native)).toBeLessThan(1e-9);
});
