import { expect, test } from "vitest";
import type { FieldGrid } from "pdaf-ts";
import { surfaceOf } from "../../../core/layout/layout.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";

function onGlobe(grid: FieldGrid) {
  const { points, count, stencil } = surfaceOf({ ...grid, sphere: "degrees" });
  const [x, y] = [0, 1].map((axis) => range(count).map((point) => points.values[2 * point + axis]));
  return { x, y, stencil: (...place: number[]) => stencil(place) };
}

const weightsOf = (surface: ReturnType<typeof onGlobe>, x: number, y: number) => {
  const stencil = surface.stencil(x, y);
  return (
    stencil &&
    range(surface.x.length).map((point) =>
      Array.from(stencil.indices).reduce((sum, other, k) => sum + (other === point ? stencil.weights[k] : 0), 0),
    )
  );
};

const line = (xs: number[], ys: number[]) => onGlobe({ axes: [xs, ys] });
const curvilinearSurface = (x: ArrayLike<number>, y: ArrayLike<number>, columns: number) => onGlobe({ x, y, columns });

test.each([
  ["0 to 360", range(8).map((k) => 45 * k)],
  ["−180 to 180", range(8).map((k) => 45 * k - 180)],
  ["westwards", range(8).map((k) => 90 - 45 * k)],
  ["with the first column repeated", range(9).map((k) => 45 * k)],
])("a global grid %s has no seam", (_, xs) => {
  const surface = line(xs, [60, 20, -40]);

  const random = dice(1);
  for (const [x, y] of [
    ...range(200).map(() => [random.between(-180, 360), random.between(-40, 60)]),
    [359, 60],
    [-179, -40],
  ]) {
    const weights = weightsOf(surface, x, y)!;
    const offset = (point: number) => ((((surface.x[point] - x) % 360) + 540) % 360) - 180;
    expectClose(
      [
        weights.reduce((sum, w, point) => sum + w * offset(point), 0),
        weights.reduce((sum, w, point) => sum + w * surface.y[point], 0),
      ],
      [0, y],
      1e-10,
    );
  }
  expect(surface.stencil(10, 60.01)).toBeUndefined();
});

test("a regional grid across the date line has edges, which single precision does not move", () => {
  const surface = line([170, 180, 189.9].map(Math.fround), [0, 10.1].map(Math.fround));
  for (const grid of [surface, curvilinearSurface(surface.x, surface.y, 3)]) {
    expectClose(weightsOf(grid, 175, 0), [0.5, 0.5, 0, 0, 0, 0], 1e-10);
    expectClose(weightsOf(grid, -170.1, 10.1), [0, 0, 0, 0, 0, 1], 1e-5);
    expect([grid.stencil(0, 5), grid.stencil(-169, 5), grid.stencil(169, 5)]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  }
});

test("a sheared global grid has no seam and no gaps, up to its first and last rows", () => {
  const [x, y] = [
    range(72 * 25).map((point) => 5 * (point % 72) + 2 * Math.floor(point / 72)),
    range(72 * 25).map((point) => 5 * Math.floor(point / 72) - 40),
  ];
  const surface = curvilinearSurface(Float64Array.from(x), Float64Array.from(y), 72);
  const random = dice(3);
  for (const k of range(300)) {
    const [east, north] = [random.between(-180, 360), [-40, 80][k % 10] ?? random.between(-40, 80)];
    // A cell's edges are great circles, which stray up to 0.03° from a parallel over 5°.
    expectClose(
      weightsOf(surface, east, north)!.reduce((sum, weight, point) => sum + weight * y[point], 0),
      north,
      0.05,
    );
  }
  expect(surface.stencil(10, 80.2)).toBeUndefined();
});

test("on a polar grid, interpolated positions are those asked for, also in the cell around the pole", () => {
  const plane = range(400).map((point) => [(point % 20) - 9.5, Math.floor(point / 20) - 9.5]);
  const onSphere = ([u, v]: number[]) => [(Math.atan2(v, u) * 180) / Math.PI, 90 - Math.hypot(u, v)];
  const surface = curvilinearSurface(
    Float64Array.from(plane, (p) => onSphere(p)[0]),
    Float64Array.from(plane, (p) => onSphere(p)[1]),
    20,
  );
  const random = dice(2);
  for (const place of [
    [0, 0],
    [0.2, -0.3],
    ...range(400).map(() => [random.between(-9, 9), random.between(-9, 9)]),
    ...range(400).map(() => [random.between(-2, 2), random.between(-2, 2)]),
  ]) {
    const weights = weightsOf(surface, ...(onSphere(place) as [number, number]))!;
    expectClose(
      [0, 1].map((axis) => weights.reduce((sum, w, point) => sum + w * plane[point][axis], 0)),
      place,
      1e-3,
    );
  }
});

test("a tripolar grid is closed along its fold", () => {
  // Ellipses around two poles. The last one is half a cell from the line between them.
  const plane = range(6 * 48).map((point) => {
    const [out, round] = [0.13 * (5.5 - Math.floor(point / 48)), ((point % 48) + 0.5) * (Math.PI / 24)];
    return [8 * Math.cosh(out) * Math.cos(round), 8 * Math.sinh(out) * Math.sin(round)];
  });
  const onSphere = ([u, v]: number[]) => [(Math.atan2(v, u) * 180) / Math.PI, 90 - Math.hypot(u, v)];
  const [x, y] = [0, 1].map((axis) => plane.map((point) => onSphere(point)[axis]));
  const surface = curvilinearSurface(x, y, 48);
  for (const place of range(15).map((k) => [k - 7, 0.1 * Math.sin(k)])) {
    const weights = weightsOf(surface, ...(onSphere(place) as [number, number]))!;
    expectClose(
      [0, 1].map((axis) => weights.reduce((sum, w, point) => sum + w * plane[point][axis], 0)),
      place,
      1e-2,
    );
  }
});
