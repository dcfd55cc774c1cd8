import { addProduct, padded, splatAt } from "./vectors";

/** A block of c = aᵀ·b in registers, four columns wide and four rows high. Six rows, if `tall`, take all the registers there are. */
function block(tall: bool, c: usize, cRow: usize, a: usize, aRow: usize, b: usize, bRow: usize, depth: usize): void {
  const zero = f64x2.splat(0);
  // prettier-ignore
  let c00 = zero, c01 = zero, c10 = zero, c11 = zero, c20 = zero, c21 = zero,
      c30 = zero, c31 = zero, c40 = zero, c41 = zero, c50 = zero, c51 = zero;
  for (const end = a + depth * aRow; a != end; a += aRow, b += bRow) {
    const b0 = v128.load(b),
      b1 = v128.load(b, 16);
    const a0 = v128.load_splat<f64>(a);
    c00 = addProduct(c00, a0, b0);
    c01 = addProduct(c01, a0, b1);
    const a1 = v128.load_splat<f64>(a, 8);
    c10 = addProduct(c10, a1, b0);
    c11 = addProduct(c11, a1, b1);
    const a2 = v128.load_splat<f64>(a, 16);
    c20 = addProduct(c20, a2, b0);
    c21 = addProduct(c21, a2, b1);
    const a3 = v128.load_splat<f64>(a, 24);
    c30 = addProduct(c30, a3, b0);
    c31 = addProduct(c31, a3, b1);
    if (!tall) continue;
    const a4 = v128.load_splat<f64>(a, 32);
    c40 = addProduct(c40, a4, b0);
    c41 = addProduct(c41, a4, b1);
    const a5 = v128.load_splat<f64>(a, 40);
    c50 = addProduct(c50, a5, b0);
    c51 = addProduct(c51, a5, b1);
  }
  storeRow(c, c00, c01);
  storeRow(c + cRow, c10, c11);
  storeRow(c + 2 * cRow, c20, c21);
  storeRow(c + 3 * cRow, c30, c31);
  if (!tall) return;
  storeRow(c + 4 * cRow, c40, c41);
  storeRow(c + 5 * cRow, c50, c51);
}

function storeRow(row: usize, low: v128, high: v128): void {
  v128.store(row, low);
  v128.store(row, high, 16);
}

export function tallBlock(c: usize, cRow: usize, a: usize, aRow: usize, b: usize, bRow: usize, depth: usize): void {
  inline.always(block(true, c, cRow, a, aRow, b, bRow, depth));
}

export function lowBlock(c: usize, cRow: usize, a: usize, aRow: usize, b: usize, bRow: usize, depth: usize): void {
  inline.always(block(false, c, cRow, a, aRow, b, bRow, depth));
}

/** Four columns of c = aᵀ·b. */
function strip(c: usize, cRow: usize, a: usize, aRow: usize, b: usize, bRow: usize, rows: usize, depth: usize): void {
  let left = max<usize>(4, (rows + 1) & ~1);
  for (; left == 6 || left >= 10; left -= 6, c += 6 * cRow, a += 48) tallBlock(c, cRow, a, aRow, b, bRow, depth);
  for (; left > 0; left -= 4, c += 4 * cRow, a += 32) lowBlock(c, cRow, a, aRow, b, bRow, depth);
}

/** See core/platform/blas.ts. */
declare function nativeProduct(
  c: usize,
  cRow: usize,
  a: usize,
  aRow: usize,
  b: usize,
  bRow: usize,
  rows: usize,
  columns: usize,
  depth: usize,
): void;

/** A product of fewer multiplications is not worth the call. */
const LEAST_NATIVE: f64 = 3e4;
let hasBlas: bool = false;

export function useBlas(on: bool): void {
  hasBlas = on;
}

function isForBlas(rows: usize, columns: usize, depth: usize): bool {
  return hasBlas && min(rows, columns) >= 8 && <f64>rows * <f64>columns * <f64>depth >= LEAST_NATIVE;
}

/** c = aᵀ·b */
export function multiply(
  c: usize,
  cRow: usize,
  a: usize,
  aRow: usize,
  b: usize,
  bRow: usize,
  rows: usize,
  columns: usize,
  depth: usize,
): void {
  if (rows == 0) return;
  if (isForBlas(rows, columns, depth)) return nativeProduct(c, cRow, a, aRow, b, bRow, rows, padded(columns), depth);
  for (let at: usize = 0; at < 8 * columns; at += 32) strip(c + at, cRow, a, aRow, b + at, bRow, rows, depth);
}

/** c = aᵀ·b over the first `size` columns of both, for a product known to be symmetric. */
export function gram(c: usize, cRow: usize, a: usize, b: usize, row: usize, size: usize, depth: usize): void {
  // BLAS would make the whole of any other product, and whoever gives two operands relies on one triangle being mirrored.
  if (a == b && isForBlas(size, size / 2, depth)) {
    nativeProduct(c, cRow, a, row, 0, 0, size, size, depth);
    for (let i: usize = 1; i < size; i++)
      for (let j: usize = 0; j < i; j++) store<f64>(c + j * cRow + 8 * i, load<f64>(c + i * cRow + 8 * j));
    return;
  }
  for (let j: usize = 0; j < size; j += 4) {
    const corner = c + j * cRow + 8 * j;
    strip(corner, cRow, a + 8 * j, row, b + 8 * j, row, size - j, depth);
    if (j + 4 < size) transpose(corner + 32, cRow, corner + 4 * cRow, cRow, size - j - 4, 4);
  }
}

