import { expect, test } from "vitest";
import { toPoints } from "../../../core/basics/arrays.ts";
import { localizationSchema, resolveLocalization } from "../../../core/layout/localization.ts";
import { buildIndex, neighbourList, NeighbourSearch } from "../../../core/layout/search.ts";
import { gaspariCohn } from "../../../core/layout/tapers.ts";
import { Workspace } from "../../../core/linalg/workspace.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { fifthOrder } from "../../support/reference.ts";

const workspace = new Workspace();
const EARTH = 6_367_500;

function searcher(settings: object, points: number[][]) {
  const index = buildIndex(
    resolveLocalization(localizationSchema.parse(settings)),
    toPoints(points, points.length, "coords"),
    workspace,
  );
  const search = new NeighbourSearch({ index, offset: 0, count: points.length }, workspace);
  return (point: number[]) => {
    const found = neighbourList(points.length, workspace);
    search.find(Float64Array.from(point), 0, found);
    return {
      indices: [...found.indices.subarray(0, found.count)],
      weights: [...found.weights.subarray(0, found.count)],
    };
  };
}

/** The separations along each axis, by the formulas of the manual. */
function separations(code: number, period: number[], from: number[], to: number[]) {
  const wrapped = (difference: number, length: number) =>
    length > 0 ? Math.min(Math.abs(difference) % length, length - (Math.abs(difference) % length)) : difference;
  const straight = from.map((value, axis) => wrapped(to[axis] - value, period[axis] ?? 0));
  if (code % 10 < 2) return straight;
  const [turn, rise, ...height] = straight;
  if (code % 10 === 2) return [EARTH * Math.cos(from[1]) * wrapped(turn, 2 * Math.PI), EARTH * rise, ...height];
  const arc =
    2 *
    EARTH *
    Math.asin(Math.sqrt(Math.sin(rise / 2) ** 2 + Math.cos(from[1]) * Math.cos(to[1]) * Math.sin(turn / 2) ** 2));
  const bearing = Math.atan2(
    Math.sin(turn) * Math.cos(to[1]),
    Math.cos(from[1]) * Math.sin(to[1]) - Math.sin(from[1]) * Math.cos(to[1]) * Math.cos(turn),
  );
  return [arc * Math.sin(bearing), arc * Math.cos(bearing), ...height];
}

test.each([0, 1, 2, 3, 10, 11, 12, 13].flatMap((code) => range(8).map((seed) => ({ code, seed }))))(
  "the index finds what a scan finds: distance $code, seed $seed",
  ({ code, seed }) => {
    const random = dice(100 * code + seed);
    const spherical = code % 10 >= 2;
    const dimensions = code >= 10 ? 3 : random.integer(spherical ? 2 : 1, 3);
    const size = random.pick([0.3, 1, 4]);
    const unit = spherical ? 3e6 : 2;
    const radius = () => (seed % 2 ? range(dimensions).map(() => size * unit * random.between(0.5, 1.5)) : size * unit);
    const [cutoff, support, weight, verticalWeight] = [
      radius(),
      radius(),
      random.integer(0, 2),
      code >= 10 ? random.integer(0, 2) : 0,
    ];
    const period = code % 10 === 1 ? range(dimensions).map((axis) => (axis === 0 ? 7 : random.pick([7, -1]))) : [];
    const point = () =>
      range(dimensions).map((axis) =>
        spherical && axis < 2
          ? [random.between(-Math.PI, 2 * Math.PI), random.between(-1.57, 1.57)][axis]
          : random.between(-2, 3) * unit,
      );
    const points = range(400).map(point);
    const find = searcher({ distance: code, weight, verticalWeight, cutoff, support, period }, points);
    const taper = (kind: number, ratio: number) => [1, Math.exp(-ratio), fifthOrder(2 * ratio)][kind];

    let total = 0;
    // Each second query lies close to the last, where the search reuses its candidates.
    for (
      let k = 0, from = point();
      k < 60;
      k++,
        from =
          k % 2
            ? from.map((value, axis) => value + (spherical && axis < 2 ? -0.02 * Math.sign(value) : 0.05 * unit))
            : point()
    ) {
      const scan = points.flatMap((to, index) => {
        const over = (radii: number | number[]) =>
          separations(code, period, from, to).map((length, axis) => Math.abs(length) / ([radii].flat()[axis] ?? radii));
        const [c, s] = [over(cutoff), over(support)];
        if (code < 10) return Math.hypot(...c) <= 1 ? [[index, taper(weight, Math.hypot(...s))]] : [];
        return Math.hypot(c[0], c[1]) <= 1 && c[2] <= 1
          ? [[index, taper(weight, Math.hypot(s[0], s[1])) * taper(verticalWeight, s[2])]]
          : [];
      });
      const { indices, weights } = find(from);
      expect(indices).toEqual(scan.map(([index]) => index));
      expectClose(
        weights,
        scan.map(([, value]) => value),
        1e-12,
      );
      total += scan.length;
    }
    expect(total).toBeGreaterThan(0);
  },
);

test("a point on the cut-off is inside, and a radius of 0 finds the point itself with weight 1", () => {
  expect(
    searcher({ cutoff: [5, 5] }, [
      [3, 4],
      [3, 4.000001],
    ])([0, 0]),
  ).toEqual({ indices: [0], weights: [0] });
  expect(searcher({ cutoff: Math.sqrt(3) }, [[1, 1, 1]])([0, 0, 0]).indices).toEqual([0]);
  expect(
    searcher({ cutoff: 0 }, [
      [2, 1],
      [2, 1 + 1e-12],
    ])([2, 1]),
  ).toEqual({ indices: [0], weights: [1] });
  expect(searcher({ cutoff: 0, distance: "periodic", period: [10] }, [[13], [4]])([3]).indices).toEqual([0]);
  for (const distance of ["geographic", "haversine"]) {
    expect(
      searcher({ cutoff: 0, distance }, [
        [2 * Math.PI - 1, 0.3],
        [1, 0.3],
      ])([-1, 0.3]),
    ).toEqual({ indices: [0], weights: [1] });
  }
});

test("many observations at one place, or along one line, are all found", () => {
  expect(
    searcher(
      { cutoff: 1 },
      range(5000).map(() => [1, 1]),
    )([1, 1.5]).indices,
  ).toEqual(range(5000));
  expect(
    searcher(
      { cutoff: 2 },
      range(5000).map((k) => [k, 0]),
    )([4100, 0]).indices,
  ).toEqual([4098, 4099, 4100, 4101, 4102]);
});

test("Gaspari–Cohn has its published values", () => {
  expectClose([0, 0.25, 0.5, 0.75, 1, 2].map(gaspariCohn), [1, 0.68489583, 5 / 24, 0.01649306, 0, 0], 5e-9);
});
