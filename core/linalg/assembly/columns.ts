// Moves a few columns between a tile of members (one member a row) and a matrix of perturbations.
import { addProduct, padded } from "./vectors";

/** Copies columns of the tile to `target` without their means, which go to `means`. */
export function centre(
  target: usize,
  targetRow: usize,
  means: usize,
  tile: usize,
  tileRow: usize,
  members: usize,
  columns: usize,
): void {
  const count = f64x2.splat(<f64>members);
  for (let at: usize = 0; at < 8 * padded(columns); at += 16) {
    // Summing differences from the first member makes identical members give exact zeros.
    const first = v128.load(tile + at);
    let sum = f64x2.splat(0);
    for (let j: usize = 1; j < members; j++) sum = f64x2.add(sum, f64x2.sub(v128.load(tile + j * tileRow + at), first));
    const mean = f64x2.add(first, f64x2.div(sum, count));
    v128.store(means + at, mean);
    for (let j: usize = 0; j < members; j++) {
      v128.store(target + j * targetRow + at, f64x2.sub(v128.load(tile + j * tileRow + at), mean));
    }
  }
}

/** Writes mean + scale·source back to the tile. Returns whether every value is finite. */
export function restore(
  tile: usize,
  tileRow: usize,
  source: usize,
  sourceRow: usize,
  means: usize,
  scale: f64,
  members: usize,
  columns: usize,
): bool {
  const factor = f64x2.splat(scale);
  let poison = f64x2.splat(0);
  let at: usize = 0;
  for (; at + 16 <= 8 * columns; at += 16) {
    const mean = v128.load(means + at);
    for (let j: usize = 0; j < members; j++) {
      const value = addProduct(mean, factor, v128.load(source + j * sourceRow + at));
      v128.store(tile + j * tileRow + at, value);
      poison = v128.or(poison, f64x2.sub(value, value));
    }
  }
  if (columns & 1) {
    const mean = load<f64>(means + at);
    for (let j: usize = 0; j < members; j++) {
      const value = mean + scale * load<f64>(source + j * sourceRow + at);
      store<f64>(tile + j * tileRow + at, value);
      poison = v128.or(poison, f64x2.splat(value - value));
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
