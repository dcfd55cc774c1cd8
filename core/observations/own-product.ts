// Checks on what a user's prodRinvA or prodRinvAL returns.
import { Matrix } from "ml-matrix";
import { type ErrorContext, InputError } from "../errors.ts";

/** Rounding in the user's solver may leave a product this far from symmetric and semidefinite, relative to its diagonal. */
export const SLACK = 1e-6;

/** Copies the product's rows into `target`, `stride` apart. */
export function readProduct(
  product: Matrix,
  rows: number,
  columns: number,
  target: Float64Array,
  stride: number,
  context: ErrorContext,
): void {
  if (!Matrix.isMatrix(product) || product.rows !== rows || product.columns !== columns) {
    throw new InputError(
      `The result must be an ml-matrix Matrix with ${rows} rows and ${columns} columns, as the argument has`,
      context,
    );
  }
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      const value = (target[i * stride + j] = product.get(i, j));
      if (!Number.isFinite(value))
        throw new InputError(`Entry (${i}, ${j}) of the result is ${value}, not a finite number`, context);
    }
  }
}

/** Refuses AᵀR⁻¹A unless it is symmetric, as it is for every A if R is. */
export function requireSymmetric(values: Float64Array, size: number, stride: number, context: ErrorContext): void {
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < i; j++) {
      const gap = values[i * stride + j] - values[j * stride + i];
      // Dividing first keeps the squares from overflowing.
      if (gap === 0 || Math.abs((gap / values[i * stride + i]) * (gap / values[j * stride + j])) <= SLACK * SLACK)
        continue;
      throw asymmetric(context);
    }
  }
}

export function asymmetric(context: ErrorContext): InputError {
  return new InputError(
    "The product implies an error covariance that is not symmetric. Localization weights belong on both sides",
    context,
  );
}

export function indefinite(context: ErrorContext): InputError {
  return new InputError("The product implies an error covariance that is not positive definite", context);
}
