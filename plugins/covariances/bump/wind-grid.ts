// The regular, cell-centred grid on which the wind's derivatives are taken.
import { dot, InvalidOption } from "../../../core/index.ts";
import { cross, minus } from "../../../core/layout/surface.ts";
import { EARTH_RADIUS, RADIANS } from "../../roots/sphere.ts";
import type { Points } from "./layout.ts";
import { Sparse } from "./sparse.ts";
import { archaversine, halfSpan, modulo, unitVector } from "./spherical.ts";
import { centroid, scaled, type Triangle, triangulate } from "./triangulation.ts";

/** A cell on an edge between triangles must fall in one of them, whatever the rounding. */
const ON_EDGE = -1e-9;

export class WindGrid {
  readonly cells: number;
  /** Linear interpolation from the points. Cells outside their region have empty rows. */
  readonly fromPoints: Sparse;
  /** The derivatives for each metre. */
  readonly eastward: Sparse;
  readonly northward: Sparse;
  readonly toPoints: Sparse;
  readonly #columns: number;
  readonly #rows: number;

  constructor(points: Points, columns: number, rows: number, halfWidth: number) {
    [this.#columns, this.#rows, this.cells] = [columns, rows, columns * rows];
    this.fromPoints = this.#interpolateFrom(points);
    this.eastward = this.#derivative(halfWidth, 1, 0, (row) => (2 * Math.PI * Math.cos(this.#latitude(row))) / columns);
    this.northward = this.#derivative(halfWidth, 0, 1, () => Math.PI / rows);
    this.toPoints = this.#interpolateTo(points);
  }

  #latitude(row: number): number {
    return Math.PI * ((row + 0.5) / this.#rows - 0.5);
  }

  #cell(column: number, row: number): number {
    return row * this.#columns + modulo(column, this.#columns);
  }

  /** A place in units of cells, from the centre of the first. */
  #place(longitude: number, latitude: number): [number, number] {
    return [(longitude / (2 * Math.PI)) * this.#columns - 0.5, (latitude / Math.PI + 0.5) * this.#rows - 0.5];
  }

  /** The column and row of each cell in a cap that holds the triangle. */
  *#cellsNear({ corners }: Triangle): Generator<[number, number]> {
    const mean = centroid(corners);
    const centre = scaled(mean, 1 / Math.hypot(...mean));
    const chord = Math.max(...corners.map((corner) => Math.hypot(...minus(corner, centre))));
    const radius = chord > 1 ? Math.PI : 1.001 * archaversine(chord ** 2 / 4);
    const latitude = Math.asin(centre[2]);
    const [x, y] = this.#place(Math.atan2(centre[1], centre[0]), latitude);
    const height = (radius / Math.PI) * this.#rows;
    for (let row = Math.max(0, Math.ceil(y - height)); row <= Math.min(this.#rows - 1, y + height); row++) {
      const width = (halfSpan(latitude, radius, this.#latitude(row)) / (2 * Math.PI)) * this.#columns;
      for (let column = Math.ceil(x - width); column <= x + width; column++) yield [column, row];
    }
  }

  #interpolateFrom(points: Points): Sparse {
    const sources = new Int32Array(3 * this.cells).fill(-1);
    const weights = new Float64Array(3 * this.cells);
    for (const triangle of triangulate(points)) {
      const [a, b, c] = triangle.corners;
      const sides = [cross(b, minus(c, b)), cross(c, minus(a, c)), cross(a, minus(b, a))];
      for (const [column, row] of this.#cellsNear(triangle)) {
        const place = unitVector((2 * Math.PI * (column + 0.5)) / this.#columns, this.#latitude(row));
        const volumes = sides.map((side) => dot(side, place));
        const total = volumes[0] + volumes[1] + volumes[2];
        if (!(total * dot(sides[0], a) > 0 && volumes.every((volume) => volume / total >= ON_EDGE))) continue;
        sources.set(triangle.points, 3 * this.#cell(column, row));
        weights.set(
          volumes.map((volume) => volume / total),
          3 * this.#cell(column, row),
        );
      }
    }
    return new Sparse(this.cells, (cell, add) => {
      for (let at = 3 * cell; at < 3 * cell + 3 && sources[at] >= 0; at++) add(sources[at], weights[at]);
    });
  }

  /** The least-squares slope through the cells on both sides: Savitzky and Golay's, where none is missing. */
  #derivative(halfWidth: number, east: number, north: number, angle: (row: number) => number): Sparse {
    const window = Array.from({ length: 2 * halfWidth + 1 }, (_, k) => k - halfWidth);
    return new Sparse(this.cells, (cell, add) => {
      if (this.fromPoints.isEmpty(cell)) return;
      const row = Math.floor(cell / this.#columns);
      const at = (step: number): number => this.#cell(cell + step * east, row + step * north);
      const steps = window.filter(
        (step) => at(step) >= 0 && at(step) < this.cells && !this.fromPoints.isEmpty(at(step)),
      );
      const mean = steps.reduce((sum, step) => sum + step, 0) / steps.length;
      const squares = steps.reduce((sum, step) => sum + (step - mean) ** 2, 0);
      if (squares > 0) for (const step of steps) add(at(step), (step - mean) / (squares * angle(row) * EARTH_RADIUS));
    });
  }

  /** Bilinear among the cells that have both derivatives. At a region's corners those may be one cell farther off. */
  #interpolateTo({ longitudes, latitudes }: Points): Sparse {
    const usable = (cell: number): boolean =>
      cell >= 0 && cell < this.cells && !this.eastward.isEmpty(cell) && !this.northward.isEmpty(cell);
    const around = (x: number, y: number, reach: number): { cell: number; weight: number }[] => {
      const steps = Array.from({ length: 2 * reach }, (_, k) => k + 1 - reach);
      const lines = (at: number): number[] => steps.map((step) => Math.floor(at) + step);
      return lines(y)
        .flatMap((row) =>
          lines(x).map((column) => ({
            cell: this.#cell(column, row),
            weight: (reach - Math.abs(column - x)) * (reach - Math.abs(row - y)),
          })),
        )
        .filter(({ cell, weight }) => weight > 0 && usable(cell));
    };
    return new Sparse(longitudes.length, (point, add) => {
      const [x, y] = this.#place(longitudes[point] * RADIANS, latitudes[point] * RADIANS);
      const nearest = around(x, y, 1);
      const found = nearest.length > 0 ? nearest : around(x, y, 3);
      if (found.length === 0)
        throw new InvalidOption(
          ["wind_nlon"],
          `the wind's grid has no cell inside the region near point ${point}. Make it finer`,
        );
      const total = found.reduce((sum, { weight }) => sum + weight, 0);
      for (const { cell, weight } of found) add(cell, weight / total);
    });
  }
}
