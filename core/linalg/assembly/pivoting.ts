// Eliminations that choose their own order, for matrices that may be singular.
import { combineRows } from "./products";
import { addScaled, clear, padded, setScaled } from "./vectors";

function swapRows(a: usize, b: usize, bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += 16) {
    const held = v128.load(a + at);
    v128.store(a + at, v128.load(b + at));
    v128.store(b + at, held);
  }
}

/**
 * x ← A⁻¹x for any square A with so many diagonals `below` and `above` its own: Gaussian elimination with row pivoting. A is destroyed,
 * with as many more diagonals above as it has below. False if A is singular.
 */
export function eliminate(
  a: usize,
  aRow: usize,
  size: usize,
  below: usize,
  above: usize,
  x: usize,
  xRow: usize,
  columns: usize,
): bool {
  const xBytes: usize = 8 * padded(columns);
  for (let k: usize = 0, reach: usize = 0; k < size; k++) {
    const end = min(size, k + below + 1);
    let best = k;
    for (let i = k + 1; i < end; i++) {
      if (abs(load<f64>(a + i * aRow + 8 * k)) > abs(load<f64>(a + best * aRow + 8 * k))) best = i;
    }
    reach = max(reach, min(size, best + above + 1));
    const from: usize = 8 * (k & ~3),
      bytes: usize = 8 * padded(reach) - from;
    swapRows(a + k * aRow + from, a + best * aRow + from, bytes);
    swapRows(x + k * xRow, x + best * xRow, xBytes);
    const pivot = load<f64>(a + k * aRow + 8 * k);
    if (pivot == 0) return false;
    for (let i = k + 1; i < end; i++) {
      const factor = -load<f64>(a + i * aRow + 8 * k) / pivot;
      if (factor == 0) continue;
      addScaled(a + i * aRow + from, factor, a + k * aRow + from, bytes);
      addScaled(x + i * xRow, factor, x + k * xRow, xBytes);
    }
  }
  for (let k = size; k-- > 0;) {
    setScaled(x + k * xRow, 1 / load<f64>(a + k * aRow + 8 * k), x + k * xRow, xBytes);
    for (let i = k - min(k, below + above); i < k; i++)
      addScaled(x + i * xRow, -load<f64>(a + i * aRow + 8 * k), x + k * xRow, xBytes);
  }
  return true;
}

/** Whitened products are added to a prior of about 1, so a smaller diagonal entry is no measure of what matters in its row. */
const LEAST_DIAGONAL: f64 = 1e-8;

/** All rows tie for the first pivot. Rounding must not pick the winner, because the EnKF draws its noise row by row. */
const LEAD: f64 = 1 + 1e-6;

function diagonalSize(a: usize, row: usize, i: usize): f64 {
  const entry = abs(load<f64>(a + i * (row + 8)));
  return entry > LEAST_DIAGONAL ? entry : LEAST_DIAGONAL;
}

/** The row whose diagonal entry has most left, for its size, or −1 if rounding could explain what all have. */
function choosePivot(remaining: usize, inverses: usize, size: usize): i32 {
  let pivot = -1;
  for (let i: usize = 0, best = <f64>size * f64.EPSILON; i < size; i++) {
    const share = load<f64>(remaining + 8 * i) * load<f64>(inverses + 8 * i);
    pivot = share > best ? <i32>i : pivot;
    best = share > best ? LEAD * share : best;
  }
  return pivot;
}

/**
 * Writes `rows` rows F with FᵀF = a, as far as the symmetric a is semidefinite, by Cholesky's method with pivoting. Those beyond its
 * rank are 0. F has the row length of a. `work` holds three rows.
 */
export function pivotedRoot(a: usize, row: usize, size: usize, root: usize, rows: usize, work: usize): void {
  const remaining = work,
    inverses = work + row,
    open = work + 2 * row;
  for (let i: usize = 0; i < size; i++) {
    store<f64>(remaining + 8 * i, load<f64>(a + i * (row + 8)));
    store<f64>(inverses + 8 * i, 1 / diagonalSize(a, row, i));
    store<f64>(open + 8 * i, 1);
  }
  for (let at: usize = 8 * size; at < row; at += 8) store<f64>(open + at, 0);
  let rank: usize = 0;
  for (; rank < rows; rank++) {
    const found = choosePivot(remaining, inverses, size);
    if (found < 0) break;
    const pivot = <usize>found,
      next = root + rank * row,
      scale = f64x2.splat(1 / sqrt(load<f64>(remaining + 8 * pivot)));
    combineRows(next, root + 8 * pivot, row, root, row, rank, size);
    for (let at: usize = 0; at < row; at += 16) {
      // Columns that have had their turn, and the padding, get exact zeros.
      const rest = f64x2.sub(v128.load(a + pivot * row + at), v128.load(next + at));
      const value = v128.and(f64x2.mul(scale, rest), f64x2.gt(v128.load(open + at), f64x2.splat(0)));
      v128.store(next + at, value);
      v128.store(remaining + at, f64x2.sub(v128.load(remaining + at), f64x2.mul(value, value)));
    }
    store<f64>(remaining + 8 * pivot, 0);
    store<f64>(open + 8 * pivot, 0);
  }
  clear(root + rank * row, (rows - rank) * row);
}

/** Whether two square matrices agree to a share of what the diagonal of the first allows for each entry. `work` holds one row. */
export function areClose(a: usize, b: usize, row: usize, size: usize, share: f64, work: usize): bool {
  for (let i: usize = 0; i < size; i++) store<f64>(work + 8 * i, sqrt(diagonalSize(a, row, i)));
  for (let i: usize = 0; i < size; i++, a += row, b += row) {
    const allowed = share * load<f64>(work + 8 * i);
    for (let at: usize = 0; at <= 8 * i; at += 8)
      if (!(abs(load<f64>(a + at) - load<f64>(b + at)) <= allowed * load<f64>(work + at))) return false;
  }
  return true;
}
