// Square roots that are held as numbers.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { type CovarianceRoot, dot, InputError, type Numbers, requireArray, requireFinite } from "../../core/index.ts";
import { combine, withColumns } from "./columns.ts";

/** Each correlation may be off by this, as after rounding to single precision. */
const ROUNDING = 2.5e-7;

/** A variance under this share of the largest may be all rounding, as it is after an exact observation. */
const NEGLIGIBLE = 1e-10;

/** B = Σ c cᵀ over the given columns of V, each as long as the state. */
export function lowRankRoot(columns: readonly Numbers[]): CovarianceRoot {
  requireArray(columns, "columns");
  if (columns.length === 0) throw new InputError("A covariance's root needs at least one column");
  columns.forEach((column, k) => requireFinite(column, `columns[${k}]`, columns[0].length));
  const kept = columns.map((column) => Float64Array.from(column));
  const root: CovarianceRoot = {
    controlSize: kept.length,
    stateSize: kept[0].length,
    apply: (control, increment) => combine(increment, Float64Array.from(control), kept),
    adjoint: (increment, control) => kept.forEach((column, k) => (control[k] = dot(column, increment))),
  };
  return withColumns(root, { vectors: kept });
}

/**
 * Decomposes the correlations, in which no variable's units drown another's. Returns what is wrong, if that fails.
 *
 * @param least - Variances up to this count as 0. Their rows must be under `negligible`.
 */
function columnsOf(rows: readonly Numbers[], least: number, negligible: number): number[][] | string {
  const deviations = rows.map((row, i) => (row[i] > least ? Math.sqrt(row[i]) : 0));
  const odd = rows.findIndex(
    (row, i) => !deviations[i] && Array.from(row).some((entry) => Math.abs(entry) > negligible),
  );
  if (odd >= 0) return `positive semidefinite: row ${odd} is not 0, but its variance is ${rows[odd][odd]}`;
  const correlations = new Matrix(
    rows.map((row, i) =>
      Array.from(row, (entry, j) => (deviations[i] && deviations[j] ? entry / deviations[i] / deviations[j] : 0)),
    ),
  );
  if (Matrix.sub(correlations, correlations.transpose()).max() > 4 * ROUNDING) return "symmetric";
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(
    Matrix.add(correlations, correlations.transpose()).div(2),
    { assumeSymmetric: true },
  );
  if (realEigenvalues[0] < -ROUNDING * rows.length)
    return `positive semidefinite: its correlations have the eigenvalue ${realEigenvalues[0]}`;
  // Rounding that has made one eigenvalue negative has made others as large out of nothing.
  const noise = Math.max(0, -2 * realEigenvalues[0]);
  return realEigenvalues.map((value, k) =>
    eigenvectorMatrix.getColumn(k).map((entry, i) => (value > noise ? deviations[i] * entry * Math.sqrt(value) : 0)),
  );
}

/** A root of a symmetric, positive semidefinite B that is small enough to write out. */
export function denseRoot(covariance: Matrix | readonly Numbers[]): CovarianceRoot {
  const rows = Matrix.isMatrix(covariance) ? covariance.to2DArray() : covariance;
  requireArray(rows, "covariance");
  if (rows.length === 0) throw new InputError("The covariance is empty");
  rows.forEach((row, i) => requireFinite(row, `covariance[${i}]`, rows.length));
  const variances = rows.map((row, i) => row[i]);
  const negligible = NEGLIGIBLE * Math.max(...variances);
  const columns = columnsOf(rows, 0, negligible);
  const tolerated = typeof columns === "string" ? columnsOf(rows, 1e-4 * negligible, negligible) : columns;
  if (typeof tolerated === "string") throw new InputError(`The covariance is not ${tolerated}`);
  return lowRankRoot(tolerated);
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
