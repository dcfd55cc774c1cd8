// Domains whose observations reach the filter as a Gram matrix, against the filter written out.
import { Matrix } from "ml-matrix";
import { gridPoint, type ObsType } from "pdaf-ts";
import { test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze } from "../../support/problems.ts";
import { exactKalman } from "../../support/exact.ts";
import { etkf, fifthOrder, meanOf } from "../../support/reference.ts";

const [SIZE, CUTOFF] = [24, 5.5];

interface Reading {
  place: number;
  element: number;
  value: number;
  variance: number;
}

function readings(seed: number, count: number, places: number): Reading[] {
  const random = dice(seed);
  return random.vector(count).map((value, k) => ({
    // Most share their places. Every seventh has its own.
    place: k % 7 === 0 ? (k * 0.37) % SIZE : (((k * 5) % places) * SIZE) / places,
    element: (k * 11) % SIZE,
    value,
    variance: 0.5 + (k % 3),
  }));
}

const typeOf = (name: string, list: Reading[], more: Partial<ObsType> = {}): ObsType => ({
  name,
  localization: { cutoff: CUTOFF },
  initDimObs: () => ({
    values: list.map(({ value }) => value),
    coords: list.map(({ place }) => place),
    variances: list.map(({ variance }) => variance),
    operator: gridPoint(list.map(({ element }) => element)),
  }),
  ...more,
});

function written(members: number[][], list: Reading[], weightOf: (distance: number) => number) {
  const columns = range(SIZE).map((i) => {
    const near = list.filter(({ place }) => weightOf(Math.abs(place - i)) > 0);
    const observed = members.map((state) => near.map(({ element }) => state[element]));
    const precision = Matrix.diag(near.map(({ place, variance }) => weightOf(Math.abs(place - i)) / variance));
    return etkf(
      members,
      observed,
      near.map(({ value }) => value),
      precision,
    ).map((state) => state[i]);
  });
  return members.map((_, j) => columns.map((column) => column[j]));
}

const taper = (distance: number) => fifthOrder((2 * distance) / CUTOFF);

test.each([
  [3, 12],
  [8, 24],
  [13, 6],
])(
  "profiles give %i members the filter's answer, beside lone readings, outliers and a second type",
  async (count, places) => {
    const members = dice(count).rows(count, SIZE);
    const [profiles, others] = [readings(1, 300, places), readings(2, 9, 9)];
    const wild = range(8).map((k) => ({ ...profiles[k], value: 1e3 }));
    const types = [typeOf("profiles", [...wild, ...profiles], { outlierThreshold: 50 }), typeOf("others", others)];
    const { members: found } = await analyze(members, types, { method: "letkf" });
    expectClose(found, written(members, [...profiles, ...others], taper));
  },
);

test.each([0, 1])("a very precise reading keeps its digits among profiles (%i)", async (at) => {
  const members = dice(4).rows(6, SIZE);
  const list = readings(3, 100, 4).map((reading, k) => (k === at ? { ...reading, variance: 1e-16 } : reading));
  const everywhere = { localization: { cutoff: 100, weight: "uniform" } } as const;
  const { members: found } = await analyze(members, [typeOf("profiles", list, everywhere)], { method: "letkf" });
  const exact = exactKalman(
    members,
    list.map(({ element, value, variance }) => ({
      weights: range(SIZE).map((i) => Number(i === element)),
      value,
      stdDev: Math.sqrt(variance),
    })),
  );
  expectClose(meanOf(found), exact.mean, 1e-7);
});

test("a product that returns a new matrix, or reorders the one that it got, is read rightly", async () => {
  const [members, list] = [dice(5).rows(5, SIZE), readings(4, 60, 24)];
  const scaled = (matrix: Matrix, indices: Int32Array, weights: Float64Array) =>
    matrix.mulColumnVector([...indices].map((index, row) => weights[row] / list[index].variance));
  const products: ObsType["prodRinvAL"][] = [
    ({ matrix, indices, weights }) => scaled(matrix, indices, weights),
    ({ matrix, indices, weights }) => scaled(matrix.clone(), indices, weights),
    ({ matrix, indices, weights }) => {
      const first = scaled(matrix, indices, weights).getRow(0);
      return matrix.removeRow(0).addRow(0, first);
    },
  ];
  for (const prodRinvAL of products) {
    const { members: found } = await analyze(members, [typeOf("own", list, { prodRinvAL })], { method: "letkf" });
    expectClose(found, written(members, list, taper));
  }
});

test("many observations give a global filter's answer, strip by strip", async () => {
  const [members, list] = [dice(6).rows(7, SIZE), readings(5, 301, 24)];
  const observed = members.map((state) => list.map(({ element }) => state[element]));
  const precision = Matrix.diag(list.map(({ variance }) => 1 / variance));
  const { members: found } = await analyze(members, [typeOf("many", list)], { method: "etkf" });
  expectClose(
    found,
    etkf(
      members,
      observed,
      list.map(({ value }) => value),
      precision,
    ),
  );
});
