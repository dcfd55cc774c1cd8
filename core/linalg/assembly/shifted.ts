// Rational functions Σ_s weight_s (T + shift_s I)⁻¹ of a positive definite tridiagonal T, by LDLᵀ factors.
// Shifts come in groups of four. For each group and row, `factors` holds four multipliers, then four weighted pivots.
import { Rule, ruleFor } from "./quadrature";
import { clear, laneSum, splatAt, subtractProduct } from "./vectors";

/** Gershgorin's bound, which is NaN if T holds one. */
export function largestEigenvalueBound(diagonal: usize, below: usize, size: usize): f64 {
  let bound: f64 = 0,
    next: f64 = 0;
  for (let at: usize = 8 * size; at > 0; at -= 8) {
    const before = abs(load<f64>(below + at - 8));
    bound = max(bound, load<f64>(diagonal + at - 8) + before + next);
    next = before;
  }
  return bound;
}

/** The rule for the inverse root of T + shift·I, whose eigenvalues are `least` or more. */
export function ruleForRoot(diagonal: usize, below: usize, size: usize, shift: f64, least: f64): Rule {
  return ruleFor((largestEigenvalueBound(diagonal, below, size) + shift) / least);
}

/**
 * Factors f(T) = scale · (T + shift·I)^(−1/2), or else its `slope` (f(T) − f(0)) / T.
 * `factors` takes two values for each row and term, and `work` three for each term.
 */
export function factorRoot(
  factors: usize,
  diagonal: usize,
  below: usize,
  size: usize,
  rule: Rule,
  scale: f64,
  shift: f64,
  least: f64,
  slope: bool,
  work: usize,
): void {
  const bytes: usize = 8 * rule.count;
  const shifts = work + bytes,
    weights = shifts + bytes;
  for (let at: usize = 0; at < bytes; at += 8) {
    const term = shift + least * load<f64>(rule.shifts + at),
      weight = scale * sqrt(least) * load<f64>(rule.weights + at);
    store<f64>(work + at, 0);
    store<f64>(shifts + at, term);
    store<f64>(weights + at, slope ? weight / -term : weight);
  }
  const one = f64x2.splat(1);
  // Rows outermost: the divisions of different shifts then overlap.
  for (let i: usize = 0; i < size; i++) {
    const d = splatAt(diagonal + 8 * i),
      e = splatAt(below + 8 * i);
    for (let at: usize = 0; at < bytes; at += 16) {
      const multiplier = f64x2.mul(e, v128.load(work + at));
      const reciprocal = f64x2.div(one, subtractProduct(f64x2.add(d, v128.load(shifts + at)), multiplier, e));
      const to = factors + 64 * ((at >> 5) * size + i) + (at & 16);
      v128.store(work + at, reciprocal);
      v128.store(to, multiplier);
      v128.store(to, f64x2.mul(reciprocal, v128.load(weights + at)), 32);
    }
  }
}

