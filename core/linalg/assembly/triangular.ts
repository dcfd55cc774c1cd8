// Direct solvers. A symmetric matrix is stored by its envelope: row i holds the columns that end at the
// diagonal, from starts[i] up to starts[i + 1]. A full triangle and a band are special cases.
import { addProduct, addScaled, dot, padded, setScaled, splatAt } from "./vectors";

/** A pivot that has lost this much of its diagonal entry is rounding noise. */
const LEAST_PIVOT: f64 = 1e-14;

function rowStart(starts: usize, i: usize): usize {
  return <usize>load<i32>(starts + 4 * i);
}

function firstColumn(starts: usize, i: usize): usize {
  return i + 1 + rowStart(starts, i) - rowStart(starts, i + 1);
}

/** The address that column 0 of row i would have. */
function rowOrigin(values: usize, starts: usize, i: usize): usize {
  return values + 8 * (rowStart(starts, i + 1) - 1 - i);
}

/** Overwrites the matrix with its lower Cholesky factor. Returns −1, or the row where it proves not positive definite. */
export function cholesky(values: usize, starts: usize, size: usize, reciprocals: usize): i32 {
  for (let i: usize = 0; i < size; i++) {
    const first = firstColumn(starts, i),
      row = rowOrigin(values, starts, i);
    for (let j = first; j < i; j++) {
      const from: usize = 8 * max(first, inline.always(firstColumn(starts, j)));
      const known = inline.always(dot(row + from, inline.always(rowOrigin(values, starts, j)) + from, 8 * j - from));
      store<f64>(row + 8 * j, (load<f64>(row + 8 * j) - known) * load<f64>(reciprocals + 8 * j));
    }
    const entry = load<f64>(row + 8 * i);
    const pivot = entry - dot(row + 8 * first, row + 8 * first, 8 * (i - first));
    if (!(pivot > LEAST_PIVOT * entry)) return <i32>i;
    store<f64>(row + 8 * i, sqrt(pivot));
    store<f64>(reciprocals + 8 * i, 1 / sqrt(pivot));
  }
  return -1;
}

function finishFour(at: usize, scale: v128, low: v128, high: v128): void {
  v128.store(at, f64x2.mul(scale, f64x2.sub(v128.load(at), low)));
  v128.store(at, f64x2.mul(scale, f64x2.sub(v128.load(at, 16), high)), 16);
}

/** One row of the substitution, for sixteen columns. The row's entries run from `entry` up to `end`. */
function solveSixteen(entry: usize, end: usize, at: usize, xRow: usize, scale: v128): void {
  const zero = f64x2.splat(0);
  let s0 = zero,
    s1 = zero,
    s2 = zero,
    s3 = zero,
    s4 = zero,
    s5 = zero,
    s6 = zero,
    s7 = zero;
  for (; entry < end; entry += 8, at += xRow) {
    const l = splatAt(entry);
    s0 = addProduct(s0, l, v128.load(at));
    s1 = addProduct(s1, l, v128.load(at, 16));
    s2 = addProduct(s2, l, v128.load(at, 32));
    s3 = addProduct(s3, l, v128.load(at, 48));
    s4 = addProduct(s4, l, v128.load(at, 64));
    s5 = addProduct(s5, l, v128.load(at, 80));
    s6 = addProduct(s6, l, v128.load(at, 96));
    s7 = addProduct(s7, l, v128.load(at, 112));
  }
  finishFour(at, scale, s0, s1);
  finishFour(at + 32, scale, s2, s3);
  finishFour(at + 64, scale, s4, s5);
  finishFour(at + 96, scale, s6, s7);
}

/** x ← L⁻¹x */
export function solveLower(
  values: usize,
  starts: usize,
  size: usize,
  reciprocals: usize,
  x: usize,
  xRow: usize,
  columns: usize,
): void {
  const bytes: usize = 8 * padded(columns);
  for (let i: usize = 0; i < size; i++) {
    const first = firstColumn(starts, i),
      row = rowOrigin(values, starts, i);
    const scale = splatAt(reciprocals + 8 * i);
    let column: usize = 0;
    // Eight sums keep the multipliers busy, where two would wait for each other.
    for (; column + 128 <= bytes; column += 128)
      solveSixteen(row + 8 * first, row + 8 * i, x + first * xRow + column, xRow, scale);
    for (; column < bytes; column += 32) {
      let s0 = f64x2.splat(0),
        s1 = s0;
      let at = x + first * xRow + column;
      for (let entry = row + 8 * first; entry < row + 8 * i; entry += 8, at += xRow) {
        const l = splatAt(entry);
        s0 = addProduct(s0, l, v128.load(at));
        s1 = addProduct(s1, l, v128.load(at, 16));
      }
      finishFour(at, scale, s0, s1);
    }
  }
}

/** x ← L⁻ᵀx */
export function solveUpper(
  values: usize,
  starts: usize,
  size: usize,
  reciprocals: usize,
  x: usize,
  xRow: usize,
  columns: usize,
): void {
  for (let i = size; i-- > 0;) {
    const row = rowOrigin(values, starts, i),
      solved = x + i * xRow;
    setScaled(solved, load<f64>(reciprocals + 8 * i), solved, 8 * columns);
    for (let j = firstColumn(starts, i); j < i; j++) {
      inline.always(addScaled(x + j * xRow, -load<f64>(row + 8 * j), solved, 8 * columns));
    }
  }
}

function swapRows(a: usize, b: usize, bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += 16) {
    const held = v128.load(a + at);
    v128.store(a + at, v128.load(b + at));
    v128.store(b + at, held);
  }
}

/** x ← A⁻¹x for any square A, which is destroyed: Gaussian elimination with row pivoting. False if A is singular. */
export function eliminate(a: usize, aRow: usize, size: usize, x: usize, xRow: usize, columns: usize): bool {
  const aBytes: usize = 8 * padded(size),
    xBytes: usize = 8 * padded(columns);
  for (let k: usize = 0; k < size; k++) {
    let best = k;
    for (let i = k + 1; i < size; i++) {
      if (abs(load<f64>(a + i * aRow + 8 * k)) > abs(load<f64>(a + best * aRow + 8 * k))) best = i;
    }
    swapRows(a + k * aRow, a + best * aRow, aBytes);
    swapRows(x + k * xRow, x + best * xRow, xBytes);
    const pivot = load<f64>(a + k * aRow + 8 * k),
      from: usize = 8 * (k & ~3);
    if (pivot == 0) return false;
    for (let i = k + 1; i < size; i++) {
      const factor = -load<f64>(a + i * aRow + 8 * k) / pivot;
      if (factor == 0) continue;
      addScaled(a + i * aRow + from, factor, a + k * aRow + from, aBytes - from);
      addScaled(x + i * xRow, factor, x + k * xRow, xBytes);
    }
  }
  for (let k = size; k-- > 0;) {
    setScaled(x + k * xRow, 1 / load<f64>(a + k * aRow + 8 * k), x + k * xRow, xBytes);
    for (let i: usize = 0; i < k; i++) addScaled(x + i * xRow, -load<f64>(a + i * aRow + 8 * k), x + k * xRow, xBytes);
  }
  return true;
}

/** a −= x xᵀ */
export function subtractOuter(a: usize, row: usize, size: usize, x: usize): void {
  for (let i: usize = 0; i < size; i++) inline.always(addScaled(a + i * row, -load<f64>(x + 8 * i), x, row));
}
