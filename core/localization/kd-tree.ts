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

/** Finds the points within a radius. */
export class BallQuery {
  radius = NaN;
  readonly #tree: KdTree;
  readonly #ranges = new Int32Array(128);

  constructor(tree: KdTree) {
    this.#tree = tree;
  }

  /** Writes their ids, in no set order, and returns their number. */
  find(centre: Float64Array, found: Int32Array): number {
    const { dimensions, points, ids, axes } = this.#tree;
    const { radius } = this;
    const ranges = this.#ranges;
    let count = 0;
    ranges[0] = 0;
    ranges[1] = ids.length - 1;
    for (let depth = 2; depth > 0;) {
      let last = ranges[--depth];
      let first = ranges[--depth];
      if (last - first >= LEAF) {
        const middle = (first + last) >> 1;
        const offset = centre[axes[middle]] - points[middle * dimensions + axes[middle]];
        if (offset <= radius) {
          ranges[depth++] = first;
          ranges[depth++] = middle - 1;
        }
        if (offset >= -radius) {
          ranges[depth++] = middle + 1;
          ranges[depth++] = last;
        }
        first = last = middle;
      }
      for (let i = first; i <= last; i++) {
        let square = 0;
        for (let axis = 0; axis < dimensions; axis++) {
          const offset = points[i * dimensions + axis] - centre[axis];
          square += offset * offset;
        }
        if (square <= radius * radius) found[count++] = ids[i];
      }
    }
    return count;
  }
}
