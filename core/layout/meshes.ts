// Grids in which each point has its own coordinates: curvilinear ones, and lists of points.
import {
  type Coordinates,
  isArrayLike,
  type Numbers,
  type Points,
  requireArray,
  show,
  toPoints,
} from "../basics/arrays.ts";
import type { CurvilinearGrid, GridSpace, PointGrid, Space, Stencil, Surface } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { axesSurface } from "./axes.ts";
import { cellInterpolation, type Cells } from "./cells.ts";
import { delaunayTriangles } from "./delaunay.ts";
import { minus, nearestTurn, radiansPerUnit, unitVector } from "./surface.ts";

/** Indexing a large grid's cells takes time, which a field that is never observed can do without. */
function lazily<Value>(create: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= create());
}

function spaceOf({ sphere, period }: GridSpace, dimensions: number): Space {
  if (sphere && dimensions !== 2) throw new InputError("On the sphere, each point has a longitude and a latitude");
  if (period) requireArray(period, "grid.period", dimensions);
  const lengths = Array.from({ length: dimensions }, (_, axis) => (sphere ? 0 : Math.max(period?.[axis] ?? 0, 0)));
  return { dimensions, sphere, period: lengths };
}

function meshSurface(points: Points, space: Space, createCells: () => Cells): Surface {
  const { dimensions, values } = points;
  const count = values.length / dimensions;
  const cells = lazily(createCells);
  const interpolation = lazily(() => cellInterpolation(points, space, cells()));
  const keyOf = (place: Numbers, at: number): string =>
    Array.from({ length: dimensions }, (_, k) => place[at + k]).join();
  const byPlace = lazily(() => new Map(Array.from({ length: count }, (_, p) => [keyOf(values, p * dimensions), p])));
  return {
    space,
    count,
    points,
    stencil(place) {
      const inCell = interpolation()(place);
      // A point that is in no cell can still be observed at its own place.
      const point = inCell ? undefined : byPlace().get(keyOf(place, 0));
      return point === undefined ? inCell : { indices: [point], weights: [1] };
    },
    links(join) {
      for (let cell = 0; cell < cells().count; cell++)
        cells()
          .cornersOf(cell)
          .forEach((p, k, corners) => join(p, corners[(k + 1) % corners.length]));
    },
  };
}

/** A flat array, or the rows of a nested one in turn. Whatever is not a number becomes NaN. */
export function flattened(given: Coordinates, what: string): { values: Float64Array; rowLength?: number } {
  requireArray(given, what);
  const rows = (isArrayLike(given[0]) ? Array.from(given as ArrayLike<Numbers>) : [given]) as Numbers[];
  const { length } = rows[0];
  const values = new Float64Array(rows.length * length);
  rows.forEach((row, j) => {
    requireArray(row, `${what}[${j}]`, length);
    for (let i = 0; i < length; i++) values[j * length + i] = typeof row[i] === "number" ? row[i] : NaN;
  });
  return { values, rowLength: rows[0] === given ? undefined : length };
}

export function gapBetween({ values }: Points, { sphere, period }: Space): (p: number, q: number) => number {
  const unit = radiansPerUnit(sphere);
  const vectorOf = (p: number): ReturnType<typeof unitVector> =>
    unitVector(unit * values[2 * p], unit * values[2 * p + 1]);
  const along = (p: number, q: number, axis: number): number =>
    nearestTurn(values[2 * p + axis] - values[2 * q + axis], 0, period[axis]);
  return (p, q) =>
    sphere ? Math.hypot(...minus(vectorOf(p), vectorOf(q))) : Math.hypot(along(p, q, 0), along(p, q, 1));
}

/**
 * A tripolar grid's last row runs from one pole to the other and back. These cells close the gap between its two halves.
 * There are none if the halves lie on each other, or if the grid has a row beyond its fold.
 */
function foldCells(gap: (p: number, q: number) => number, rows: number, columns: number): number[][] {
  return [0, rows - 1].flatMap((row) => {
    const at = (column: number, inward = 0): number =>
      (row + (row ? -inward : inward)) * columns + (((column % columns) + columns) % columns);
    const all = Array.from({ length: rows > 1 && columns >= 8 ? columns : 0 }, (_, column) => column);
    const some = all.filter((column) => column % Math.ceil(columns / 32) === 0 && gap(at(column), at(column, 1)) > 0);
    // Two columns that face each other have the same sum all along the fold.
    const facing = (sum: number, column: number): boolean => {
      const [width, height] = [gap(at(column), at(sum - column)), gap(at(column), at(column, 1))];
      return width <= 2.5 * height && gap(at(column, 1), at(sum - column)) >= 0.999 * Math.max(width, height);
    };
    const widthOf = (sum: number): number =>
      some.reduce((total, column) => total + (gap(at(column), at(sum - column)) || 0), 0);
    // Around its poles, which lie on land, a grid may be irregular.
    const [sum] = all
      .filter((guess) => some.filter((column) => facing(guess, column)).length > 0.8 * some.length)
      .sort((a, b) => widthOf(a) - widthOf(b));
    if (sum === undefined) return [];
    return all
      .slice(0, columns >> 1)
      .map((k) => (sum >> 1) + k + 1)
      .map((column) => [...new Set([at(column), at(column + 1), at(sum - column - 1), at(sum - column)])])
      .filter((corners) => corners.length > 2 && gap(corners[0], corners[corners.length - 1]) > 0);
  });
}

