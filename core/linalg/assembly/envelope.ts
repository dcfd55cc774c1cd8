// Cholesky factors, stored by their envelope. Rows go in groups of four, and a group holds four values for each of its columns:
// from starts[group] up to starts[group + 1], a multiple of four that ends with the group's diagonal block.
// A full triangle and a band are special cases.
import { lowBlock } from "./products";
import { addScaled, setScaled, splatAt, subtractProduct } from "./vectors";

/** A pivot that has lost this much of its diagonal entry is rounding noise. */
const LEAST_PIVOT: f64 = 1e-14;

/** A 4 × 4 block of products with what is known already. */
const KNOWN = memory.data(128, 16);

/** For the group that starts with row i. */
function firstColumn(starts: usize, i: usize): usize {
  return i + 4 + <usize>(load<i32>(starts + i) - load<i32>(starts + i, 4));
}

/** The address that column 0 of the group that starts with row i would have. */
export function origin(values: usize, starts: usize, i: usize): usize {
  return values + 32 * (<usize>load<i32>(starts + i, 4) - 4 - i);
}

function rest(at: usize, known: usize): v128 {
  return f64x2.sub(v128.load(at), v128.load(known));
}

/** Subtracts KNOWN from up to four rows of four values, and solves them with a diagonal block. */
function finishBlock(x: usize, xRow: usize, rows: usize, diagonal: usize, reciprocals: usize): void {
  for (let known = KNOWN; known < KNOWN + 32; known += 16, x += 16) {
    const x0 = f64x2.mul(rest(x, known), splatAt(reciprocals));
    v128.store(x, x0);
    if (rows == 1) continue;
    let sum = subtractProduct(rest(x + xRow, known + 32), splatAt(diagonal + 8), x0);
    const x1 = f64x2.mul(sum, splatAt(reciprocals + 8));
    v128.store(x + xRow, x1);
    if (rows == 2) continue;
    sum = subtractProduct(rest(x + 2 * xRow, known + 64), splatAt(diagonal + 16), x0);
    const x2 = f64x2.mul(subtractProduct(sum, splatAt(diagonal + 48), x1), splatAt(reciprocals + 16));
    v128.store(x + 2 * xRow, x2);
    if (rows == 3) continue;
    sum = subtractProduct(rest(x + 3 * xRow, known + 96), splatAt(diagonal + 24), x0);
    sum = subtractProduct(subtractProduct(sum, splatAt(diagonal + 56), x1), splatAt(diagonal + 88), x2);
    v128.store(x + 3 * xRow, f64x2.mul(sum, splatAt(reciprocals + 24)));
  }
}

/** Subtracts KNOWN from a diagonal block, and factors it. Returns the number of rows that prove sound. */
function factorDiagonal(block: usize, rows: usize, reciprocals: usize): usize {
  for (let j: usize = 0; j < rows; j++) {
    const entry = load<f64>(block + 40 * j);
    for (let i = j; i < rows; i++) {
      let value = load<f64>(block + 32 * j + 8 * i) - load<f64>(KNOWN + 32 * j + 8 * i);
      for (let k: usize = 0; k < j; k++) value -= load<f64>(block + 32 * k + 8 * i) * load<f64>(block + 32 * k + 8 * j);
      if (i == j && !(value > LEAST_PIVOT * entry)) return j;
      if (i == j) store<f64>(reciprocals + 8 * j, 1 / sqrt(value));
      store<f64>(block + 32 * j + 8 * i, i == j ? sqrt(value) : value * load<f64>(reciprocals + 8 * j));
    }
  }
  return rows;
}

/** Overwrites the matrix with its lower Cholesky factor. Returns −1, or the row where it proves not positive definite. */
export function cholesky(values: usize, starts: usize, size: usize, reciprocals: usize): i32 {
  for (let i: usize = 0; i < size; i += 4) {
    const first = firstColumn(starts, i),
      group = origin(values, starts, i);
    for (let j = first; j <= i; j += 4) {
      const from = max(first, firstColumn(starts, j)),
        other = origin(values, starts, j);
      lowBlock(KNOWN, 32, other + 32 * from, 32, group + 32 * from, 32, j - from);
      if (j < i) inline.always(finishBlock(group + 32 * j, 32, 4, other + 32 * j, reciprocals + 8 * j));
    }
    const rows = min<usize>(4, size - i),
      sound = factorDiagonal(group + 32 * i, rows, reciprocals + 8 * i);
    if (sound < rows) return <i32>(i + sound);
  }
  return -1;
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
  for (let i: usize = 0; i < size; i += 4) {
    const first = firstColumn(starts, i),
      group = origin(values, starts, i);
    for (let column = x; column < x + 8 * columns; column += 32) {
      lowBlock(KNOWN, 32, group + 32 * first, 32, column + first * xRow, xRow, i - first);
      inline.always(finishBlock(column + i * xRow, xRow, size - i, group + 32 * i, reciprocals + 8 * i));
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
    const row = origin(values, starts, i & ~3) + 8 * (i & 3),
      solved = x + i * xRow;
    setScaled(solved, load<f64>(reciprocals + 8 * i), solved, 8 * columns);
    for (let j = firstColumn(starts, i & ~3); j < i; j++)
      inline.always(addScaled(x + j * xRow, -load<f64>(row + 32 * j), solved, 8 * columns));
  }
}

/** Fills an envelope from a full symmetric table, in which row i has the place `slots[i]`. */
export function fillFromTable(values: usize, starts: usize, size: usize, table: usize, row: usize, slots: usize): void {
  for (let i: usize = 0; i < size; i += 4) {
    // Rows beyond the last repeat it. Nothing reads what becomes of them.
    const a = table + row * <usize>load<i32>(slots + 4 * i),
      b = table + row * <usize>load<i32>(slots + 4 * min(i + 1, size - 1)),
      c = table + row * <usize>load<i32>(slots + 4 * min(i + 2, size - 1)),
      d = table + row * <usize>load<i32>(slots + 4 * min(i + 3, size - 1));
    const group = origin(values, starts, i);
    for (let j = firstColumn(starts, i), end = min(i + 4, size); j < end; j++) {
      const at: usize = 8 * <usize>load<i32>(slots + 4 * j);
      v128.store(group + 32 * j, v128.load_lane<f64>(b + at, v128.load_zero<f64>(a + at), 1));
      v128.store(group + 32 * j, v128.load_lane<f64>(d + at, v128.load_zero<f64>(c + at), 1), 16);
    }
  }
}
