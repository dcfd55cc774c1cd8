// Functions of a symmetric matrix times one vector, from the vector's Krylov space (Golub and Van Loan, Matrix Computations, §10.1).
// The basis is never orthogonalized again: for a smooth function its drift does no harm
// (Musco, Musco and Sidford 2018, Stability of the Lanczos method for matrix function approximation).
import { combineRows } from "./products";
import { factorRoot, firstColumnOfSum, ruleForRoot, solveTridiagonal } from "./shifted";
import { clear, dot, laneSum, padded, setScaled, square, subtractProduct } from "./vectors";

/** The residual of the solve, relative to the vector. It also bounds the root's error. */
const TOLERANCE: f64 = 1e-14;

/** Enough terms for the widest range that `isMild` lets through. */
const MOST_TERMS: usize = 24;
const MILD: f64 = 1e3;

/** Whether a semidefinite matrix is small enough beside its shift for the iteration to be quick and accurate. */
export function isMild(a: usize, row: usize, size: usize, shift: f64): bool {
  let trace: f64 = 0;
  for (let i: usize = 0; i < size; i++) trace += load<f64>(a + i * (row + 8));
  return trace <= MILD * shift;
}

/** Beyond this, reducing the whole matrix is quicker. */
function mostSteps(size: usize): usize {
  return padded(32 + size / 2);
}

/** The room that `rootByLanczos` needs for its work. */
export function lanczosBytes(size: usize): f64 {
  return 8 * <f64>(mostSteps(size) + 2) * <f64>(padded(size) + 2 * MOST_TERMS + 12);
}

/** Copies a column to a row with zeros in its padding, scaled so that its squares neither overflow nor vanish. Returns what it was divided by. */
function readStart(start: usize, x: usize, xRow: usize, size: usize): f64 {
  let largest: f64 = f64.MIN_NORMAL_VALUE;
  for (let i: usize = 0; i < size; i++) {
    const value = abs(load<f64>(x + i * xRow));
    largest = value > largest ? value : largest;
  }
  clear(start + 8 * padded(size) - 32, 32);
  for (let i: usize = 0, factor = 1 / largest; i < size; i++)
    store<f64>(start + 8 * i, factor * load<f64>(x + i * xRow));
  return largest;
}

/** next = a·next − b·now − c·last, of three rows that follow each other. Returns its squared length. */
function recur(next: usize, a: f64, b: f64, c: f64, row: usize): f64 {
  const factorA = f64x2.splat(a),
    factorB = f64x2.splat(b),
    factorC = f64x2.splat(c);
  let low = f64x2.splat(0),
    high = low;
  for (let now = next - row, last = now - row, end = next + row; next != end; next += 32, now += 32, last += 32) {
    let value = subtractProduct(f64x2.mul(factorA, v128.load(next)), factorC, v128.load(last));
    v128.store(next, (value = subtractProduct(value, factorB, v128.load(now))));
    low = f64x2.add(low, square(value));
    value = subtractProduct(f64x2.mul(factorA, v128.load(next, 16)), factorC, v128.load(last, 16));
    v128.store(next, (value = subtractProduct(value, factorB, v128.load(now, 16))), 16);
    high = f64x2.add(high, square(value));
  }
  return laneSum(f64x2.add(low, high));
}

/**
 * Extends the basis from its first row, until the solve with a / shift + I has converged, and returns the number of steps, or 0 if it
 * does not. Rows are left with their lengths, so that no product waits for a square root. `below` gets those, and with `diagonal`
 * makes the tridiagonal form of a / shift.
 */
function iterate(a: usize, row: usize, size: usize, shift: f64, basis: usize, diagonal: usize, below: usize): usize {
  const unit = 1 / shift;
  let residual: f64 = 1,
    pivot: f64 = Infinity,
    lastInverse: f64 = 0,
    squares = dot(basis, basis, row);
  for (let step: usize = 0; step < mostSteps(size); step++, basis += row) {
    const length = sqrt(squares),
      inverse = 1 / length;
    if (step > 0) residual *= length / pivot;
    if (residual <= TOLERANCE) return step;
    combineRows(basis + row, basis, 8, a, row, size, size);
    const projection = inline.always(dot(basis, basis + row, row)) * (unit * inverse * inverse);
    store<f64>(diagonal + 8 * step, projection);
    store<f64>(below + 8 * step, length);
    pivot = 1 + projection - squares / pivot;
    squares = inline.always(recur(basis + row, unit * inverse, projection * inverse, length * lastInverse, row));
    lastInverse = inverse;
  }
  return 0;
}

/**
 * For one column x, writes scale · (a + shift·I)^(−1/2) x to the row at `root`, and returns bᵀ (a + shift·I)⁻¹ x, or NaN if the
 * iteration does not converge. The padding of a becomes 0.
 */
export function rootByLanczos(
  a: usize,
  row: usize,
  size: usize,
  shift: f64,
  scale: f64,
  b: usize,
  x: usize,
  xRow: usize,
  root: usize,
  work: usize,
): f64 {
  const list: usize = 8 * mostSteps(size);
  const diagonal = work,
    below = diagonal + list,
    forRoot = below + list,
    forSolve = forRoot + list,
    spare = forSolve + list,
    factors = spare + 8 * list,
    basis = factors + 2 * MOST_TERMS * list + row;
  for (let at: usize = 8 * size; at < row; at += 8)
    for (let i: usize = 0; i < size; i++) store<f64>(a + i * row + at, 0);
  clear(basis - row, row);
  clear(root, row);
  const magnitude = readStart(basis, x, xRow, size);
  if (dot(basis, basis, row) == 0) return 0;
  const steps = iterate(a, row, size, shift, basis, diagonal, below);
  if (steps == 0) return NaN;

  const length = load<f64>(below);
  store<f64>(below, 0);
  const rule = ruleForRoot(diagonal, below, steps, 1, 1);
  factorRoot(factors, diagonal, below, steps, rule, scale / sqrt(shift), 1, 1, false, spare);
  firstColumnOfSum(factors, steps, rule.count, forRoot, spare);
  clear(forSolve, 8 * steps);
  store<f64>(forSolve, 1 / shift);
  solveTridiagonal(diagonal, below, steps, 1, forSolve, spare);

  for (let at: usize = 8; at < 8 * steps; at += 8) {
    const factor = length / load<f64>(below + at);
    store<f64>(forRoot + at, factor * load<f64>(forRoot + at));
    store<f64>(forSolve + at, factor * load<f64>(forSolve + at));
  }
  combineRows(root, forSolve, 8, basis, row, steps, size);
  const product = magnitude * dot(root, b, 8 * size);
  combineRows(root, forRoot, 8, basis, row, steps, size);
  setScaled(root, magnitude, root, row);
  return product;
}
