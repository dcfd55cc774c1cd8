import { type Coordinates, isArrayLike, toPoints } from "../../core/basics/arrays.ts";
import type { Grid } from "../../core/contracts/layout.ts";
import type { Operator, OperatorOptions } from "../../core/contracts/operator.ts";
import { InputError, type Numbers, requireArray } from "../../core/index.ts";
import { bracket, EDGE, gridAxes } from "../../core/layout/grid.ts";
import { OperatorBuilder } from "../../core/observations/operators.ts";

function pointsOf(coords: Coordinates, dimensions: number, what: string): Float64Array {
  requireArray(coords, what);
  const count = isArrayLike(coords[0]) ? coords.length : Math.ceil(coords.length / dimensions);
  const points = toPoints(coords, count, what);
  if (count > 0 && points.dimensions !== dimensions)
    throw new InputError(`${what} must have ${dimensions} coordinates for each point`);
  return points.values;
}

function requireFinitePoint(points: Float64Array, index: number, dimensions: number): void {
  if (points.subarray(index * dimensions, (index + 1) * dimensions).every(Number.isFinite)) return;
  throw new InputError(`coords[${index}] has a coordinate that is not a finite number`, { index });
}

/**
 * Linear, bilinear or trilinear interpolation, as the grid has one, two or three axes.
 * Observations outside the grid are left out and counted.
 */
export function interpolate(grid: Grid, coords: Coordinates, options: OperatorOptions = {}): Operator {
  const { axes, points: gridPoints } = gridAxes(grid);
  const points = pointsOf(coords, axes.length, "coords");
  const builder = new OperatorBuilder();
  for (let i = 0; i * axes.length < points.length; i++) {
    requireFinitePoint(points, i, axes.length);
    const cells = axes.map((axis, k) => bracket(axis, points[i * axes.length + k]));
    if (!cells.every((cell) => cell !== undefined)) {
      builder.skipRow();
      continue;
    }
    for (let corner = 0; corner < 2 ** axes.length; corner++) {
      let [index, weight] = [0, 1];
      cells.forEach(({ low, high, fraction }, k) => {
        const upper = (corner >> k) & 1;
        index += axes[k].stride * (upper ? high : low);
        weight *= upper ? fraction : 1 - fraction;
      });
      if (weight !== 0) builder.add(index, weight);
    }
    builder.endRow();
  }
  return { ...builder.finish(options), gridPoints };
}

/**
 * Linear interpolation on a triangular mesh. Observations outside their triangle are left out and counted.
 *
 * @param nodes - The two coordinates of each mesh node, in the order of the state vector.
 * @param triangles - For each observation, the three nodes around it.
 */
export function triangular(
  nodes: Coordinates,
  triangles: ArrayLike<Numbers>,
  coords: Coordinates,
  options: OperatorOptions = {},
): Operator {
  const mesh = pointsOf(nodes, 2, "nodes");
  const points = pointsOf(coords, 2, "coords");
  requireArray(triangles, "triangles", points.length / 2);
  const builder = new OperatorBuilder();
  for (let index = 0; index < triangles.length; index++) {
    requireArray(triangles[index], `triangles[${index}]`, 3);
    requireFinitePoint(points, index, 2);
    const corners = Array.from(triangles[index]);
    const [x, y] = [0, 1].map((axis) => corners.map((node) => mesh[2 * node + axis] - points[2 * index + axis]));
    // Each corner's weight is the signed area that the point spans with the opposite side.
    const areas = [x[1] * y[2] - x[2] * y[1], x[2] * y[0] - x[0] * y[2], x[0] * y[1] - x[1] * y[0]];
    const weights = areas.map((area) => area / (areas[0] + areas[1] + areas[2]));
    if (!weights.every(Number.isFinite)) {
      throw new InputError(`triangles[${index}] must be the indices of three nodes that span an area`, { index });
    }
    if (weights.some((weight) => weight < -EDGE)) {
      builder.skipRow();
      continue;
    }
    corners.forEach((node, k) => builder.add(node, weights[k]));
    builder.endRow();
  }
  return { ...builder.finish(options), gridPoints: mesh.length / 2 };
}
