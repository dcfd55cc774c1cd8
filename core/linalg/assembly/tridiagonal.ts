// Householder reduction A = Q T Qᵀ (Golub and Van Loan, Matrix Computations, §8.3.1), from the last row up.
// Row k ends as the vector u_k of the reflection I − u uᵀ, which acts on the first k coordinates. Zeros follow it.
import { addProduct, addScaled, clear, dot, laneSum, padded, splatAt, square, subtractProduct } from "./vectors";

/** Below this squared norm a row counts as reduced already; its reciprocal would overflow. */
const NEGLIGIBLE: f64 = 1e-280;

/** The pair at `at` of a row that has had the last step's update, −= v_k w + w_k v. */
function updated(u: usize, v: usize, w: usize, at: usize, vk: v128, wk: v128): v128 {
  return subtractProduct(subtractProduct(v128.load(u + at), vk, v128.load(w + at)), wk, v128.load(v + at));
}

/** Gives row k the last step's update, moves its diagonal entry out, and returns the squared length of what is before it. */
function prepareRow(u: usize, k: usize, v: usize, w: usize, diagonal: usize): f64 {
  const zero = f64x2.splat(0),
    vk = splatAt(v + 8 * k),
    wk = splatAt(w + 8 * k);
  let squares = zero,
    at: usize = 0;
  for (; at + 16 <= 8 * k; at += 16) {
    const pair = updated(u, v, w, at, vk, wk);
    v128.store(u + at, pair);
    squares = f64x2.add(squares, square(pair));
  }
  const pair = updated(u, v, w, at, vk, wk),
    before = k & 1 ? v128.shuffle<f64>(pair, zero, 0, 2) : zero;
  store<f64>(diagonal + 8 * k, k & 1 ? f64x2.extract_lane(pair, 1) : f64x2.extract_lane(pair, 0));
  v128.store(u + at, before);
  if (!(at & 16)) v128.store(u + at, zero, 16);
  return laneSum(f64x2.add(squares, square(before)));
}

/** Scales u and p = a·u alike, and makes p the w of this step's update. */
function finishStep(u: usize, p: usize, k: usize, factor: f64): void {
  const scale = f64x2.splat(factor);
  let sum = f64x2.splat(0);
  for (let at: usize = 0; at < 8 * k; at += 16) {
    const us = f64x2.mul(scale, v128.load(u + at)),
      ps = f64x2.mul(scale, v128.load(p + at));
    v128.store(u + at, us);
    v128.store(p + at, ps);
    sum = f64x2.add(sum, f64x2.mul(us, ps));
  }
  inline.always(addScaled(p, -0.5 * laneSum(sum), u, 8 * k));
}

/**
 * One pass over the lower triangle of the leading k × k block: a −= v wᵀ + w vᵀ, which finishes the last step, and p = a·u for
 * this one. Rows go in pairs, with the whole 2 × 2 block on the diagonal. The row after an odd k has u = 0, and is left as it is.
 */
function updateAndMultiply(a: usize, row: usize, k: usize, v: usize, w: usize, u: usize, p: usize): void {
  const zero = f64x2.splat(0);
  for (let i: usize = 0; i < 8 * k; i += 16, a += 2 * row) {
    const last = i + 8 == 8 * k;
    const lower = last ? a : a + row,
      j = last ? i : i + 8;
    const v0 = splatAt(v + i),
      w0 = splatAt(w + i),
      u0 = splatAt(u + i);
    const v1 = splatAt(v + j),
      w1 = splatAt(w + j),
      u1 = splatAt(u + i + 8);
    let s0 = zero,
      s1 = zero;
    for (let at: usize = 0; ; at += 16) {
      const vs = v128.load(v + at),
        ws = v128.load(w + at);
      const a0 = subtractProduct(subtractProduct(v128.load(a + at), v0, ws), w0, vs);
      const a1 = subtractProduct(subtractProduct(v128.load(lower + at), v1, ws), w1, vs);
      v128.store(a + at, a0);
      v128.store(lower + at, a1);
      const us = v128.load(u + at);
      s0 = addProduct(s0, a0, us);
      s1 = addProduct(s1, a1, us);
      if (at == i) break;
      v128.store(p + at, addProduct(addProduct(v128.load(p + at), u0, a0), u1, a1));
    }
    v128.store(p + i, f64x2.add(v128.shuffle<f64>(s0, s1, 0, 2), v128.shuffle<f64>(s0, s1, 1, 3)));
  }
}