/** tile ← weightsᵀ·tile, `width` columns at a time. `work` holds so many values a row. Returns whether all is finite. */
export function multiplyInPlace(
  tile: usize,
  tileRow: usize,
  weights: usize,
  weightRow: usize,
  rows: usize,
  columns: usize,
  work: usize,
  width: usize,
): bool {
  let poison = f64x2.splat(0);
  for (let done: usize = 0; done < columns; done += width, tile += 8 * width) {
    const now = min(width, padded(columns) - done);
    multiply(work, 8 * width, weights, weightRow, tile, tileRow, rows, now, rows);
    for (let i: usize = 0; i < rows; i++) {
      for (
        let from = work + 8 * width * i, to = tile + tileRow * i, end = to + 8 * now;
        to != end;
        from += 32, to += 32
      ) {
        const low = v128.load(from),
          high = v128.load(from, 16);
        storeRow(to, low, high);
        poison = v128.or(poison, v128.or(f64x2.sub(low, low), f64x2.sub(high, high)));
      }
    }
  }
  return !v128.any_true(poison);
}

/** target = sourceᵀ, where the source has the given rows and columns. */
export function transpose(
  target: usize,
  targetRow: usize,
  source: usize,
  sourceRow: usize,
  rows: usize,
  columns: usize,
): void {
  for (let i: usize = 0; i < rows; i += 2) {
    for (let j: usize = 0; j < columns; j += 2) {
      const from = source + i * sourceRow + 8 * j;
      const to = target + j * targetRow + 8 * i;
      const upper = v128.load(from),
        lower = v128.load(from + sourceRow);
      v128.store(to, v128.shuffle<f64>(upper, lower, 0, 2));
      v128.store(to + targetRow, v128.shuffle<f64>(upper, lower, 1, 3));
    }
  }
}

/** Four, eight, twelve or sixteen columns of `combineRows`. */
function combineColumns(
  width: i32,
  target: usize,
  weight: usize,
  weightStep: usize,
  a: usize,
  aRow: usize,
  rows: usize,
): void {
  const zero = f64x2.splat(0);
  // prettier-ignore
  let s0 = zero, s1 = zero, s2 = zero, s3 = zero, s4 = zero, s5 = zero, s6 = zero, s7 = zero;
  for (const end = a + rows * aRow; a != end; a += aRow, weight += weightStep) {
    const w = splatAt(weight);
    s0 = addProduct(s0, w, v128.load(a));
    s1 = addProduct(s1, w, v128.load(a, 16));
    if (width == 4) continue;
    s2 = addProduct(s2, w, v128.load(a, 32));
    s3 = addProduct(s3, w, v128.load(a, 48));
    if (width == 8) continue;
    s4 = addProduct(s4, w, v128.load(a, 64));
    s5 = addProduct(s5, w, v128.load(a, 80));
    if (width == 12) continue;
    s6 = addProduct(s6, w, v128.load(a, 96));
    s7 = addProduct(s7, w, v128.load(a, 112));
  }
  storeRow(target, s0, s1);
  if (width > 4) storeRow(target + 32, s2, s3);
  if (width > 8) storeRow(target + 64, s4, s5);
  if (width > 12) storeRow(target + 96, s6, s7);
}

export function combineSixteen(target: usize, weights: usize, step: usize, a: usize, aRow: usize, rows: usize): void {
  inline.always(combineColumns(16, target, weights, step, a, aRow, rows));
}

/** target = Σ_k weight_k · (row k of a), with the weights `step` bytes apart. */
export function combineRows(
  target: usize,
  weights: usize,
  step: usize,
  a: usize,
  aRow: usize,
  rows: usize,
  columns: usize,
): void {
  let left = padded(columns);
  for (; left >= 16; left -= 16, target += 128, a += 128) combineSixteen(target, weights, step, a, aRow, rows);
  if (left == 12) inline.always(combineColumns(12, target, weights, step, a, aRow, rows));
  if (left == 8) inline.always(combineColumns(8, target, weights, step, a, aRow, rows));
  if (left == 4) inline.always(combineColumns(4, target, weights, step, a, aRow, rows));
}

function scaleFour(target: usize, source: usize, scale: v128, at: usize): void {
  storeRow(target + at, f64x2.mul(scale, v128.load(source + at)), f64x2.mul(scale, v128.load(source + at, 16)));
}

/**
 * Copies the listed rows of the source, each times √(weight / variance), and returns their number.
 * Rows of infinite variance are passed over. With no `variances`, all are 1.
 */
export function scaledRows(
  target: usize,
  source: usize,
  row: usize,
  indices: usize,
  weights: usize,
  variances: usize,
  count: usize,
): usize {
  let copied: usize = 0;
  for (let k: usize = 0; k < count; k++) {
    const index = <usize>load<i32>(indices + 4 * k);
    const variance = variances ? load<f64>(variances + 8 * index) : 1;
    if (variance == Infinity) continue;
    copied++;
    const scale = f64x2.splat(sqrt(load<f64>(weights + 8 * k) / variance));
    let from = source + index * row;
    const end = target + row;
    for (; target + 128 <= end; target += 128, from += 128) {
      scaleFour(target, from, scale, 0);
      scaleFour(target, from, scale, 32);
      scaleFour(target, from, scale, 64);
      scaleFour(target, from, scale, 96);
    }
    for (; target != end; target += 32, from += 32) scaleFour(target, from, scale, 0);
  }
  return copied;
}
