// Moves a few columns between a tile of members (one member a row) and a matrix of perturbations.
import { addProduct, splatAt } from "./vectors";

/** The address of the k-th listed column in a tile's first row. With no list, the columns are the tile's own. */
function columnAt(tile: usize, list: usize, k: usize): usize {
  return tile + 8 * (list ? <usize>load<i32>(list + 4 * k) : k);
}

/** Copies the listed columns of the tile to `target` without their means, which go to `means`. */
export function centre(
  target: usize,
  targetRow: usize,
  means: usize,
  tile: usize,
  tileRow: usize,
  members: usize,
  list: usize,
  columns: usize,
): void {
  const count = f64x2.splat(<f64>members);
  const end = members * targetRow;
  for (let k: usize = 0; k < columns; k += 2, target += 16) {
    let a = columnAt(tile, list, k),
      b = columnAt(tile, list, min(k + 1, columns - 1));
    // Summing differences from the first member makes identical members give exact zeros.
    const first = v128.load_lane<f64>(b, v128.load_zero<f64>(a), 1);
    let sum = f64x2.splat(0);
    for (let at: usize = 0; at != end; at += targetRow, a += tileRow, b += tileRow) {
      const pair = v128.load_lane<f64>(b, v128.load_zero<f64>(a), 1);
      v128.store(target + at, pair);
      sum = f64x2.add(sum, f64x2.sub(pair, first));
    }
    const mean = f64x2.add(first, f64x2.div(sum, count));
    v128.store(means + 8 * k, mean);
    for (let at: usize = 0; at != end; at += targetRow)
      v128.store(target + at, f64x2.sub(v128.load(target + at), mean));
  }
  // What is left in the padding could shrink, from one domain to the next, to numbers that are slow.
  for (let at: usize = 0; at != end && (columns + 1) & 2; at += targetRow) v128.store(target + at, f64x2.splat(0));
}

/** Writes mean + scale·source back to the listed columns of the tile. Returns whether every value is finite. */
export function restore(
  tile: usize,
  tileRow: usize,
  source: usize,
  sourceRow: usize,
  means: usize,
  scale: f64,
  members: usize,
  list: usize,
  columns: usize,
): bool {
  const factor = f64x2.splat(scale);
  let poison = f64x2.splat(0);
  for (let k: usize = 0; k < columns; k += 2, source += 16) {
    const mean = v128.load(means + 8 * k),
      last = k + 1 == columns;
    let a = columnAt(tile, list, k),
      b = last ? a : columnAt(tile, list, k + 1);
    for (
      let from = source, end = source + members * sourceRow;
      from != end;
      from += sourceRow, a += tileRow, b += tileRow
    ) {
      const value = addProduct(mean, factor, last ? splatAt(from) : v128.load(from));
      v128.store_lane<f64>(a, value, 0);
      v128.store_lane<f64>(b, value, 1);
      poison = v128.or(poison, f64x2.sub(value, value));
    }
  }
  return !v128.any_true(poison);
}

/** Multiplies the perturbations in a tile by a factor, in place. Returns whether every value is finite. */
export function inflate(tile: usize, tileRow: usize, members: usize, columns: usize, factor: f64): bool {
  const count = f64x2.splat(<f64>members),
    scale = f64x2.splat(factor);
  let poison = f64x2.splat(0);
  for (const last = tile + 8 * columns; tile < last; tile += 16) {
    const first = v128.load(tile),
      end = tile + members * tileRow;
    let sum = f64x2.splat(0);
    for (let at = tile; at != end; at += tileRow) sum = f64x2.add(sum, f64x2.sub(v128.load(at), first));
    const mean = f64x2.add(first, f64x2.div(sum, count));
    for (let at = tile; at != end; at += tileRow) {
      const value = addProduct(mean, scale, f64x2.sub(v128.load(at), mean));
      v128.store(at, value);
      poison = v128.or(poison, f64x2.sub(value, value));
    }
  }
  return !v128.any_true(poison);
}

/** Writes each column's mean and variance. Sums of differences from the first member lose no digits to a large mean. */
export function moments(
  means: usize,
  variances: usize,
  tile: usize,
  tileRow: usize,
  members: usize,
  columns: usize,
): void {
  const zero = f64x2.splat(0);
  for (let at: usize = 0; at < 8 * columns; at += 16) {
    const first = v128.load(tile + at);
    let sum = zero,
      squares = zero;
    for (let j: usize = 1, from = tile + at + tileRow; j < members; j++, from += tileRow) {
      const difference = f64x2.sub(v128.load(from), first);
      sum = f64x2.add(sum, difference);
      squares = f64x2.add(squares, f64x2.mul(difference, difference));
    }
    const shift = f64x2.div(sum, f64x2.splat(<f64>members));
    const excess = f64x2.max(zero, f64x2.sub(squares, f64x2.mul(shift, sum)));
    v128.store(means + at, f64x2.add(first, shift));
    v128.store(variances + at, f64x2.div(excess, f64x2.splat(<f64>max<usize>(1, members - 1))));
  }
}

/** Adds a row to every row of the target. */
export function addToRows(target: usize, targetRow: usize, rows: usize, row: usize, columns: usize): void {
  for (let at: usize = 0; at < 8 * columns; at += 16) {
    const pair = v128.load(row + at);
    for (let to = target + at, end = to + rows * targetRow; to != end; to += targetRow)
      v128.store(to, f64x2.add(v128.load(to), pair));
  }
}

/** Whether a run of values is finite. Its length is a multiple of four. */
export function allFinite(values: usize, count: usize): bool {
  let poison = f64x2.splat(0);
  for (const end = values + 8 * count; values != end; values += 32) {
    const low = v128.load(values),
      high = v128.load(values, 16);
    poison = v128.or(poison, v128.or(f64x2.sub(low, low), f64x2.sub(high, high)));
  }
  return !v128.any_true(poison);
}

/** Whether a run of values lies strictly between two limits. */
export function allBetween(values: usize, count: usize, above: f64, below: f64): bool {
  const low = f64x2.splat(above),
    high = f64x2.splat(below),
    last = v128.load64_splat(values + 8 * count - 8);
  let inside = v128.and(f64x2.gt(last, low), f64x2.lt(last, high));
  for (const end = values + 16 * (count >> 1); values != end; values += 16) {
    const pair = v128.load(values);
    inside = v128.and(inside, v128.and(f64x2.gt(pair, low), f64x2.lt(pair, high)));
  }
  return i64x2.all_true(inside);
}

/** Adds a share of a run to another, with the roundings of JavaScript. */
export function addShare(target: usize, values: usize, count: usize, share: f64): void {
  const factor = f64x2.splat(share);
  for (let at: usize = 0; at < 8 * count; at += 16)
    v128.store(target + at, f64x2.add(v128.load(target + at), f64x2.mul(factor, v128.load(values + at))));
}