/** Adds one group's four solves of four columns to `sums`. Eight recurrences at once keep the multipliers busy. */
export function solveGroup(factors: usize, size: usize, x: usize, xRow: usize, sums: usize, work: usize): void {
  const zero = f64x2.splat(0);
  const first = factors;
  // prettier-ignore
  let a0 = zero, a1 = zero, b0 = zero, b1 = zero, c0 = zero, c1 = zero, d0 = zero, d1 = zero;
  for (const end = first + 64 * size; factors != end; factors += 64, work += 128, x += xRow) {
    const l0 = v128.load(factors),
      l1 = v128.load(factors, 16),
      p0 = v128.load(factors, 32),
      p1 = v128.load(factors, 48);
    const a = v128.load_splat<f64>(x, 0);
    v128.store(work, f64x2.mul(p0, (a0 = subtractProduct(a, l0, a0))), 0);
    v128.store(work, f64x2.mul(p1, (a1 = subtractProduct(a, l1, a1))), 16);
    const b = v128.load_splat<f64>(x, 8);
    v128.store(work, f64x2.mul(p0, (b0 = subtractProduct(b, l0, b0))), 32);
    v128.store(work, f64x2.mul(p1, (b1 = subtractProduct(b, l1, b1))), 48);
    const c = v128.load_splat<f64>(x, 16);
    v128.store(work, f64x2.mul(p0, (c0 = subtractProduct(c, l0, c0))), 64);
    v128.store(work, f64x2.mul(p1, (c1 = subtractProduct(c, l1, c1))), 80);
    const d = v128.load_splat<f64>(x, 24);
    v128.store(work, f64x2.mul(p0, (d0 = subtractProduct(d, l0, d0))), 96);
    v128.store(work, f64x2.mul(p1, (d1 = subtractProduct(d, l1, d1))), 112);
  }
  a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero;
  for (let at = sums + 32 * size, next = factors - 64; factors != first; next = factors) {
    factors -= 64;
    work -= 128;
    at -= 32;
    const l0 = v128.load(next),
      l1 = v128.load(next, 16);
    a0 = subtractProduct(v128.load(work, 0), l0, a0);
    a1 = subtractProduct(v128.load(work, 16), l1, a1);
    b0 = subtractProduct(v128.load(work, 32), l0, b0);
    b1 = subtractProduct(v128.load(work, 48), l1, b1);
    addLaneSums(at, f64x2.add(a0, a1), f64x2.add(b0, b1));
    c0 = subtractProduct(v128.load(work, 64), l0, c0);
    c1 = subtractProduct(v128.load(work, 80), l1, c1);
    d0 = subtractProduct(v128.load(work, 96), l0, d0);
    d1 = subtractProduct(v128.load(work, 112), l1, d1);
    addLaneSums(at + 16, f64x2.add(c0, c1), f64x2.add(d0, d1));
  }
}

function addLaneSums(at: usize, a: v128, b: v128): void {
  v128.store(at, f64x2.add(v128.load(at), f64x2.add(v128.shuffle<f64>(a, b, 0, 2), v128.shuffle<f64>(a, b, 1, 3))));
}

/** Replaces each column of x by the rational function of T times it. `work` holds 20 values a row. */
export function sumShiftedSolves(
  factors: usize,
  size: usize,
  count: usize,
  x: usize,
  xRow: usize,
  columns: usize,
  work: usize,
): void {
  const sums = work + 128 * size;
  for (const end = x + 8 * columns; x < end; x += 32) {
    clear(sums, 32 * size);
    for (let s: usize = 0; s < count; s += 4) solveGroup(factors + 16 * s * size, size, x, xRow, sums, work);
    for (let i: usize = 0; i < size; i++) {
      v128.store(x + i * xRow, v128.load(sums + 32 * i));
      v128.store(x + i * xRow, v128.load(sums + 32 * i, 16), 16);
    }
  }
}

/** Writes the first column of the rational function to the vector x. `work` holds eight values a row. */
export function firstColumnOfSum(factors: usize, size: usize, count: usize, x: usize, work: usize): void {
  clear(work, 16 * size);
  const sums = work;
  work += 16 * size + 16;
  for (let s: usize = 0; s < count; s += 4, factors += 64 * size) {
    let a0 = f64x2.splat(1),
      a1 = a0;
    for (let i: usize = 0; i < size; i++) {
      if (i > 0) a0 = f64x2.neg(f64x2.mul(v128.load(factors + 64 * i), a0));
      if (i > 0) a1 = f64x2.neg(f64x2.mul(v128.load(factors + 64 * i, 16), a1));
      v128.store(work + 32 * i, f64x2.mul(a0, v128.load(factors + 64 * i, 32)));
      v128.store(work + 32 * i, f64x2.mul(a1, v128.load(factors + 64 * i, 48)), 16);
    }
    let l0 = f64x2.splat(0),
      l1 = l0;
    for (let i = size; i-- > 0;) {
      a0 = subtractProduct(v128.load(work + 32 * i), l0, a0);
      a1 = subtractProduct(v128.load(work + 32 * i, 16), l1, a1);
      v128.store(sums + 16 * i, f64x2.add(v128.load(sums + 16 * i), f64x2.add(a0, a1)));
      l0 = v128.load(factors + 64 * i);
      l1 = v128.load(factors + 64 * i, 16);
    }
  }
  for (let i: usize = 0; i < size; i++) store<f64>(x + 8 * i, laneSum(v128.load(sums + 16 * i)));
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
