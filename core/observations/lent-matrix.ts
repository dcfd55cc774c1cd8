// Hands a panel's rows to a user's callback as an ml-matrix Matrix, and takes its answer back.
import { Matrix } from "ml-matrix";
import { type ErrorContext, InputError } from "../platform/errors.ts";

function rowsOf(matrix: Matrix): unknown[] | undefined {
  return (matrix as { data?: unknown[] }).data;
}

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
    const row = rowsOf(product)?.[i];
    if (row instanceof Float64Array && row.length === columns) target.set(row, i * stride);
    else for (let j = 0; j < columns; j++) target[i * stride + j] = product.get(i, j);
  }
}

export function requireFiniteProduct(
  values: Float64Array,
  rows: number,
  columns: number,
  stride: number,
  context: ErrorContext,
): void {
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      const value = values[i * stride + j];
      if (!Number.isFinite(value))
        throw new InputError(`Entry (${i}, ${j}) of the result is ${value}, not a finite number`, context);
    }
  }
}

/** A Matrix whose rows lie in one array, as a panel's do. It is filled and read in one move, and takes no new memory. */
export class LentMatrix {
  #values = new Float64Array(0);
  #views: Float64Array[] = [];

  constructor(
    private readonly columns: number,
    private readonly stride: number,
  ) {}

  lend(source: Float64Array, firstRow: number, rows: number): Matrix {
    const { columns, stride } = this;
    if (rows > this.#views.length) {
      const values = (this.#values = new Float64Array((rows + Math.min(rows, 256)) * stride));
      this.#views = Array.from({ length: values.length / stride }, (_, i) =>
        values.subarray(i * stride, i * stride + columns),
      );
    }
    this.#values.set(source.subarray(firstRow * stride, (firstRow + rows) * stride));
    const matrix = new Matrix(0, columns) as unknown as { rows: number; data: Float64Array[] };
    matrix.data = this.#views.slice(0, rows);
    matrix.rows = rows;
    return matrix as unknown as Matrix;
  }

  takeBack(product: Matrix, rows: number, target: Float64Array, context: ErrorContext): void {
    const { columns, stride } = this;
    const given =
      (Matrix.isMatrix(product) && product.rows === rows && product.columns === columns && rowsOf(product)) || [];
    let same = 0;
    while (same < rows && given[same] === this.#views[same]) same++;
    if (same === rows) target.set(this.#values.subarray(0, rows * stride));
    else readProduct(product, rows, columns, target, stride, context);
  }
}
