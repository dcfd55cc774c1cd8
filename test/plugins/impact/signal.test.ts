import { inverse, Matrix } from "ml-matrix";
import { fullCovariance } from "pdaf-ts";
import { expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, pointType } from "../../support/problems.ts";
import { covarianceOf, fifthOrder } from "../../support/reference.ts";

const random = dice(1);
const ensemble = random.rows(6, 12);
const [first, second] = [
  [0, 1, 3, 4],
  [2, 5],
];
const places = [...first, ...second];
const errors = Matrix.eye(6).mul(0.49).setSubMatrix(random.covariance(2), 4, 4);
const types = [
  pointType("A", first, random.vector(4)),
  pointType("B", second, random.vector(2), {}, { covariance: fullCovariance(errors.subMatrix(4, 5, 4, 5)) }),
];

/** The diagonal of H K = H P Hᵀ (H P Hᵀ + R)⁻¹, summed for each type. */
function signal(forget: number, weights: number[]) {
  const used = range(6).filter((k) => weights[k] > 0);
  const observed = covarianceOf(ensemble.map((state) => used.map((k) => state[places[k]]))).div(forget);
  const widen = Matrix.diag(used.map((k) => weights[k] ** -0.5));
  const influence = observed.mmul(inverse(widen.mmul(errors.selection(used, used)).mmul(widen).add(observed))).diag();
  const sum = (inType: (k: number) => boolean) =>
    used.reduce((total, k, row) => total + (inType(k) ? influence[row] : 0), 0);
  return [sum(() => true), sum((k) => k < 4), sum((k) => k >= 4)];
}

const NAMES = ["dfs", "dfs/A", "dfs/B"];

test.each(["estkf", "seik", "enkf", "esmda", "ienks"])("%s gives the trace of H K, by type", async (name) => {
  const { result } = await analyze(ensemble, types, { method: { name, forget: 0.8 }, diagnostics: "full" } as never);
  expectClose(
    NAMES.map((figure) => result.figures[figure]!.mean),
    signal(0.8, new Array(6).fill(1)),
  );
});

test("a local filter gives it for each domain, and the analysis keeps its bits", async () => {
  const { result, members } = await analyze(ensemble, types, { diagnostics: "full" });
  for (const domain of range(9)) {
    const weights = places.map((place) => fifthOrder((2 * Math.abs(place - domain)) / 3.5));
    expectClose(
      NAMES.map((figure) => result.figuresByDomain![figure]![domain]),
      signal(1, weights),
    );
  }
  expect(result.figuresByDomain!.dfs!.slice(9)).toEqual([null, null, null]);
  const plain = await analyze(ensemble, types);
  expect([plain.members, plain.result.figures]).toEqual([members, {}]);
});
