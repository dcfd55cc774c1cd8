import { kernels } from "./kernels.ts";
import type { Panel, Workspace } from "./workspace.ts";

/** A symmetric matrix that is zero outside an envelope: row i has nothing before column `firstColumn(i)`. */
export interface EnvelopeMatrix {
  readonly size: number;
  firstColumn(row: number): number;
  entry(row: number, column: number): number;
}

/** The factor L of a positive definite matrix L Lᵀ. Only the envelope is stored, so bands and blocks are cheap. */
export class Cholesky {
  readonly #values: Panel;
  readonly #reciprocals: Panel;
  readonly #workspace: Workspace;
  #starts: Int32Array = new Int32Array(0);
  #size = 0;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    this.#values = workspace.panel();
    this.#reciprocals = workspace.panel();
  }

  /** Returns −1, or the row at which the matrix proves not to be positive definite. */
  factor(matrix: EnvelopeMatrix): number {
    const size = (this.#size = matrix.size);
    if (this.#starts.length <= size) this.#starts = this.#workspace.integers(2 * size + 1);
    const starts = this.#starts;
    let total = (starts[0] = 0);
    for (let i = 0; i < size; i++) starts[i + 1] = total += i + 1 - matrix.firstColumn(i);
    const { data, address } = this.#values.resize(Math.ceil(total / 4), 4);
    for (let i = 0; i < size; i++) {
      const origin = starts[i + 1] - 1 - i;
      for (let j = starts[i] - origin; j <= i; j++) data[origin + j] = matrix.entry(i, j);
    }
    return kernels.cholesky(address, starts.byteOffset, size, this.#reciprocals.resize(1, size).address);
  }

  /** x ← L⁻¹x, on the rows of x from `firstRow` on. */
  solveLower(x: Panel, firstRow = 0): void {
    const rows = x.address + firstRow * x.rowBytes;
    kernels.solveLower(
      this.#values.address,
      this.#starts.byteOffset,
      this.#size,
      this.#reciprocals.address,
      rows,
      x.rowBytes,
      x.columns,
    );
  }

  /** x ← L⁻ᵀx, on the rows of x from `firstRow` on. */
  solveUpper(x: Panel, firstRow = 0): void {
    const rows = x.address + firstRow * x.rowBytes;
    kernels.solveUpper(
      this.#values.address,
      this.#starts.byteOffset,
      this.#size,
      this.#reciprocals.address,
      rows,
      x.rowBytes,
      x.columns,
    );
  }

  /** x ← L x */
  multiply(x: Float64Array): void {
    const starts = this.#starts;
    for (let i = this.#size - 1; i >= 0; i--) {
      const origin = starts[i + 1] - 1 - i;
      let sum = 0;
      for (let j = starts[i] - origin; j <= i; j++) sum += this.#values.data[origin + j] * x[j];
      x[i] = sum;
    }
  }
}

/** Rounding in a user's own arithmetic may push a semidefinite matrix of unit diagonal this far from being so. */
const SEMIDEFINITE_SLACK = 1e-6;

/**
 * Writes rows F with FᵀF = matrix into `target` from `firstRow` on, by Cholesky's method with pivoting.
 * Returns their number, or −1 if the matrix is not positive semidefinite. The matrix is destroyed.
 */
export function semidefiniteRoot(
  matrix: Panel,
  scales: Float64Array,
  target: Panel,
  firstRow: number,
  mostRows: number,
): number {
  const { data, stride, rows: size } = matrix;
  for (let i = 0; i < size; i++) scales[i] = Math.sqrt(Math.abs(data[i * stride + i])) || 1;
  let rank = 0;
  for (; rank < mostRows; rank++) {
    let pivot = -1;
    for (let i = 0, best = size * Number.EPSILON; i < size; i++) {
      const remaining = data[i * stride + i] / (scales[i] * scales[i]);
      if (remaining <= best) continue;
      best = remaining;
      pivot = i;
    }
    if (pivot < 0) break;
    const row = (firstRow + rank) * target.stride;
    const root = target.data;
    const reciprocal = 1 / Math.sqrt(data[pivot * stride + pivot]);
    for (let j = 0; j < size; j++) root[row + j] = reciprocal * data[pivot * stride + j];
    for (let j = size; j < stride; j++) root[row + j] = 0;
    kernels.subtractOuter(matrix.address, matrix.rowBytes, size, target.address + 8 * row);
    data[pivot * stride + pivot] = 0;
  }
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++)
      if (!(Math.abs(data[i * stride + j]) <= SEMIDEFINITE_SLACK * scales[i] * scales[j])) return -1;
  }
  return rank;
}
