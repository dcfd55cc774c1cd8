// A balanced k-d tree with no pointers: each range of points is split at its middle one.
import { clear } from "./vectors";

const LEAF: i32 = 12;

const DIGIT_BITS: i32 = 6;
const DIGITS: i32 = 1 << DIGIT_BITS;

const RANGES = memory.data(4 * 128, 4);
const TALLY = memory.data(4 * DIGITS, 16);

function integer(array: usize, index: i32): i32 {
  return load<i32>(array + 4 * index);
}

function coordinate(points: usize, dimensions: i32, point: i32, axis: i32): f64 {
  return load<f64>(points + 8 * (point * dimensions + axis));
}

function swap<T>(a: usize, b: usize): void {
  const held = load<T>(a);
  store<T>(a, load<T>(b));
  store<T>(b, held);
}

function widestAxis(points: usize, dimensions: i32, first: i32, last: i32): i32 {
  let widest = 0;
  for (let axis = 0, best: f64 = -1; axis < dimensions; axis++) {
    let low = f64x2.splat(Infinity),
      high = f64x2.splat(-Infinity);
    for (let i = first; i <= last; i++) {
      const value = f64x2.splat(coordinate(points, dimensions, i, axis));
      low = f64x2.pmin(low, value);
      high = f64x2.pmax(high, value);
    }
    const width = f64x2.extract_lane(f64x2.sub(high, low), 0);
    if (width <= best) continue;
    best = width;
    widest = axis;
  }
  return widest;
}

/** Hoare's selection. Its pivots are scattered, because points along a track or a circle defeat the middle one. */
function placeMedian(points: usize, ids: usize, dimensions: i32, axis: i32, first: i32, last: i32): void {
  const middle = (first + last) >> 1;
  for (let scatter = middle; first < last;) {
    scatter = (scatter * 1664525 + 1013904223) >>> 1;
    const pivot = coordinate(points, dimensions, first + (scatter % (last - first + 1)), axis);
    let i = first,
      j = last;
    while (i <= j) {
      while (inline.always(coordinate(points, dimensions, i, axis)) < pivot) i++;
      while (inline.always(coordinate(points, dimensions, j, axis)) > pivot) j--;
      if (i > j) break;
      for (let k = 0; k < dimensions; k++)
        inline.always(swap<f64>(points + 8 * (i * dimensions + k), points + 8 * (j * dimensions + k)));
      inline.always(swap<i32>(ids + 4 * i++, ids + 4 * j--));
    }
    if (j < middle) first = i;
    if (middle < i) last = j;
  }
}

function split(points: usize, ids: usize, axes: usize, dimensions: i32, first: i32, last: i32): void {
  if (last - first < LEAF) return;
  const middle = (first + last) >> 1;
  const axis = widestAxis(points, dimensions, first, last);
  store<i32>(axes + 4 * middle, axis);
  placeMedian(points, ids, dimensions, axis, first, last);
  split(points, ids, axes, dimensions, first, middle - 1);
  split(points, ids, axes, dimensions, middle + 1, last);
}

/** Sorts the points into a tree. `ids` gets each one's number before, and `axes` the axis that a middle point splits. */
export function buildTree(points: usize, ids: usize, axes: usize, size: i32, dimensions: i32): void {
  for (let i = 0; i < size; i++) store<i32>(ids + 4 * i, i);
  split(points, ids, axes, dimensions, 0, size - 1);
}

/** Writes the ids of the points in a ball, in no set order, and returns their number. `ball` is the centre, and then the radius. */
export function findInBall(
  points: usize,
  ids: usize,
  axes: usize,
  size: i32,
  dimensions: i32,
  ball: usize,
  found: usize,
): i32 {
  const radius = load<f64>(ball + 8 * dimensions);
  let count = 0;
  store<i32>(RANGES, 0);
  store<i32>(RANGES, size - 1, 4);
  for (let top = RANGES + 8; top > RANGES;) {
    top -= 8;
    let first = load<i32>(top),
      last = load<i32>(top, 4);
    if (last - first >= LEAF) {
      const middle = (first + last) >> 1;
      const axis = integer(axes, middle);
      const offset = load<f64>(ball + 8 * axis) - load<f64>(points + 8 * (middle * dimensions + axis));
      if (offset <= radius) {
        store<i32>(top, middle - 1, 4);
        top += 8;
      }
      if (offset >= -radius) {
        store<i32>(top, middle + 1);
        store<i32>(top, last, 4);
        top += 8;
      }
      first = last = middle;
    }
    for (let i = first; i <= last; i++) {
      let square: f64 = 0;
      for (let axis = 0; axis < dimensions; axis++) {
        const offset = load<f64>(points + 8 * (i * dimensions + axis)) - load<f64>(ball + 8 * axis);
        square += offset * offset;
      }
      store<i32>(found + 4 * count, integer(ids, i));
      count += square <= radius * radius ? 1 : 0;
    }
  }
  return count;
}

/** Sorts ids that are all under `limit`, by radix. */
export function sortIds(ids: usize, count: i32, limit: i32, scratch: usize): void {
  let from = ids,
    to = scratch;
  for (let shift = 0; shift < 31 && (limit - 1) >> shift > 0; shift += DIGIT_BITS) {
    clear(TALLY, 4 * DIGITS);
    for (let i = 0; i < count; i++) {
      const counter = TALLY + 4 * ((integer(from, i) >> shift) & (DIGITS - 1));
      store<i32>(counter, load<i32>(counter) + 1);
    }
    for (let digit = 0, start = 0; digit < DIGITS; digit++) {
      const size = integer(TALLY, digit);
      store<i32>(TALLY + 4 * digit, start);
      start += size;
    }
    for (let i = 0; i < count; i++) {
      const counter = TALLY + 4 * ((integer(from, i) >> shift) & (DIGITS - 1));
      store<i32>(to + 4 * load<i32>(counter), integer(from, i));
      store<i32>(counter, load<i32>(counter) + 1);
    }
    to = from;
    from = from == ids ? scratch : ids;
  }
  if (from != ids) memory.copy(ids, from, 4 * count);
}
