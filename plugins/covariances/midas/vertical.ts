// The matrix C_n of each total wavenumber, over all levels of the variables that are correlated with each other.
import { CholeskyDecomposition, EigenvalueDecomposition, Matrix } from "ml-matrix";
import { gaspariCohn, InputError, InvalidOption, type Numbers } from "../../../core/index.ts";
import type { MidasStatistics, MidasVariable } from "./statistics.ts";

/** Stored correlations may be off by this much, as single precision leaves them. */
const ROUNDING = 1e-5;

/** Eigenvalues up to these shares of the largest are dropped. */
const [ROOT_CUT, INVERSE_CUT] = [1e-8, 1e-4];

/** One level of one variable. */
export interface Layer {
  /** Its place among the state's layers. */
  readonly index: number;
  readonly variable: MidasVariable;
  readonly level: number;
  readonly spectrum: Float64Array;
  readonly rvloc: number;
}

function matrixOver(layers: readonly Layer[], entry: (a: Layer, b: Layer, k: number, l: number) => number): Matrix {
  return new Matrix(layers.map((a, k) => layers.map((b, l) => entry(a, b, k, l))));
}

function crossCorrelation({ crossCorrelations = [] }: MidasStatistics, a: Layer, b: Layer, n: number): number {
  const [first, second] = [a.variable.name, b.variable.name];
  const stored = crossCorrelations.find(({ between }) => between.includes(first) && between.includes(second));
  if (!stored)
    throw new InvalidOption(
      ["crossCornsVarKindCH"],
      `the statistics have no correlations between ${first} and ${second}`,
    );
  const block = stored.corrns[n];
  if (!block) throw new InputError(`The correlations between ${first} and ${second} lack wavenumber ${n}`);
  return stored.between[0] === first ? block[a.level][b.level] : block[b.level][a.level];
}

/** R_n as stored. At an absent wavenumber, a variable's levels are correlated with nothing. */
function storedCorrelations(statistics: MidasStatistics, layers: readonly Layer[], n: number): Matrix {
  const stored = matrixOver(layers, (a, b) => {
    if (a.variable === b.variable) return a.variable.corrns?.[n]?.[a.level][b.level] ?? Number(a === b);
    return a.variable.rstddev[n] && b.variable.rstddev[n] ? crossCorrelation(statistics, a, b, n) : 0;
  });
  const names = [...new Set(layers.map(({ variable }) => variable.name))].join(" and ");
  const refusal = (problem: string): InputError => new InputError(`corrns of ${names} at wavenumber ${n} ${problem}`);
  const transposed = stored.transpose();
  if (Matrix.sub(stored, transposed).max() > ROUNDING) throw refusal("is not symmetric");
  if (stored.diag().some((value) => Math.abs(value - 1) > ROUNDING)) throw refusal("does not have 1 on its diagonal");
  const symmetric = stored.add(transposed).div(2);
  if (!new CholeskyDecomposition(Matrix.eye(layers.length).mul(ROUNDING).add(symmetric)).isPositiveDefinite())
    throw refusal("is not positive semidefinite");
  return symmetric;
}

function verticalTaper(a: Layer, b: Layer, pressures: Numbers = []): number {
  if (a === b || a.variable !== b.variable || a.rvloc === 0) return 1;
  return gaspariCohn(Math.abs(Math.log(pressures[a.level]) - Math.log(pressures[b.level])) / a.rvloc);
}

/** C_n[k, l] = s_n[k] R_n[k, l] s_n[l], localized within each variable, for each wavenumber n. */
export function spectralCovariances(statistics: MidasStatistics, layers: readonly Layer[]): Matrix[] {
  const taper = matrixOver(layers, (a, b) => verticalTaper(a, b, statistics.pressures));
  return Array.from(layers[0].spectrum, (_, n) => {
    const deviations = layers.map(({ spectrum }) => spectrum[n]);
    return storedCorrelations(statistics, layers, n).mul(taper).mulRowVector(deviations).mulColumnVector(deviations);
  });
}

/** Σ (2n + 1) C_n: the correlation between two levels of one column. */
export function totalCorrelation(covariances: readonly Matrix[]): Matrix {
  const { rows } = covariances[0];
  return covariances.reduce((sum, matrix, n) => sum.add(Matrix.mul(matrix, 2 * n + 1)), Matrix.zeros(rows, rows));
}

/** E Λ^power Eᵀ without the weakest modes. A lone level has no mode to spare. */
function matrixPower(matrix: Matrix, power: number, cut: number, numModeZero: number): Matrix {
  // The far tail of a spectrum comes close to underflow, where the eigensolver could not tell that it has converged.
  const scale = matrix.max() || 1;
  const { realEigenvalues: rising, eigenvectorMatrix } = new EigenvalueDecomposition(Matrix.div(matrix, scale), {
    assumeSymmetric: true,
  });
  const [floor, dropped] = [cut * rising[rising.length - 1], matrix.rows > 1 ? numModeZero : 0];
  const powers = rising.map((value, mode) => (mode >= dropped && value > floor ? value ** power * scale ** power : 0));
  return eigenvectorMatrix.clone().mulRowVector(powers).mmul(eigenvectorMatrix.transpose());
}

export function symmetricRoot(matrix: Matrix, numModeZero: number): Matrix {
  return matrixPower(matrix, 0.5, ROOT_CUT, numModeZero);
}

export function pseudoInverse(matrix: Matrix, numModeZero: number): Matrix {
  return matrixPower(matrix, -1, INVERSE_CUT, numModeZero);
}
