// Square roots that are held as numbers.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { addScaled, type CovarianceRoot, dot } from "../../core/index.ts";
import { InputError, type Numbers, requireArray, requireFinite } from "../../core/toolbox.ts";

/** Asymmetry or negative eigenvalues under this share of the largest entry or eigenvalue are rounding. */
const ROUNDING = 1e-10;

/** B = Σ c cᵀ over the given columns of V, each as long as the state. */
export function lowRankRoot(columns: readonly Numbers[]): CovarianceRoot {
  requireArray(columns, "columns");
  if (columns.length === 0) throw new InputError("A covariance's root needs at least one column");
  columns.forEach((column, k) => requireFinite(column, `columns[${k}]`, columns[0].length));
  const kept = columns.map((column) => Float64Array.from(column));
  return {
    controlSize: kept.length,
    stateSize: kept[0].length,
    apply(control, increment) {
      increment.fill(0);
      kept.forEach((column, k) => addScaled(increment, control[k], column));
    },
    adjoint: (increment, control) => kept.forEach((column, k) => (control[k] = dot(column, increment))),
  };
}

/** A root of a symmetric, positive semidefinite B that is small enough to write out. */
export function denseRoot(covariance: Matrix | readonly Numbers[]): CovarianceRoot {
  const rows = Matrix.isMatrix(covariance) ? covariance.to2DArray() : covariance;
  requireArray(rows, "covariance");
  if (rows.length === 0) throw new InputError("The covariance is empty");
  rows.forEach((row, i) => requireFinite(row, `covariance[${i}]`, rows.length));
  const matrix = new Matrix(rows.map((row) => Array.from(row)));
  if (Matrix.sub(matrix, matrix.transpose()).max() > ROUNDING * matrix.max())
    throw new InputError("The covariance is not symmetric");
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  const least = realEigenvalues[0];
  if (least < -ROUNDING * realEigenvalues[rows.length - 1])
    throw new InputError(`The covariance is not positive semidefinite: it has the eigenvalue ${least}`);
  return lowRankRoot(
    realEigenvalues.map((value, k) =>
      eigenvectorMatrix.getColumn(k).map((entry) => entry * Math.sqrt(Math.max(0, value))),
    ),
  );
}

/** Uncorrelated errors. Chained before a correlation's root, it gives that one its standard deviations. */
export function diagonalRoot(stdDevs: Numbers): CovarianceRoot {
  requireFinite(stdDevs, "stdDevs");
  const scales = Float64Array.from(stdDevs);
  const index = scales.findIndex((value) => value < 0);
  if (index >= 0) throw new InputError(`stdDevs[${index}] is negative`, { index });
  const scale = (from: Float64Array, to: Float64Array): void => {
    for (let i = 0; i < scales.length; i++) to[i] = scales[i] * from[i];
  };
  return { controlSize: scales.length, stateSize: scales.length, apply: scale, adjoint: scale };
}