export function curvilinearSurface(grid: CurvilinearGrid): Surface {
  const [x, y] = [flattened(grid.x, "grid.x"), flattened(grid.y, "grid.y")];
  const count = x.values.length;
  const columns = grid.columns ?? x.rowLength ?? NaN;
  const rows = count / columns;
  if (
    y.values.length !== count ||
    !Number.isInteger(rows) ||
    [x, y].some((c) => (c.rowLength ?? columns) !== columns)
  ) {
    throw new InputError(
      `grid.x has ${count} values and grid.y ${y.values.length}. Each needs one for every point: give an array for each row, or the length of a row as grid.columns`,
    );
  }
  const values = new Float64Array(2 * count).map((_, at) => (at % 2 === 0 ? x : y).values[at >> 1]);
  const [points, space] = [{ dimensions: 2, values }, spaceOf(grid, 2)];
  const gap = gapBetween(points, space);
  /** Whether each line of points comes round to about one cell from its start, as in a global grid. */
  const closes = (length: number, step: number, lines: number, lineStep: number): boolean => {
    const verdicts = Array.from({ length: length > 3 ? lines : 0 }, (_, line) => {
      const [first, last] = [line * lineStep, line * lineStep + (length - 1) * step];
      const cell = Math.max(gap(first, first + step), gap(last, last - step));
      const farthest = Math.min(1.5 * cell, 1.001 * gap(first, first + (length >> 1) * step));
      return gap(last, first) - farthest;
    }).filter((excess) => !Number.isNaN(excess));
    return verdicts.length > 0 && verdicts.every((excess) => excess <= 1e-9);
  };
  return meshSurface(points, space, () => {
    const across = closes(columns, 1, rows, columns) ? columns : columns - 1;
    const down = closes(rows, columns, columns, 1) ? rows : rows - 1;
    const fold = space.sphere && across === columns && down < rows ? foldCells(gap, rows, columns) : [];
    return {
      count: across * down + fold.length,
      cornersOf(cell) {
        if (cell >= across * down) return fold[cell - across * down];
        const [row, column] = [Math.floor(cell / across), cell % across];
        const [above, right] = [((row + 1) % rows) * columns, (column + 1) % columns];
        return [row * columns + column, row * columns + right, above + right, above + column];
      },
    };
  });
}

/** A cell of more than four corners becomes a fan of triangles. Negative corners pad a table of mixed cells. */
function readCells(cells: ArrayLike<Numbers>, count: number): number[][] {
  requireArray(cells, "grid.cells");
  return Array.from(cells).flatMap((cell, index) => {
    requireArray(cell, `grid.cells[${index}]`);
    const corners = [...new Set(Array.from(cell).filter((p) => !(p < 0)))];
    if (corners.length < 3 || !corners.every((p) => Number.isInteger(p) && p < count))
      throw new InputError(`grid.cells[${index}] must list three or more of the points 0 to ${count - 1}`, { index });
    return corners.length <= 4 ? [corners] : corners.slice(2).map((p, k) => [corners[0], corners[k + 1], p]);
  });
}

/** Points on a line, in any order. */
function lineSurface(points: Points, space: Space): Surface {
  const { values } = points;
  const sorted = Array.from(values.keys())
    .filter((p) => Number.isFinite(values[p]))
    .sort((p, q) => values[p] - values[q]);
  const order = sorted.filter((p, k) => values[p] !== values[sorted[k - 1]]);
  const line = axesSurface({ axes: [order.map((p) => values[p])], period: space.period });
  return {
    space,
    count: values.length,
    points,
    stencil(place) {
      const found = line.stencil(place);
      return found && { indices: Array.from(found.indices, (k) => order[k]), weights: found.weights };
    },
    links: (join) => line.links((a, b) => join(order[a], order[b])),
  };
}

function checkedStencil(found: Stencil | undefined, count: number): Stencil | undefined {
  if (found === undefined) return undefined;
  requireArray(found?.indices, "The indices of the grid's stencil");
  requireArray(found.weights, "The weights of the grid's stencil", found.indices.length);
  const wrong = Array.from(found.indices).find((p) => !(Number.isInteger(p) && p >= 0 && p < count));
  if (wrong !== undefined)
    throw new InputError(`The grid's stencil gives the point ${show(wrong)}, but they run from 0 to ${count - 1}`);
  return found;
}

export function pointSurface(grid: PointGrid): Surface {
  requireArray(grid.points, "grid.points");
  const count = grid.points.length;
  if (count === 0) throw new InputError("grid.points is empty");
  const points = toPoints(grid.points, count, "grid.points");
  const space = spaceOf(grid, points.dimensions);
  if (grid.cells && space.dimensions !== 2) throw new InputError("Only points with two coordinates can have cells");
  const given = grid.cells && readCells(grid.cells, count);
  const createCells = (): Cells => {
    const cells = given ?? (space.dimensions === 2 ? delaunayTriangles(points, space) : []);
    return { count: cells.length, cornersOf: (cell) => cells[cell] };
  };
  const surface = space.dimensions === 1 ? lineSurface(points, space) : meshSurface(points, space, createCells);
  return grid.stencil ? { ...surface, stencil: (place) => checkedStencil(grid.stencil?.(place), count) } : surface;
}
