import { CholeskyDecomposition, Matrix } from "ml-matrix";
import { dot } from "../basics/arrays.ts";
import type {
  ErrorBlock,
  ErrorRows,
  InverseErrors,
  ObservedEnsemble,
  ProdRinvA,
  StackedType,
} from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import { transpose } from "../linalg/products.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import { type ErrorContext, InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";

const MOST_KEPT_ROWS = 400;

/** The user multiplies by R⁻¹. Any root of [Y | d]ᵀ R⁻¹ [Y | d] then serves as whitened rows, so all kernels still apply. */
export class OwnProduct implements InverseErrors {
  readonly #observed: ObservedEnsemble;
  readonly #type: StackedType;
  readonly #product: Panel;
  readonly #gram: Panel;
  readonly #other: Panel;
  readonly #work: Panel;
  /** One for each number of rows. */
  readonly #matrices = new Array<Matrix | undefined>(MOST_KEPT_ROWS + 1);

  constructor(
    observed: ObservedEnsemble,
    type: StackedType,
    workspace: Workspace,
    private readonly diagonal: InverseErrors,
  ) {
    this.#observed = observed;
    this.#type = type;
    this.#product = workspace.panel();
    this.#gram = workspace.panel();
    this.#other = workspace.panel();
    this.#work = workspace.panel(3, observed.members + 1);
  }

  rowWeight(): number {
    return 1;
  }

  whiten(local: ErrorRows): number {
    const { domain, size, panel, firstRow } = local;
    const { columns, rowBytes } = panel;
    const context: ErrorContext = {
      callback: domain === undefined ? "prodRinvA" : "prodRinvAL",
      obsType: this.#type.name,
      step: this.#type.step,
      domain,
    };
    const rows = panel.address + firstRow * rowBytes;
    const product = this.#product.resize(size, columns);
    readProduct(this.#ask(local), size, columns, product.data, product.stride, context);
    const gram = this.#gram.resize(columns, columns);
    kernels.multiply(gram.address, rowBytes, rows, rowBytes, product.address, rowBytes, columns, columns, size);
    if (!this.#matchesGram(transpose(this.#other, gram))) throw asymmetric(context);
    // The root would take what asymmetry is left for information about the weakest directions.
    kernels.average(gram.address, this.#other.address, columns * rowBytes);
    // Not the rank, which rounding can change, and with it the number of an EnKF's draws.
    const count = Math.min(size, columns);
    kernels.pivotedRoot(gram.address, rowBytes, columns, rows, count, this.#work.address);
    kernels.gram(this.#other.address, rowBytes, rows, rows, rowBytes, columns, count);
    if (!this.#matchesGram(this.#other)) throw indefinite(context);
    return count;
  }

  product(_local: ErrorRows, target: Panel): void {
    target.swap(this.#product);
  }

  block(indices: Int32Array, rows: Int32Array): ErrorBlock {
    const { name, step, own } = this.#type;
    if (!own.prodRinvA) return this.diagonal.block(indices, rows);
    return ownBlock(own.prodRinvA, step, indices, { callback: "prodRinvA", obsType: name, step });
  }

  #matchesGram(other: Panel): boolean {
    const { address, rowBytes, rows } = this.#gram;
    return kernels.areClose(address, other.address, rowBytes, rows, SLACK, this.#work.address) !== 0;
  }

  /** A new Matrix takes memory for each row, which costs more than the whole analysis of a domain. */
  #matrixOf({ size, firstRow, panel: { columns, data, stride } }: ErrorRows): Matrix {
    const kept = this.#matrices[size];
    const matrix = kept?.rows === size && kept.columns === columns ? kept : new Matrix(size, columns);
    if (size <= MOST_KEPT_ROWS) this.#matrices[size] = matrix;
    for (let i = 0, at = firstRow * stride; i < size; i++, at += stride)
      for (let j = 0; j < columns; j++) matrix.set(i, j, data[at + j]);
    return matrix;
  }

  #ask(local: ErrorRows): Matrix {
    const { domain, used, from, size } = local;
    const { sources } = this.#observed;
    const { step } = this.#type;
    const { prodRinvA, prodRinvAL } = this.#type.own;
    const matrix = this.#matrixOf(local);
    const indices = zeros(Int32Array, size);
    for (let k = 0; k < size; k++) indices[k] = sources[used.indices[from + k]];
    if (domain === undefined) return prodRinvA?.({ step, indices, matrix }) as Matrix;
    const weights = zeros(Float64Array, size);
    for (let k = 0; k < size; k++) weights[k] = used.weights[from + k];
    return prodRinvAL?.({ step, domain, indices, weights, matrix }) as Matrix;
  }
}

/** Rounding in the user's solver may leave a product this far from symmetric and semidefinite, relative to its diagonal. */
const SLACK = 1e-6;

/** Copies the product's rows into `target`, `stride` apart. */
function readProduct(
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
function requireSymmetric(values: Float64Array, size: number, stride: number, context: ErrorContext): void {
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

function asymmetric(context: ErrorContext): InputError {
  return new InputError(
    "The product implies an error covariance that is not symmetric. Localization weights belong on both sides",
    context,
  );
}

function indefinite(context: ErrorContext): InputError {
  return new InputError("The product implies an error covariance that is not positive definite", context);
}

/** R is known only through products with its inverse. Draws and entries need all of it, which the identity reveals. */
function ownBlock(
  prodRinvA: (product: ProdRinvA) => Matrix,
  step: number,
  indices: Int32Array,
  context: ErrorContext,
): ErrorBlock {
  const size = indices.length;
  const multiply = (matrix: Matrix, target: Float64Array): Float64Array => {
    const { columns } = matrix;
    readProduct(prodRinvA({ step, indices, matrix }), size, columns, target, columns, context);
    return target;
  };
  let revealed: { covariance: Matrix; factor: Matrix } | undefined;
  const reveal = (): { covariance: Matrix; factor: Matrix } => {
    const values = multiply(Matrix.eye(size), new Float64Array(size * size));
    requireSymmetric(values, size, size, context);
    const symmetric = (matrix: Matrix): Matrix => Matrix.add(matrix, matrix.transpose()).div(2);
    const precision = new CholeskyDecomposition(symmetric(Matrix.from1DArray(size, size, values)));
    if (!precision.isPositiveDefinite()) throw indefinite(context);
    const covariance = symmetric(precision.solve(Matrix.eye(size)));
    return { covariance, factor: new CholeskyDecomposition(covariance).lowerTriangularMatrix };
  };
  let probe: { vector: Float64Array; product: Float64Array } | undefined;
  return {
    solve(x) {
      const vector = x.slice();
      multiply(Matrix.columnVector(x), x);
      const square = dot(vector, x);
      if (square < 0) throw indefinite(context);
      // A symmetric R⁻¹ pairs any two vectors the same in either order; the first one serves as the other.
      probe ??= { vector, product: x.slice() };
      const pairs = Float64Array.of(
        square,
        dot(vector, probe.product),
        dot(probe.vector, x),
        dot(probe.vector, probe.product),
      );
      requireSymmetric(pairs, 2, 2, context);
    },
    colour: (x) => x.set((revealed ??= reveal()).factor.mmul(Matrix.columnVector(x)).to1DArray()),
    entry: (i, j) => (revealed ??= reveal()).covariance.get(i, j),
  };
}
