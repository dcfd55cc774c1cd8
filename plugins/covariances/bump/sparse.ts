import { InputError } from "../../../core/index.ts";

const MOST_ENTRIES = 2 ** 27;

export type AddEntry = (column: number, value: number) => void;

/** A matrix in compressed rows. */
export class Sparse {
  readonly rows: number;
  /** Row i has the entries from `starts[i]` up to `starts[i + 1]`. */
  readonly starts: Int32Array;
  columns = new Int32Array(1024);
  values = new Float64Array(1024);

  constructor(rows: number, fillRow: (row: number, add: AddEntry) => void) {
    this.rows = rows;
    this.starts = new Int32Array(rows + 1);
    let count = 0;
    const add: AddEntry = (column, value) => {
      if (count === this.values.length) this.#grow();
      this.columns[count] = column;
      this.values[count++] = value;
    };
    for (let row = 0; row < rows; row++) {
      fillRow(row, add);
      this.starts[row + 1] = count;
    }
    [this.columns, this.values] = [this.columns.slice(0, count), this.values.slice(0, count)];
  }

  #grow(): void {
    const { columns, values } = this;
    if (values.length >= MOST_ENTRIES)
      throw new InputError(`The operator needs over ${MOST_ENTRIES} weights. Give it a coarser resolution`);
    (this.columns = new Int32Array(2 * columns.length)).set(columns);
    (this.values = new Float64Array(2 * values.length)).set(values);
  }

  isEmpty(row: number): boolean {
    return this.starts[row] === this.starts[row + 1];
  }

  /** y = A x */
  apply(x: Float64Array, y: Float64Array): Float64Array {
    const { starts, columns, values } = this;
    for (let row = 0; row < this.rows; row++) {
      let sum = 0;
      for (let at = starts[row]; at < starts[row + 1]; at++) sum += values[at] * x[columns[at]];
      y[row] = sum;
    }
    return y;
  }

  /** x = Aᵀ y, with each entry of y scaled first if `scales` are given. */
  adjoint(y: Float64Array, x: Float64Array, scales?: Float64Array): Float64Array {
    const { starts, columns, values } = this;
    x.fill(0);
    for (let row = 0; row < this.rows; row++) {
      const value = scales ? scales[row] * y[row] : y[row];
      for (let at = starts[row]; at < starts[row + 1]; at++) x[columns[at]] += values[at] * value;
    }
    return x;
  }
}
