// Queries of the k-d tree that core/localization/kd-tree.ts builds.

const DIGIT_BITS: i32 = 6;
const DIGITS: i32 = 1 << DIGIT_BITS;

const RANGES = memory.data(4 * 128, 4);
const TALLY = memory.data(4 * DIGITS, 4);

function integer(array: usize, index: i32): i32 {
  return load<i32>(array + 4 * index);
}

/** Writes the ids of the points in a ball, in no set order, and returns their number. `ball` is the centre, and then the radius. */
export function findInBall(
  points: usize,
  ids: usize,
  axes: usize,
  size: i32,
  dimensions: i32,
  leaf: i32,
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
    if (last - first >= leaf) {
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
    memory.fill(TALLY, 0, 4 * DIGITS);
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

/** Lays the chosen places, of four numbers each, out in four rows. An odd last one is doubled, as stale numbers could slow its pair. */
export function pickPlaces(target: usize, row: usize, places: usize, ids: usize, count: i32): void {
  for (let k = 0; k < count + (count & 1); k++) {
    const place = places + 32 * integer(ids, min(k, count - 1));
    for (let part: usize = 0; part < 4; part++) store<f64>(target + part * row + 8 * k, load<f64>(place + 8 * part));
  }
}
