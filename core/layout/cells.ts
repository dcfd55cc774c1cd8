// Finds the cell around a place, and interpolates in it: linearly in a triangle, and bilinearly in a quadrilateral.
import Flatbush from "flatbush";
import { dot, type Numbers, type Points } from "../basics/arrays.ts";
import type { Space, Stencil } from "../contracts/index.ts";
import { nearestTurn, radiansPerUnit, SNAP, tangents, trimmed, unitVector } from "./surface.ts";

/** Triangles and quadrilaterals. */
export interface Cells {
  readonly count: number;
  /** The points around one, in turn. */
  cornersOf(cell: number): readonly number[];
}

type Pair = readonly [number, number];

/** The weights of a cell's nearest place to the origin, and how far that is. */
interface Nearest {
  readonly weights: readonly number[];
  readonly beyond: number;
}

function inTriangle(corners: readonly Pair[]): Nearest {
  // Each corner's weight is the signed area that the origin spans with the opposite side.
  const area = ([a, b]: Pair, [c, d]: Pair): number => a * d - b * c;
  const areas = [area(corners[1], corners[2]), area(corners[2], corners[0]), area(corners[0], corners[1])];
  const shares = areas.map((part) => Math.max(0, part / (areas[0] + areas[1] + areas[2])));
  return nearestAt(corners, shares);
}

