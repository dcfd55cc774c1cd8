import { addProduct, padded, splatAt } from "./vectors";

/** A 4 × 4 block of c = aᵀ·b, held in registers. */
function block(c: usize, cRow: usize, a: usize, aRow: usize, b: usize, bRow: usize, depth: usize): void {
  const zero = f64x2.splat(0);
  let c00 = zero,
    c01 = zero,
    c10 = zero,
    c11 = zero,
    c20 = zero,
    c21 = zero,
    c30 = zero,
    c31 = zero;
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
  }
  storeRow(c, c00, c01);
  storeRow(c + cRow, c10, c11);
  storeRow(c + 2 * cRow, c20, c21);
  storeRow(c + 3 * cRow, c30, c31);
}

function storeRow(row: usize, low: v128, high: v128): void {
  v128.store(row, low);
  v128.store(row, high, 16);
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
  for (let j: usize = 0; j < columns; j += 4) {
    for (let i: usize = 0; i < rows; i += 4) {
      block(c + i * cRow + 8 * j, cRow, a + 8 * i, aRow, b + 8 * j, bRow, depth);
    }
  }
}

/** c = aᵀ·b over the first `size` columns of both, for a product known to be symmetric. */
export function gram(c: usize, cRow: usize, a: usize, b: usize, row: usize, size: usize, depth: usize): void {
  for (let i: usize = 0; i < size; i += 4) {
    for (let j: usize = 0; j <= i; j += 4) {
      const lower = c + i * cRow + 8 * j;
      block(lower, cRow, a + 8 * i, row, b + 8 * j, row, depth);
      if (j < i) transpose(c + j * cRow + 8 * i, cRow, lower, cRow, 4, 4);
    }
  }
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

/** target = Σ_k weight_k · (row k of a), with the weights `weightStep` bytes apart. */
export function combineRows(
  target: usize,
  weights: usize,
  weightStep: usize,
  a: usize,
  aRow: usize,
  rows: usize,
  columns: usize,
): void {
  const zero = f64x2.splat(0);
  const bytes: usize = 8 * padded(columns);
  let at: usize = 0;
  for (; at + 64 <= bytes; at += 64) {
    let s0 = zero,
      s1 = zero,
      s2 = zero,
      s3 = zero;
    for (let k: usize = 0, from = a + at, weight = weights; k < rows; k++, from += aRow, weight += weightStep) {
      const w = splatAt(weight);
      s0 = addProduct(s0, w, v128.load(from));
      s1 = addProduct(s1, w, v128.load(from, 16));
      s2 = addProduct(s2, w, v128.load(from, 32));
      s3 = addProduct(s3, w, v128.load(from, 48));
    }
    storeRow(target + at, s0, s1);
    storeRow(target + at + 32, s2, s3);
  }
  if (at == bytes) return;
  let s0 = zero,
    s1 = zero;
  for (let k: usize = 0, from = a + at, weight = weights; k < rows; k++, from += aRow, weight += weightStep) {
    const w = splatAt(weight);
    s0 = addProduct(s0, w, v128.load(from));
    s1 = addProduct(s1, w, v128.load(from, 16));
  }
  storeRow(target + at, s0, s1);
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
