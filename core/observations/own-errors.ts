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
import { Cholesky } from "../linalg/cholesky.ts";
import { kernels } from "../linalg/kernels.ts";
import { blend, transpose } from "../linalg/products.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import { type ErrorContext, InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";
import { LentMatrix, readProduct, requireFiniteProduct } from "./lent-matrix.ts";

/** Of the size of an entry, what a sum of products may lose. */
const ROUNDING = 1e-13;

/** The user multiplies by R⁻¹. Any root of [Y | d]ᵀ R⁻¹ [Y | d] then serves as whitened rows, so all kernels still apply. */
export class OwnProduct implements InverseErrors {
  readonly #observed: ObservedEnsemble;
  readonly #type: StackedType;
  readonly #product: Panel;
  readonly #gram: Panel;
  readonly #other: Panel;
  readonly #work: Panel;
  readonly #factor: Cholesky;
  readonly #matrix: LentMatrix;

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
    this.#factor = new Cholesky(workspace);
    this.#matrix = new LentMatrix(this.#work.columns, this.#work.stride);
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
    this.#matrix.takeBack(this.#ask(local), size, product.data, context);
    if (this.#addPlainly(local, rows)) return 0;
    if (!kernels.allFinite(product.address, size * product.stride))
      requireFiniteProduct(product.data, size, columns, product.stride, context);
    const gram = this.#gram.resize(columns, columns);
    kernels.multiply(gram.address, rowBytes, rows, rowBytes, product.address, rowBytes, columns, columns, size);
    if (!this.#matchesGram(transpose(this.#other, gram))) throw asymmetric(context);
    // The root would take what asymmetry is left for information about the weakest directions.
    blend(gram, 0.5, 0.5, this.#other);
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
    const { name, step, own, data } = this.#type;
    if (!own.prodRinvA) return this.diagonal.block(indices, rows);
    return ownBlock(own.prodRinvA, { step, indices, data }, { callback: "prodRinvA", obsType: name, step });
  }

  #matchesGram(other: Panel): boolean {
    const { address, rowBytes, rows } = this.#gram;
    return kernels.areClose(address, other.address, rowBytes, rows, SLACK, this.#work.address) !== 0;
  }

  /** Most products are plainly symmetric and definite. One triangle is then enough, and needs no root. */
  #addPlainly({ sum, size, panel: { columns, rowBytes } }: ErrorRows, rows: number): boolean {
    if (!sum || size < columns) return false;
    const gram = this.#gram.resize(columns, columns);
    const product = this.#product.address;
    const work = this.#other.resize(4 + Math.ceil(size / columns), columns).address;
    kernels.gram(gram.address, rowBytes, rows, product, rowBytes, columns, size);
    if (!kernels.isWholeProduct(gram.address, rows, product, rowBytes, columns, size, ROUNDING, work)) return false;
    const diagonal = this.#work.data;
    for (let j = 0; j < columns; j++) gram.set(j, j, (diagonal[j] = gram.get(j, j)) * (1 + 1e-10) + 1e-18);
    if (this.#factor.factorPanel(gram) >= 0) return false;
    for (let j = 0; j < columns; j++) gram.set(j, j, diagonal[j]);
    return sum.add(gram, size);
  }

  #ask(local: ErrorRows): Matrix {
    const { domain, used, from, size } = local;
    const { sources } = this.#observed;
    const { step, data } = this.#type;
    const { prodRinvA, prodRinvAL } = this.#type.own;
    const matrix = this.#matrix.lend(local.panel.data, local.firstRow, size);
    const indices = zeros(Int32Array, size);
    for (let k = 0; k < size; k++) indices[k] = sources[used.indices[from + k]];
    if (domain === undefined) return prodRinvA?.({ step, indices, matrix, data }) as Matrix;
    const weights = zeros(Float64Array, size);
    for (let k = 0; k < size; k++) weights[k] = used.weights[from + k];
    return prodRinvAL?.({ step, domain, indices, weights, matrix, data }) as Matrix;
  }
}

/** Rounding in the user's solver may leave a product this far from symmetric and semidefinite, relative to its diagonal. */
const SLACK = 1e-6;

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
  call: Omit<ProdRinvA, "matrix">,
  context: ErrorContext,
): ErrorBlock {
  const size = call.indices.length;
  const multiply = (matrix: Matrix, target: Float64Array): Float64Array => {
    const { columns } = matrix;
    readProduct(prodRinvA({ ...call, matrix }), size, columns, target, columns, context);
    requireFiniteProduct(target, size, columns, columns, context);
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
