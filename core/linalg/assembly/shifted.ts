// Rational functions Σ_s weight_s (T + shift_s I)⁻¹ of a positive definite tridiagonal T, by LDLᵀ factors.
// Shifts come in groups of four. For each group and row, `factors` holds four multipliers, then four weighted pivots.
import { splatAt, subtractProduct } from "./vectors";

/** Writes Gershgorin's bound, which is NaN if T holds one. A returned number would be boxed on the heap. */
export function largestEigenvalueBound(diagonal: usize, below: usize, size: usize, target: usize): void {
  let bound: f64 = 0,
    next: f64 = 0;
  for (let at: usize = 8 * size; at > 0; at -= 8) {
    const before = abs(load<f64>(below + at - 8));
    bound = max(bound, load<f64>(diagonal + at - 8) + before + next);
    next = before;
  }
  store<f64>(target, bound);
}

export function factorShifts(
  factors: usize,
  diagonal: usize,
  below: usize,
  size: usize,
  shifts: usize,
  weights: usize,
  count: usize,
  work: usize,
): void {
  const one = f64x2.splat(1);
  memory.fill(work, 0, 8 * count);
  // Rows outermost: the divisions of different shifts then overlap.
  for (let i: usize = 0; i < size; i++) {
    const d = splatAt(diagonal + 8 * i),
      e = splatAt(below + 8 * i);
    for (let s: usize = 0; s < count; s += 2) {
      const multiplier = f64x2.mul(e, v128.load(work + 8 * s));
      const reciprocal = f64x2.div(one, f64x2.sub(f64x2.add(d, v128.load(shifts + 8 * s)), f64x2.mul(multiplier, e)));
      const at = factors + 64 * ((s >> 2) * size + i) + 8 * (s & 2);
      v128.store(work + 8 * s, reciprocal);
      v128.store(at, multiplier);
      v128.store(at, f64x2.mul(reciprocal, v128.load(weights + 8 * s)), 32);
    }
  }
}

/** Adds one group's four solves of two columns to `sums`. */
function solveGroup(factors: usize, size: usize, x: usize, xRow: usize, sums: usize, work: usize): void {
  const zero = f64x2.splat(0);
  const end = factors + 64 * size;
  let a0 = zero,
    a1 = zero,
    b0 = zero,
    b1 = zero;
  for (; factors < end; factors += 64, work += 64, x += xRow) {
    const l0 = v128.load(factors),
      l1 = v128.load(factors, 16);
    const a = splatAt(x),
      b = splatAt(x + 8);
    a0 = subtractProduct(a, l0, a0);
    a1 = subtractProduct(a, l1, a1);
    b0 = subtractProduct(b, l0, b0);
    b1 = subtractProduct(b, l1, b1);
    v128.store(work, a0);
    v128.store(work, a1, 16);
    v128.store(work, b0, 32);
    v128.store(work, b1, 48);
  }
  a0 = a1 = b0 = b1 = zero;
  let l0 = zero,
    l1 = zero;
  for (let at = sums + 16 * size; at > sums;) {
    factors -= 64;
    work -= 64;
    at -= 16;
    const p0 = v128.load(factors, 32),
      p1 = v128.load(factors, 48);
    a0 = subtractProduct(f64x2.mul(p0, v128.load(work)), l0, a0);
    a1 = subtractProduct(f64x2.mul(p1, v128.load(work, 16)), l1, a1);
    b0 = subtractProduct(f64x2.mul(p0, v128.load(work, 32)), l0, b0);
    b1 = subtractProduct(f64x2.mul(p1, v128.load(work, 48)), l1, b1);
    const a = f64x2.add(a0, a1),
      b = f64x2.add(b0, b1);
    v128.store(at, f64x2.add(v128.load(at), f64x2.add(v128.shuffle<f64>(a, b, 0, 2), v128.shuffle<f64>(a, b, 1, 3))));
    l0 = v128.load(factors);
    l1 = v128.load(factors, 16);
  }
}

/** Replaces each column of x by the rational function of T times it. `work` holds 10 values a row. */
export function sumShiftedSolves(
  factors: usize,
  size: usize,
  count: usize,
  x: usize,
  xRow: usize,
  columns: usize,
  work: usize,
): void {
  const sums = work + 64 * size;
  for (let column: usize = 0; column < 8 * columns; column += 16) {
    memory.fill(sums, 0, 16 * size);
    for (let s: usize = 0; s < count; s += 4)
      inline.always(solveGroup(factors + 16 * s * size, size, x + column, xRow, sums, work));
    for (let i: usize = 0; i < size; i++) v128.store(x + column + i * xRow, v128.load(sums + 16 * i));
  }
}

/** x ← (T + shift·I)⁻¹ x. `work` holds one value a row. */
export function solveTridiagonal(diagonal: usize, below: usize, size: usize, shift: f64, x: usize, work: usize): void {
  let reciprocal: f64 = 0,
    y: f64 = 0;
  for (let at: usize = 0; at < 8 * size; at += 8) {
    const e = load<f64>(below + at);
    const multiplier = e * reciprocal;
    reciprocal = 1 / (load<f64>(diagonal + at) + shift - multiplier * e);
    y = load<f64>(x + at) - multiplier * y;
    store<f64>(work + at, multiplier);
    store<f64>(x + at, y * reciprocal);
  }
  for (let at: usize = 8 * size - 8; at > 0; at -= 8) {
    store<f64>(x + at - 8, load<f64>(x + at - 8) - load<f64>(work + at) * load<f64>(x + at));
  }
}