/** `below[k]` becomes T(k, k−1). `work` holds two rows. */
export function tridiagonalize(a: usize, row: usize, size: usize, diagonal: usize, below: usize, work: usize): void {
  const width: usize = 8 * padded(size);
  for (let i: usize = 0; i < size; i++) {
    for (let at: usize = 8 * size; at < width; at += 8) store<f64>(a + i * row + at, 0);
  }
  clear(work, 2 * width);
  let v = work,
    w = work,
    p = work + width;
  for (let k = size - 1; ; k--) {
    const u = a + k * row;
    const squares = inline.always(prepareRow(u, k, v, w, diagonal));
    if (k == 0) break;
    const last = load<f64>(u + 8 * k - 8),
      left = -copysign(sqrt(squares), last);
    store<f64>(below + 8 * k, left);
    store<f64>(u + 8 * k - 8, last - left);
    // The reflector is scaled only afterwards, so that the long pass need not wait for the square roots.
    const factor = squares > NEGLIGIBLE ? 1 / sqrt(squares - left * last) : 0;
    updateAndMultiply(a, row, k, v, w, u, p);
    inline.always(finishStep(u, p, k, factor));
    const spare = w;
    v = u;
    w = p;
    p = spare;
  }
  store<f64>(below, 0);
}

/** x ← Qᵀx, or Qx when `back` is set. The padding of x must be finite. */
export function reflectVector(a: usize, row: usize, size: usize, x: usize, back: bool): void {
  for (let step: usize = 1; step < size; step++) {
    const k = back ? step : size - step;
    const u = a + k * row,
      bytes: usize = 8 * padded(k);
    inline.always(addScaled(x, -inline.always(dot(u, x, bytes)), u, bytes));
  }
}

/** The reflector that comes at a step from 1 to size − 1. Before the first and after the last, the nearest stands in. */
function reflectorAt(step: usize, size: usize, back: bool): usize {
  const within = min<usize>(max<usize>(step, 1), size - 1);
  return back ? within : size - within;
}

// Each pass below applies one reflection and takes the products with the next, so that the columns are read once.

function reflectFourColumns(a: usize, row: usize, size: usize, x: usize, xRow: usize, back: bool): void {
  const zero = f64x2.splat(0);
  let s0 = zero,
    s1 = zero;
  for (let step: usize = 0; step < size; step++) {
    const now = reflectorAt(step, size, back),
      next = reflectorAt(step + 1, size, back);
    let t0 = zero,
      t1 = zero;
    for (
      let u = a + now * row, v = a + next * row, at = x, end = x + max(now, next) * xRow;
      at != end;
      u += 8, v += 8, at += xRow
    ) {
      const ui = splatAt(u),
        vi = splatAt(v);
      t0 = addProduct(t0, vi, subtractAt(at, ui, s0));
      t1 = addProduct(t1, vi, subtractAt(at + 16, ui, s1));
    }
    s0 = t0;
    s1 = t1;
  }
}

function reflectEightColumns(a: usize, row: usize, size: usize, x: usize, xRow: usize, back: bool): void {
  const zero = f64x2.splat(0);
  let s0 = zero,
    s1 = zero,
    s2 = zero,
    s3 = zero;
  for (let step: usize = 0; step < size; step++) {
    const now = reflectorAt(step, size, back),
      next = reflectorAt(step + 1, size, back);
    let t0 = zero,
      t1 = zero,
      t2 = zero,
      t3 = zero;
    for (
      let u = a + now * row, v = a + next * row, at = x, end = x + max(now, next) * xRow;
      at != end;
      u += 8, v += 8, at += xRow
    ) {
      const ui = splatAt(u),
        vi = splatAt(v);
      const x0 = subtractProduct(v128.load(at), ui, s0);
      v128.store(at, x0);
      t0 = addProduct(t0, vi, x0);
      const x1 = subtractProduct(v128.load(at, 16), ui, s1);
      v128.store(at, x1, 16);
      t1 = addProduct(t1, vi, x1);
      const x2 = subtractProduct(v128.load(at, 32), ui, s2);
      v128.store(at, x2, 32);
      t2 = addProduct(t2, vi, x2);
      const x3 = subtractProduct(v128.load(at, 48), ui, s3);
      v128.store(at, x3, 48);
      t3 = addProduct(t3, vi, x3);
    }
    s0 = t0;
    s1 = t1;
    s2 = t2;
    s3 = t3;
  }
}

/** Subtracts a·b from the pair at an address, and returns the result. */
function subtractAt(at: usize, a: v128, b: v128): v128 {
  const value = subtractProduct(v128.load(at), a, b);
  v128.store(at, value);
  return value;
}

/** The same as reflectVector, for every column of a matrix. */
export function reflectColumns(
  a: usize,
  row: usize,
  size: usize,
  x: usize,
  xRow: usize,
  columns: usize,
  back: bool,
): void {
  if (size < 2) return;
  for (let column: usize = 0; column < columns; column += 8) {
    if (column + 4 < columns) reflectEightColumns(a, row, size, x + 8 * column, xRow, back);
    else reflectFourColumns(a, row, size, x + 8 * column, xRow, back);
  }
}
