import { createAssimilation, gridDomains, gridPoint } from "pdaf-ts";
import { test } from "vitest";
import { MOST_RESIDENT } from "../../../core/observations/stacked-type.ts";
import { expectClose, range } from "../../support/numbers.ts";

test.each([1.5, 9.5])("more rows than the kernels hold give the scalar Kalman filter, within %f", async (cutoff) => {
  const [size, count] = [40, MOST_RESIDENT / 8 + 40];
  const points = new Int32Array(count).map((_, k) => (7 * k) % size);
  const [values, stdDev] = [Float64Array.from(points, Math.sin), Float64Array.from(points, (point) => 100 + point)];
  const assimilation = await createAssimilation({
    method: "lestkf",
    members: 5,
    stateSize: size,
    threads: 1,
    diagnostics: "minimal",
    observations: [
      {
        name: "A",
        localization: { cutoff, weight: "uniform" },
        initDimObs: () => ({ values, stdDev, coords: Float64Array.from(points), operator: gridPoint(points) }),
      },
    ],
    callbacks: { initEnsemble: ({ member, state }) => void state.fill(member - 2), ...gridDomains({ axes: [size] }) },
  });
  await assimilation.analyze();
  const [precisions, sums] = [0, 1].map(() => new Float64Array(size));
  points.forEach((point, k) => ((precisions[point] += stdDev[k] ** -2), (sums[point] += values[k] / stdDev[k] ** 2)));
  const near = (all: Float64Array, i: number) => all.reduce((sum, x, j) => sum + (Math.abs(i - j) < cutoff ? x : 0), 0);
  // The middle member stays at the mean.
  expectClose(
    assimilation.ensemble.members[2],
    range(size).map((i) => near(sums, i) / (1 / 2.5 + near(precisions, i))),
    1e-10,
  );
});
