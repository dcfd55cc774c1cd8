import { requireArray } from "../basics/arrays.ts";
import { InputError } from "../platform/errors.ts";
import { kernels } from "./kernels.ts";
import { requireShapes } from "./products.ts";
import type { Panel, Workspace } from "./workspace.ts";

/** A symmetric matrix that is zero outside an envelope: row i has nothing before column `firstColumn(i)`. */
export interface EnvelopeMatrix {
  readonly size: number;
  firstColumn(row: number): number;
  entry(row: number, column: number): number;
}

const fromStart = (): number => 0;

/** The factor L of a positive definite matrix L Lᵀ. Only the envelope is stored, so bands and blocks are cheap. */
export class Cholesky {
  readonly #values: Panel;
  readonly #reciprocals: Panel;
  readonly #workspace: Workspace;
  #starts: Int32Array = new Int32Array(0);
  #inOrder: Int32Array = new Int32Array(0);
  #size = 0;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    this.#values = workspace.panel();
    this.#reciprocals = workspace.panel();
  }

  /** Returns −1, or the row at which the matrix proves not to be positive definite. */
  factor(matrix: EnvelopeMatrix): number {
    const { data } = this.#layOut(matrix).fill(0);
    for (let i = 0; i < matrix.size; i++) {
      const origin = this.#origin(i);
      for (let j = matrix.firstColumn(i); j <= i; j++) data[origin + 4 * j] = matrix.entry(i, j);
    }
    return this.#factor();
  }

  /** The same for the lower triangle of a square panel, which stays as it is. */
  factorPanel(matrix: Panel): number {
    const size = matrix.rows;
    requireShapes(size === matrix.columns, "Cholesky.factorPanel", "a square matrix", matrix);
    if (this.#inOrder.length < size) {
      this.#inOrder = this.#workspace.integers(size);
      for (let i = 0; i < size; i++) this.#inOrder[i] = i;
    }
    return this.factorFromTable({ size, firstColumn: fromStart }, matrix, this.#inOrder);
  }

  /** The same for a matrix whose entry (i, j) is in a table, at (`slots[i]`, `slots[j]`). @internal */
  factorFromTable(matrix: Omit<EnvelopeMatrix, "entry">, { address, rowBytes }: Panel, slots: Int32Array): number {
    const values = this.#layOut(matrix).address;
    kernels.fillFromTable(values, this.#starts.byteOffset, matrix.size, address, rowBytes, slots.byteOffset);
    return this.#factor();
  }

  /** The same for a matrix that a kernel adds to an envelope of zeros. @internal */
  factorAdded(matrix: Omit<EnvelopeMatrix, "entry">, add: (values: number, starts: number) => unknown): number {
    add(this.#layOut(matrix).fill(0).address, this.#starts.byteOffset);
    return this.#factor();
  }

  /** See assembly/envelope.ts. */
  #layOut(matrix: Omit<EnvelopeMatrix, "entry">): Panel {
    const size = (this.#size = matrix.size);
    if (4 * this.#starts.length < size + 8) this.#starts = this.#workspace.integers((size >> 1) + 4);
    let total = (this.#starts[0] = 0);
    for (let i = 0; i < size; i += 4) {
      let first = i;
      for (let row = i; row < Math.min(i + 4, size); row++) first = Math.min(first, matrix.firstColumn(row));
      this.#starts[(i >> 2) + 1] = total += i + 4 - (first & ~3);
    }
    return this.#values.resize(total, 4);
  }

  /** Where entry (i, 0) would be. The row's entries lie four apart. */
  #origin(i: number): number {
    return 4 * (this.#starts[(i >> 2) + 1] - 4 - (i & ~3)) + (i & 3);
  }

  #factor(): number {
    const reciprocals = this.#reciprocals.resize(4, Math.ceil(this.#size / 4)).address;
    return kernels.cholesky(this.#values.address, this.#starts.byteOffset, this.#size, reciprocals);
  }

  #rowsOf(x: Panel, firstRow: number): number {
    if (firstRow >= 0 && firstRow + this.#size <= x.rows) return x.address + firstRow * x.rowBytes;
    throw new InputError(
      `A Cholesky factor of ${this.#size} rows cannot solve from row ${firstRow} of a panel with ${x.rows}`,
    );
  }

  /** x ← L⁻¹x, on the rows of x from `firstRow` on. */
  solveLower(x: Panel, firstRow = 0): void {
    const rows = this.#rowsOf(x, firstRow);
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
    const rows = this.#rowsOf(x, firstRow);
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
    requireArray(x, "The vector to multiply", this.#size);
    const starts = this.#starts;
    for (let i = this.#size - 1; i >= 0; i--) {
      const origin = this.#origin(i);
      const first = (i & ~3) + 4 - (starts[(i >> 2) + 1] - starts[i >> 2]);
      let sum = 0;
      for (let j = first; j <= i; j++) sum += this.#values.data[origin + 4 * j] * x[j];
      x[i] = sum;
    }
  }
}
