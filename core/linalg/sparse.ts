import { InputError } from "../platform/errors.ts";
import { Cholesky } from "./cholesky.ts";
import { solveByIteration } from "./conjugate-gradients.ts";
import { kernels } from "./kernels.ts";
import { requireShapes } from "./products.ts";
import { padded, type Panel, withWorkspace, type Workspace } from "./workspace.ts";

/** The first `count` entries of a row: their columns, and their values. */
export interface SparseRow {
  readonly count: number;
  readonly indices: Int32Array;
  readonly values: Float64Array;
}

/** Iterations are tried once a factorization would cost as much as this many, or need more values than the second figure. */
const [LEAST_ITERATIONS, MOST_VALUES] = [150, 2 ** 27 - 2 ** 16];

/** The factorization does this many multiplications in the time that an iteration does one. */
const FACTORING_SPEED = 3;

/** The matrix in an order that keeps its entries near the diagonal, with its rows and columns scaled alike. */
interface Prepared {
  readonly scales: Float64Array;
  readonly isSymmetric: boolean;
  readonly places: Int32Array;
  readonly queue: Int32Array;
  /** By place: each row's first and last column. */
  readonly firsts: Int32Array;
  readonly lasts: Int32Array;
}

/** A sparse square matrix, which is filled row by row and then solved with. */
export class SparseSquare {
  readonly #workspace: Workspace;
  /** See assembly/sparse.ts. */
  readonly #rows: Int32Array;
  readonly #size: number;
  #filled = 0;
  #entries = 0;
  #prepared?: Prepared;

  constructor(size: number, workspace: Workspace) {
    this.#size = size;
    this.#workspace = workspace;
    this.#rows = workspace.integers(2 * size);
  }

  /** Appends a row that is the sum of some. */
  addRow(...parts: readonly SparseRow[]): void {
    if (this.#filled === this.#size)
      throw new InputError(`A SparseSquare of size ${this.#size} has all its rows already`);
    const total = parts.reduce((sum, { count }) => sum + count, 0);
    const values = this.#workspace.floats(Math.ceil(1.5 * total));
    const columns = new Int32Array(values.buffer, values.byteOffset + 8 * total, total);
    let at = 0;
    for (const part of parts) {
      values.set(part.values.subarray(0, part.count), at);
      columns.set(part.indices.subarray(0, part.count), at);
      at += part.count;
    }
    if (!kernels.allBelow(columns.byteOffset, total, this.#size))
      throw new InputError(`A SparseSquare of size ${this.#size} has the columns 0 to ${this.#size - 1}`);
    this.#rows[2 * this.#filled] = values.byteOffset;
    this.#rows[2 * this.#filled++ + 1] = total;
    this.#entries += total;
  }

  /**
   * x ← A⁻¹x. False if A is singular. A symmetric, positive definite A is factored by Cholesky's method, or iterated on where that is
   * cheaper. Any other, and one that `mayBeSteep`, is eliminated with pivoting.
   */
  solve(x: Panel, mayBeSteep = false): boolean {
    requireShapes(x.rows === this.#size && this.#filled === this.#size, "SparseSquare.solve", "all rows, in both", x);
    const prepared = (this.#prepared ??= this.#prepare());
    const { scales, places, isSymmetric } = prepared;
    const isPlain = isSymmetric && !mayBeSteep;
    scaleRows(x, scales);
    if (!(isPlain && this.#iterate(x, prepared))) {
      const isSolved = withWorkspace((workspace) => {
        const placed = workspace.panel(x.rows, x.columns);
        places.forEach((place, i) => copyRow(placed, place, x, i));
        const found = (isPlain && this.#factor(placed, prepared)) || this.#eliminate(placed, prepared, workspace);
        places.forEach((place, i) => copyRow(x, i, placed, place));
        return found;
      });
      if (!isSolved) return false;
    }
    scaleRows(x, scales);
    return true;
  }

  #prepare(): Prepared {
    const [size, rows, workspace] = [this.#size, this.#rows.byteOffset, this.#workspace];
    const scales = workspace.floats(size);
    const [places, queue, firsts, lasts] = Array.from({ length: 4 }, () => workspace.integers(size));
    kernels.equilibrate(rows, size, scales.byteOffset);
    kernels.narrowOrder(rows, size, places.byteOffset, queue.byteOffset);
    kernels.findExtremes(rows, size, places.byteOffset, firsts.byteOffset, lasts.byteOffset);
    const isSymmetric = kernels.isSymmetric(rows, size, workspace.floats(2 * size).fill(0).byteOffset) !== 0;
    return { scales, isSymmetric, places, queue, firsts, lasts };
  }

  /** Gets as many iterations as the factorization is worth. */
  #iterate(x: Panel, { firsts, queue }: Prepared): boolean {
    const values = firsts.reduce((sum, first, i) => sum + i - first + 8, 0);
    const work = firsts.reduce((sum, first, i) => sum + (i - first) * ((i - first) / 2 + 2 * x.columns), 0);
    const worth = work / FACTORING_SPEED / ((this.#entries + 10 * this.#size) * x.columns);
    const times = (target: Panel, { address, columns }: Panel): void =>
      void kernels.sparseTimes(target.address, this.#rows.byteOffset, this.#size, queue.byteOffset, address, columns);
    if (values > MOST_VALUES) return solveByIteration(times, x, Math.max(worth, 30 * LEAST_ITERATIONS));
    return worth > LEAST_ITERATIONS && solveByIteration(times, x, worth);
  }

  #factor(x: Panel, { firsts, places }: Prepared): boolean {
    return withWorkspace((workspace) => {
      const [size, factor] = [this.#size, new Cholesky(workspace)];
      const fill = (values: number, starts: number): unknown =>
        kernels.addToEnvelope(values, starts, this.#rows.byteOffset, size, places.byteOffset);
      if (factor.factorAdded({ size, firstColumn: (row) => firsts[row] }, fill) >= 0) return false;
      factor.solveLower(x);
      factor.solveUpper(x);
      return true;
    });
  }

  #eliminate(x: Panel, { firsts, lasts, places }: Prepared, workspace: Workspace): boolean {
    const size = this.#size;
    const below = firsts.reduce((most, first, i) => Math.max(most, i - first), 0);
    const above = lasts.reduce((most, last, i) => Math.max(most, last - i), 0);
    // Each row of a band starts one column later than the one before. Exchanges of rows widen its upper part.
    const width = padded(2 * below + above + 12);
    const band = workspace.panel(size, Math.min(width, size));
    const [address, rowBytes] =
      width < size ? [band.address + 8 * (below + 4), band.rowBytes - 8] : [band.address, band.rowBytes];
    kernels.addToBand(address, rowBytes, this.#rows.byteOffset, size, places.byteOffset);
    return kernels.eliminate(address, rowBytes, size, below, above, x.address, x.rowBytes, x.columns) !== 0;
  }
}

function scaleRows({ address, rowBytes }: Panel, scales: Float64Array): void {
  scales.forEach((scale, i) => kernels.blend(address + i * rowBytes, scale, 0, address + i * rowBytes, rowBytes));
}

function copyRow(target: Panel, to: number, { address, rowBytes }: Panel, from: number): void {
  kernels.copy(target.address + to * rowBytes, address + from * rowBytes, rowBytes);
}
