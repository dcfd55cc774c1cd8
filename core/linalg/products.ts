// Matrix operations on panels. A target is resized to fit, and must differ from the operands.
import { kernels } from "./kernels.ts";
import type { Panel } from "./workspace.ts";

/** target = aᵀ·b, using the first `columns` columns of a. */
export function transposeTimes(target: Panel, a: Panel, b: Panel, columns = a.columns): Panel {
  target.resize(columns, b.columns);
  kernels.multiply(
    target.address,
    target.rowBytes,
    a.address,
    a.rowBytes,
    b.address,
    b.rowBytes,
    columns,
    b.columns,
    a.rows,
  );
  return target;
}

/** target = aᵀ·a, using the first `columns` columns of a. */
export function gram(target: Panel, a: Panel, columns = a.columns): Panel {
  target.resize(columns, columns);
  kernels.gram(target.address, target.rowBytes, a.address, a.address, a.rowBytes, columns, a.rows);
  return target;
}

/** target = aᵀ, using the first `columns` columns of a. */
export function transpose(target: Panel, a: Panel, columns = a.columns): Panel {
  target.resize(columns, a.rows);
  kernels.transpose(target.address, target.rowBytes, a.address, a.rowBytes, a.rows, columns);
  return target;
}

/** target = (column `column` of `weights`)ᵀ · a, as one row. */
export function columnTimes(target: Panel, weights: Panel, column: number, a: Panel, columns = a.columns): Panel {
  target.resize(1, columns);
  kernels.combineRows(
    target.address,
    weights.address + 8 * column,
    weights.rowBytes,
    a.address,
    a.rowBytes,
    a.rows,
    columns,
  );
  return target;
}

/** target = (the single row of `weights`) · a. */
export function rowTimes(target: Panel, weights: Panel, a: Panel, columns = a.columns): Panel {
  target.resize(1, columns);
  kernels.combineRows(target.address, weights.address, 8, a.address, a.rowBytes, a.rows, columns);
  return target;
}

/** target = keep·target + factor·source */
export function blend(target: Panel, keep: number, factor: number, source: Panel): void {
  const { data, stride, rows, columns } = target;
  const from = source.data;
  for (let i = 0; i < rows; i++) {
    for (let at = i * stride, end = at + columns; at < end; at++) data[at] = keep * data[at] + factor * from[at];
  }
}

/** Adds a single row to every row of the target. */
export function addToRows(target: Panel, row: Panel): void {
  kernels.addToRows(target.address, target.rowBytes, target.rows, row.address, target.columns);
}

export function copy(target: Panel, source: Panel): Panel {
  const { data } = target.resize(source.rows, source.columns);
  const from = source.data;
  for (let at = 0, end = source.rows * source.stride; at < end; at++) data[at] = from[at];
  return target;
}

export function setIdentity(target: Panel, size: number): Panel {
  target.resize(size, size).fill(0);
  for (let i = 0; i < size; i++) target.set(i, i, 1);
  return target;
}

/** x ← a⁻¹x for any square a, which is destroyed. False if a is singular. */
export function solveSquare(a: Panel, x: Panel): boolean {
  return kernels.eliminate(a.address, a.rowBytes, a.rows, x.address, x.rowBytes, x.columns) !== 0;
}
