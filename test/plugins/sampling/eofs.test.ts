import { Matrix } from "ml-matrix";
import { computeEofs, sampleEnsemble } from "pdaf-ts";
import { expect, test } from "vitest";
import { dice, expectClose } from "../../support/numbers.ts";
import { covarianceOf, meanOf, symmetricFunction } from "../../support/reference.ts";

test.each([
  [30, 5],
  [6, 40],
])("with enough members, a sample of %i states of length %i has their mean and covariance", (count, size) => {
  const states = dice(count).rows(count, size);
  const members = sampleEnsemble(computeEofs(states, { fields: { a: 2, b: size - 2 } }), { members: 8, seed: 3 });
  expectClose([meanOf(members), covarianceOf(members)], [meanOf(states), covarianceOf(states)]);
});

test("with few members, it has the covariance of the leading modes, around any mean", () => {
  const states = dice(1).rows(50, 6);
  const eofs = computeEofs(states);
  const members = sampleEnsemble(eofs, { members: 3, mean: [1, 2, 3, 4, 5, 6] });
  const threshold = (eofs.amplitudes[1] ** 2 + eofs.amplitudes[2] ** 2) / 2;
  expectClose(
    covarianceOf(members),
    symmetricFunction(covarianceOf(states), (value) => (value > threshold ? value : 0)),
  );
  expectClose(meanOf(members), [1, 2, 3, 4, 5, 6]);
  expect(sampleEnsemble(eofs, { members: 3, seed: 1 })).not.toEqual(sampleEnsemble(eofs, { members: 3, seed: 2 }));
});

test("multivariate scaling makes the modes independent of each field's units", () => {
  const states = dice(2).rows(40, 6);
  const units = [1, 1, 1, 1e6, 1e6, 1e6];
  const sample = (trajectory: number[][]) =>
    covarianceOf(sampleEnsemble(computeEofs(trajectory, { fields: { t: 3, p: 3 } }), { members: 3 }));
  expectClose(
    sample(new Matrix(states).mulRowVector(units).to2DArray()).divRowVector(units).divColumnVector(units),
    sample(states),
  );
});

test("a constant trajectory is refused", () => {
  expect(() =>
    sampleEnsemble(
      computeEofs([
        [1, 2],
        [1, 2],
      ]),
      { members: 3 },
    ),
  ).toThrow(/does not vary/);
});
