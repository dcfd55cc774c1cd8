// Grids whose points are all combinations of one coordinate from each axis.
import { isArrayLike, type Numbers } from "../basics/arrays.ts";
import type { Axis, Grid, GridSpace, Stencil, Surface } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { bracket, gridAxes } from "./grid.ts";
import { nearestTurn, radiansPerUnit, SNAP, trimmed } from "./surface.ts";

/** As `bracket`, but a coordinate that misses an end only by single precision's rounding is on it. */
export function bracketLoosely(axis: Axis, coordinate: number, slack = 0): ReturnType<typeof bracket> {
  for (let side = 0; side < 2; side++) {
    const end = axis.coords[side * (axis.coords.length - 1)];
    if (Math.abs(coordinate - end) <= slack || Math.fround(coordinate) === end) return bracket(axis, end);
  }
  return bracket(axis, coordinate);
}

/** Longitudes may cross the date line, and run either way. Those that go all the way round get a period. */
function roundTheSphere({ axes, fastest }: Grid, turn: number): Grid {
  if (axes.length !== 2 || !isArrayLike(axes[0]))
    throw new InputError("On the sphere, a grid has two axes: its longitudes and its latitudes");
  const longitudes = Array.from(axes[0]);
  for (let k = 1; k < longitudes.length; k++) longitudes[k] = nearestTurn(longitudes[k], longitudes[k - 1], turn);
  const cells = longitudes.length - 1;
  const span = Math.abs(longitudes[cells] - longitudes[0]);
  const closes = cells > 1 && span < turn && turn - span < (1.5 * span) / cells;
  return { axes: [longitudes, axes[1]], fastest, period: [closes ? turn : 0, 0] };
}

/** A grid that repeats a longitude, or has a halo, is not closed, but its columns have neighbours a whole turn away. */
function acrossTheSeam(longitudes: Float64Array, turn: number): number[][] {
  const cell = Math.abs(longitudes[longitudes.length - 1] - longitudes[0]) / (longitudes.length - 1);
  const columns = [...longitudes.keys()];
  const isBeside = (a: number, b: number): boolean => Math.abs(longitudes[b] - longitudes[a] - turn) < 1.5 * cell;
  return columns.length < 4 ? [] : columns.flatMap((a) => columns.filter((b) => isBeside(a, b)).map((b) => [a, b]));
}

export function axesSurface({ sphere, ...grid }: Grid & GridSpace): Surface {
  const turn = sphere ? (2 * Math.PI) / radiansPerUnit(sphere) : 0;
  const { axes, points: count } = gridAxes(sphere ? roundTheSphere(grid, turn) : grid);
  const dimensions = axes.length;
  const values = new Float64Array(count * dimensions);
  axes.forEach(({ coords, stride }, axis) => {
    for (let point = 0; point < count; point++)
      values[point * dimensions + axis] = coords[((point / stride) | 0) % coords.length];
  });
  const middle = (axes[0].coords[0] + axes[0].coords[axes[0].coords.length - 1]) / 2;
  const slack = sphere ? SNAP / radiansPerUnit(sphere) : 0;

  function stencil(place: Numbers): Stencil | undefined {
    const [indices, weights] = [[0], [1]];
    for (let axis = 0; axis < dimensions; axis++) {
      const cell = bracketLoosely(axes[axis], nearestTurn(place[axis], middle, axis === 0 ? turn : 0), slack);
      if (!cell) return undefined;
      for (let k = 0, corners = indices.length; k < corners; k++) {
        indices.push(indices[k] + axes[axis].stride * cell.high);
        weights.push(weights[k] * cell.fraction);
        indices[k] += axes[axis].stride * cell.low;
        weights[k] *= 1 - cell.fraction;
      }
    }
    return trimmed(indices, weights);
  }

  return {
    space: { dimensions, sphere, period: axes.map(({ period }) => (sphere ? 0 : Math.max(period, 0))) },
    count,
    points: { dimensions, values },
    axes,
    stencil,
    links(join) {
      for (const [a, b] of turn > 0 ? acrossTheSeam(axes[0].coords, turn) : [])
        for (let row = 0; row < axes[1].coords.length; row++)
          join(a * axes[0].stride + row * axes[1].stride, b * axes[0].stride + row * axes[1].stride);
      for (const { coords, stride, period } of axes) {
        for (let point = 0; point < count; point++) {
          const along = ((point / stride) | 0) % coords.length;
          if (along + 1 < coords.length) join(point, point + stride);
          else if (period > 0) join(point, point - along * stride);
        }
      }
    },
  };
}
