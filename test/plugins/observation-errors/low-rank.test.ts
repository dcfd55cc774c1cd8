import { Matrix } from "ml-matrix";
import { type ErrorCovariance, fullCovariance, lowRankCovariance } from "pdaf-ts";
import { expect, test } from "vitest";
import { openLowRank } from "../../../plugins/observation-errors/low-rank.ts";
import { Workspace } from "../../../core/linalg/workspace.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, lineProblem, methodNamed, pointType } from "../../support/problems.ts";
import { kalman, covarianceOf, meanOf, selector } from "../../support/reference.ts";

function errorsOf(seed: number, count: number, rank: number) {
  const random = dice(seed);
  const [stdDev, patterns] = [range(count).map(() => random.between(0.3, 1)), random.rows(rank, count)];
  const U = new Matrix(patterns);
  return {
    stdDev,
    patterns,
    R: U.transpose()
      .mmul(U)
      .add(Matrix.diag(stdDev.map((s) => s * s))),
  };
}

const { ensemble, places, values, size } = lineProblem(3, 6, 30);
const { R, ...given } = errorsOf(1, places.length, 2);
const gappy = values.map((value, i) => (i === 3 ? NaN : value));
const typeOf = (covariance: ErrorCovariance, seen = gappy) => [
  pointType("first", [0], [1]),
  pointType("o", places, seen, { outlierThreshold: 1.2 }, { covariance }),
];

test.each(["estkf", "lestkf", "lseik", "lnetf", "en3dvar-estkf", "hyb3dvar-lestkf"])(
  "%s gives what the full matrix does",
  async (name) => {
    const changes = { method: methodNamed(name, size, name.includes("var") ? { tolerance: 1e-13 } : {}) };
    const [low, full] = await Promise.all(
      [lowRankCovariance(given), fullCovariance(R)].map((errors) => analyze(ensemble, typeOf(errors), changes)),
    );
    expectClose(low.members, full.members, 1e-9);
    expect(low.result.observations.o.leftOut.outlier).toBeGreaterThan(0);
  },
);

test.each(["enkf", "lenkf"])("%s moves the mean as Kalman does", async (name) => {
  const type = pointType("o", places, values, { localization: undefined }, { covariance: lowRankCovariance(given) });
  const { members } = await analyze(ensemble, [type], { method: methodNamed(name, size) });
  expectClose(
    meanOf(members),
    kalman(meanOf(ensemble), covarianceOf(ensemble), selector(places, size), R, values).mean,
    1e-9,
  );
});

test.each([
  [1, 1],
  [3, 5],
  [12, 2],
])("draws for %i observations of rank %i have the covariance R", (count, rank) => {
  const { stdDev, patterns, R } = errorsOf(2, count, rank);
  const workspace = new Workspace();
  const indices = Int32Array.from(range(count));
  const data = { stdDevs: Float64Array.from(stdDev), patterns: patterns.map((u) => Float64Array.from(u)) };
  const block = openLowRank(data, workspace).block(indices, indices);
  const columns = range(count).map((j) => new Float64Array(count).fill(1, j, j + 1));
  columns.forEach(block.colour);
  workspace.release();
  expectClose(new Matrix(columns).transpose().mmul(new Matrix(columns)), R);
});

test("it runs on threads to the same bits, and takes more observations than a matrix could hold", async () => {
  const wide = lineProblem(4, 4, 60_000);
  const count = wide.places.length;
  const bias = lowRankCovariance({ stdDev: 1, patterns: [new Float64Array(count).fill(1e3)] });
  const shifted = (by: number) => [
    pointType(
      "o",
      wide.places,
      wide.values.map((value) => value + by),
      {},
      { covariance: bias },
    ),
  ];
  const [one, two] = [
    await analyze(wide.ensemble, shifted(0), { threads: 1 }),
    await analyze(wide.ensemble, shifted(0), { threads: 2 }),
  ];
  expect([two.result.threads, String(two.members) === String(one.members)]).toEqual([2, true]);
  // A bias that is all but free absorbs a shift of all values.
  const [plain, moved] = [
    await analyze(wide.ensemble, shifted(0), { method: "estkf" }),
    await analyze(wide.ensemble, shifted(5), { method: "estkf" }),
  ];
  expectClose(moved.members[0].slice(0, 100), plain.members[0].slice(0, 100), 1e-6);
});

test.each<[object, object, RegExp]>([
  [{ patterns: [[1]] }, {}, /patterns\[0\] has length 1/],
  [{ stdDev: 0 }, {}, /needs a positive, finite stdDev/],
  [{}, { method: "ensrf" }, /cannot use correlated/],
  [{}, { method: "netf", obsTypes: { o: { distribution: "laplace" } } }, /no Laplace form/],
])("%j %j is refused", async (options, changes, message) => {
  await expect(analyze(ensemble, typeOf(lowRankCovariance({ ...given, ...options })), changes)).rejects.toThrow(
    message,
  );
});
