import { kernels } from "../linalg/kernels.ts";
import type { Workspace } from "../linalg/workspace.ts";

/** A balanced k-d tree with no pointers: each range is split at its middle point. It lives in flat arrays that threads share. */
export interface KdTree {
  readonly dimensions: number;
  /** The points in tree order. */
  readonly points: Float64Array;
  /** Each point's number before the tree was built. */
  readonly ids: Int32Array;
  /** For a middle point, the axis that it splits. */
  readonly axes: Int32Array;
}

const LEAF = 12;

function swap({ dimensions, points, ids }: KdTree, i: number, j: number): void {
  const id = ids[i];
  ids[i] = ids[j];
  ids[j] = id;
  for (let axis = 0; axis < dimensions; axis++) {
    const value = points[i * dimensions + axis];
    points[i * dimensions + axis] = points[j * dimensions + axis];
    points[j * dimensions + axis] = value;
  }
}

function widestAxis({ dimensions, points }: KdTree, first: number, last: number): number {
  let widest = 0;
  for (let axis = 0, best = -1; axis < dimensions; axis++) {
    let low = Infinity;
    let high = -Infinity;
    for (let i = first; i <= last; i++) {
      const value = points[i * dimensions + axis];
      if (value < low) low = value;
      if (value > high) high = value;
    }
    if (high - low <= best) continue;
    best = high - low;
    widest = axis;
  }
  return widest;
}

/** Hoare's selection. Its pivots are scattered, because points along a track or a circle defeat the middle one. */
function placeMedian(tree: KdTree, axis: number, first: number, middle: number, last: number): void {
  const { dimensions, points } = tree;
  for (let scatter = middle; first < last;) {
    scatter = (Math.imul(scatter, 1664525) + 1013904223) >>> 1;
    const pivot = points[(first + (scatter % (last - first + 1))) * dimensions + axis];
    let i = first;
    let j = last;
    while (i <= j) {
      while (points[i * dimensions + axis] < pivot) i++;
      while (points[j * dimensions + axis] > pivot) j--;
      if (i <= j) swap(tree, i++, j--);
    }
    if (j < middle) first = i;
    if (middle < i) last = j;
  }
}

function split(tree: KdTree, first: number, last: number): void {
  if (last - first < LEAF) return;
  const middle = (first + last) >> 1;
  const axis = (tree.axes[middle] = widestAxis(tree, first, last));
  placeMedian(tree, axis, first, middle, last);
  split(tree, first, middle - 1);
  split(tree, middle + 1, last);
}

/** Sorts `tree.points` into a tree, and fills its other arrays. */
export function buildTree(tree: KdTree): KdTree {
  for (let i = 0; i < tree.ids.length; i++) tree.ids[i] = i;
  split(tree, 0, tree.ids.length - 1);
  return tree;
}

/** Finds the points in a ball, from a copy of the tree next to the kernels. */
export class BallQuery {
  /** The centre, and then the radius. The caller fills it. */
  readonly ball: Float64Array;
  readonly #tree: KdTree;
  readonly #scratch: Int32Array;

  constructor({ dimensions, points, ids, axes }: KdTree, workspace: Workspace) {
    const size = ids.length;
    this.#tree = {
      dimensions,
      points: workspace.floats(points.length),
      ids: workspace.integers(size),
      axes: workspace.integers(size),
    };
    this.#tree.points.set(points);
    this.#tree.ids.set(ids);
    this.#tree.axes.set(axes);
    this.#scratch = workspace.integers(size);
    this.ball = workspace.floats(dimensions + 1);
  }

  /** Writes their ids in ascending order, and returns their number. `found` lies in the kernels' memory. */
  find(found: Int32Array): number {
    const { dimensions, points, ids, axes } = this.#tree;
    const count = kernels.findInBall(
      points.byteOffset,
      ids.byteOffset,
      axes.byteOffset,
      ids.length,
      dimensions,
      LEAF,
      this.ball.byteOffset,
      found.byteOffset,
    );
    kernels.sortIds(found.byteOffset, count, ids.length, this.#scratch.byteOffset);
    return count;
  }
}