/** Newton's method for the fractions s and t at which a + s (b − a) + t (d − a) + s t (a − b + c − d) is 0. */
function inQuadrilateral(corners: readonly Pair[]): Nearest {
  const [[ax, ay], [bx, by], [cx, cy], [dx, dy]] = corners;
  const [twistX, twistY] = [ax - bx + cx - dx, ay - by + cy - dy];
  let [s, t] = [0.5, 0.5];
  for (let iteration = 0, step = 1; iteration < 20 && step > 1e-11; iteration++) {
    const [sx, sy, tx, ty] = [bx - ax + t * twistX, by - ay + t * twistY, dx - ax + s * twistX, dy - ay + s * twistY];
    const [missX, missY] = [ax + s * sx + t * (dx - ax), ay + s * sy + t * (dy - ay)];
    const determinant = sx * ty - sy * tx;
    if (determinant === 0) break;
    const [stepS, stepT] = [(missX * ty - missY * tx) / determinant, (sx * missY - sy * missX) / determinant];
    [s, t, step] = [s - stepS, t - stepT, Math.abs(stepS) + Math.abs(stepT)];
  }
  [s, t] = [Math.min(1, Math.max(0, s)), Math.min(1, Math.max(0, t))];
  return nearestAt(corners, [(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]);
}

function nearestAt(corners: readonly Pair[], shares: readonly number[]): Nearest {
  let [x, y, total] = [0, 0, 0];
  corners.forEach((corner, k) => {
    x += shares[k] * corner[0];
    y += shares[k] * corner[1];
    total += shares[k];
  });
  return { weights: shares, beyond: Math.hypot(x, y) / total };
}

/** A space as the index and the interpolation need it. */
interface Chart {
  /** Two coordinates for the index. */
  spots(corners: readonly number[]): Pair[];
  /** By how much a cell may reach beyond the box of its spots, and its edges miss a place that is meant to be on them. */
  margins(corners: readonly number[]): { box: number; edge: number };
  /** The spots at which a place may be indexed, and the corners of a cell on a plane whose origin is that place. */
  around(place: Numbers): { spots: Pair[]; flatten(corners: readonly number[]): Pair[] };
}

function planeChart({ values }: Points, [across, down]: Space["period"]): Chart {
  const near = (corners: readonly number[], x: number, y: number): Pair[] => {
    const [firstX, firstY] = [
      nearestTurn(values[2 * corners[0]], x, across),
      nearestTurn(values[2 * corners[0] + 1], y, down),
    ];
    return corners.map((p) => [
      nearestTurn(values[2 * p], firstX, across),
      nearestTurn(values[2 * p + 1], firstY, down),
    ]);
  };
  const images = (value: number, period: number): number[] =>
    period > 0 ? [-period, 0, period].map((shift) => nearestTurn(value, 0, period) + shift) : [value];
  return {
    spots: (corners) => near(corners, 0, 0),
    margins(corners) {
      const rounding = 1e-7 * Math.max(...corners.map((p) => Math.abs(values[2 * p]) + Math.abs(values[2 * p + 1])));
      return { box: rounding, edge: rounding };
    },
    around: (place) => ({
      spots: images(place[0], across).flatMap((x) => images(place[1], down).map((y): Pair => [x, y])),
      flatten: (corners) => near(corners, place[0], place[1]).map(([x, y]) => [x - place[0], y - place[1]]),
    }),
  };
}

/** Seen from above a pole, the sphere has no seams. On the plane that touches it at a place, great circles are straight. */
function sphereChart({ values }: Points, unit: number): Chart {
  const vectors = new Float64Array(1.5 * values.length);
  for (let p = 0; 2 * p < values.length; p++)
    vectors.set(unitVector(unit * values[2 * p], unit * values[2 * p + 1]), 3 * p);
  const along = (direction: Numbers, p: number): number =>
    direction[0] * vectors[3 * p] + direction[1] * vectors[3 * p + 1] + direction[2] * vectors[3 * p + 2];
  return {
    spots: (corners) => corners.map((p) => [vectors[3 * p], vectors[3 * p + 1]]),
    margins(corners) {
      let [squaredChord, bulge] = [0, 0];
      corners.forEach((p, k) => {
        const q = corners[(k + 1) % corners.length];
        const chord = [0, 1, 2].map((axis) => vectors[3 * p + axis] - vectors[3 * q + axis]);
        squaredChord = Math.max(squaredChord, dot(chord, chord));
        // A grid's edge that follows a parallel strays from the great circle through its ends.
        const turn = nearestTurn(unit * (values[2 * p] - values[2 * q]), 0, 2 * Math.PI);
        if (Math.abs(chord[2]) < SNAP)
          bulge = Math.max(bulge, (turn ** 2 * Math.abs(Math.sin(2 * unit * values[2 * p + 1]))) / 12);
      });
      return { box: SNAP + squaredChord / 2 + bulge, edge: SNAP + bulge };
    },
    around(place) {
      const up = unitVector(unit * place[0], unit * place[1]);
      const [first, second] = tangents(up);
      const project = (p: number, nearness = along(up, p)): Pair =>
        nearness > 0 ? [along(first, p) / nearness, along(second, p) / nearness] : [NaN, NaN];
      return { spots: [[up[0], up[1]]], flatten: (corners) => corners.map((p) => project(p)) };
    },
  };
}

function surroundsOrigin(corners: readonly Pair[], margin: number): boolean {
  return [0, 1].every(
    (axis) => corners.some((corner) => corner[axis] <= margin) && corners.some((corner) => corner[axis] >= -margin),
  );
}

/** Cells with a corner that has no coordinates hold no place. */
export function cellInterpolation(points: Points, space: Space, cells: Cells): (place: Numbers) => Stencil | undefined {
  const chart = space.sphere ? sphereChart(points, radiansPerUnit(space.sphere)) : planeChart(points, space.period);
  const isPlaced = (p: number): boolean => Number.isFinite(points.values[2 * p] + points.values[2 * p + 1]);
  const placed = new Int32Array(cells.count).map((_, cell) => cell).filter((c) => cells.cornersOf(c).every(isPlaced));
  if (placed.length === 0) return () => undefined;
  const boxes = new Flatbush(placed.length);
  const slacks = new Float64Array(placed.length);
  placed.forEach((cell, k) => {
    const corners = cells.cornersOf(cell);
    const [spots, { box, edge }] = [chart.spots(corners), chart.margins(corners)];
    const [xs, ys] = [spots.map(([x]) => x), spots.map(([, y]) => y)];
    boxes.add(Math.min(...xs) - box, Math.min(...ys) - box, Math.max(...xs) + box, Math.max(...ys) + box);
    slacks[k] = edge;
  });
  boxes.finish();

  return (place) => {
    const { spots, flatten } = chart.around(place);
    let best: (Nearest & { corners: readonly number[] }) | undefined;
    for (const k of spots.flatMap(([x, y]) => boxes.search(x, y, x, y))) {
      const corners = cells.cornersOf(placed[k]);
      const flat = flatten(corners);
      if (!surroundsOrigin(flat, slacks[k])) continue;
      const nearest = corners.length === 3 ? inTriangle(flat) : inQuadrilateral(flat);
      if (nearest.beyond <= Math.min(slacks[k], best?.beyond ?? Infinity)) best = { ...nearest, corners };
    }
    return best && trimmed(best.corners, best.weights);
  };
}
