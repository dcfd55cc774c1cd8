// The horizontal grid of a model's files, and interpolation from it.
import { type Axis, bracket, gridAxes } from "../../core/toolbox.ts";

/** Grid points, and their weights in an interpolation. */
export interface Stencil {
  readonly points: readonly number[];
  readonly weights: readonly number[];
}

/** Point (row, column) has the number row · columns + column. */
export interface Surface {
  readonly rows: number;
  readonly columns: number;
  /** If set, x and y are longitude and latitude in degrees. */
  readonly spherical: boolean;
  /** If set, x depends on the column alone, and y on the row. */
  readonly rectilinear: boolean;
  readonly x: Float64Array;
  readonly y: Float64Array;
  /** Undefined outside the grid. */
  stencil(x: number, y: number): Stencil | undefined;
}

/** Coordinates in single precision miss the edge that they were meant for by up to this many degrees. */
export const SNAP = 2e-5;

/** The longitude that is the same place, and nearest to `near`. */
export function turnedTo(longitude: number, near: number): number {
  return longitude - 360 * Math.round((longitude - near) / 360);
}

/** Corners with no weight are left out, so that an observation on the coast does not count as on land. */
export function bilinear(corners: readonly number[], across: number, down: number): Stencil {
  const weights = [(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down];
  const kept = [0, 1, 2, 3].filter((k) => weights[k] > 1e-9);
  const total = kept.reduce((sum, k) => sum + weights[k], 0);
  return { points: kept.map((k) => corners[k]), weights: kept.map((k) => weights[k] / total) };
}

function cellOn(axis: Axis, coordinate: number): ReturnType<typeof bracket> {
  const edge = [axis.coords[0], axis.coords[axis.coords.length - 1]].find((end) => Math.abs(coordinate - end) <= SNAP);
  return bracket(axis, edge ?? coordinate);
}

/** Longitudes may cross the date line, run either way, and go all the way round. */
export function rectilinearSurface(xs: Float64Array, ys: Float64Array, spherical: boolean): Surface {
  const along = xs.slice();
  if (spherical) for (let k = 1; k < along.length; k++) along[k] = turnedTo(along[k], along[k - 1]);
  const [first, last] = [along[0], along[along.length - 1]];
  const span = Math.abs(last - first);
  const closes = spherical && along.length > 2 && span < 360 && 360 - span < (1.5 * span) / (along.length - 1);
  const [across, down] = gridAxes({ axes: [along, ys], period: [closes ? 360 : 0, 0] }).axes;
  const columns = xs.length;
  return {
    rows: ys.length,
    columns,
    spherical,
    rectilinear: true,
    x: new Float64Array(columns * ys.length).map((_, point) => along[point % columns]),
    y: new Float64Array(columns * ys.length).map((_, point) => ys[Math.floor(point / columns)]),
    stencil(x, y) {
      const [i, j] = [cellOn(across, spherical ? turnedTo(x, (first + last) / 2) : x), cellOn(down, y)];
      if (!i || !j) return undefined;
      return bilinear(
        [j.low * columns + i.low, j.low * columns + i.high, j.high * columns + i.low, j.high * columns + i.high],
        i.fraction,
        j.fraction,
      );
    },
  };
}
