// Functions of a symmetric matrix M through its tridiagonal form.
import { MOST_TERMS } from "./quadrature";
import { factorRoot, largestEigenvalueBound, ruleForRoot, solveTridiagonal, sumShiftedSolves } from "./shifted";
import { reflectColumns, reflectVector, tridiagonalize } from "./tridiagonal";
import { padded } from "./vectors";

/** The two bands, room for work, and the factors follow the record. */
@unmanaged
export class Reduced {
  /** M, which its reflectors overwrite. */
  matrix: usize = 0;
  row: usize = 0;
  size: usize = 0;
  terms: usize = 0;

  get diagonal(): usize {
    return changetype<usize>(this) + offsetof<Reduced>();
  }

  get below(): usize {
    return this.diagonal + 8 * padded(this.size);
  }

  get work(): usize {
    return this.diagonal + 16 * padded(this.size);
  }

  get factors(): usize {
    return this.work + workBytes(this.size);
  }
}

function workBytes(size: usize): usize {
  return 8 * max<usize>(20 * padded(size), 3 * MOST_TERMS);
}

export function reducedBytes(size: usize): usize {
  return offsetof<Reduced>() + workBytes(size) + 16 * (1 + MOST_TERMS) * padded(size);
}

/** Returns whether the eigenvalues are surely at most `ratio` times `least`. */
export function reduce(form: Reduced, matrix: usize, row: usize, size: usize, least: f64, ratio: f64): bool {
  form.matrix = matrix;
  form.row = row;
  form.size = size;
  tridiagonalize(matrix, row, size, form.diagonal, form.below, form.work);
  return largestEigenvalueBound(form.diagonal, form.below, size) <= ratio * least;
}

/** x ← (M + shift·I)⁻¹ x, for one vector. */
export function solveReduced(form: Reduced, shift: f64, x: usize): void {
  for (let j = form.size; j < padded(form.size); j++) store<f64>(x + 8 * j, 0);
  reflectVector(form.matrix, form.row, form.size, x, false);
  solveTridiagonal(form.diagonal, form.below, form.size, shift, x, form.work);
  reflectVector(form.matrix, form.row, form.size, x, true);
}

/** Chooses f(M) = scale · (M + shift·I)^(−1/2), or its `slope`. No eigenvalue of that sum is under `least`. */
export function useRoot(form: Reduced, scale: f64, shift: f64, least: f64, slope: bool): void {
  const rule = ruleForRoot(form.diagonal, form.below, form.size, shift, least);
  form.terms = rule.count;
  factorRoot(form.factors, form.diagonal, form.below, form.size, rule, scale, shift, least, slope, form.work);
}

/** x ← f(M)·x */
export function applyReduced(form: Reduced, x: usize, xRow: usize, columns: usize): void {
  reflectColumns(form.matrix, form.row, form.size, x, xRow, columns, false);
  sumShiftedSolves(form.factors, form.size, form.terms, x, xRow, columns, form.work);
  reflectColumns(form.matrix, form.row, form.size, x, xRow, columns, true);
}
