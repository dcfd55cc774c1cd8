// Matrix operations on panels. A target is resized to fit, and must differ from the operands.
import { InputError } from "../platform/errors.ts";
import { kernels } from "./kernels.ts";
import type { Panel } from "./workspace.ts";

/** The kernels take addresses, and would read on into whatever lies next. */
export function requireShapes(fit: boolean, name: string, need: string, a: Panel, b?: Panel): void {
  if (fit) return;
  const shapes = [a, b].flatMap((panel) => (panel ? `${panel.rows} × ${panel.columns}` : []));
  throw new InputError(`${name} needs ${need}, but has the shapes ${shapes.join(" and ")}`);
}

function requireOperands(name: string, target: Panel, a: Panel, columns: number, b?: Panel): void {
  requireShapes(target !== a && target !== b, name, "a target that is none of its operands", a, b);
  requireShapes(columns >= 0 && columns <= a.columns, name, "no more columns than its operand has", a, b);
}

/** target = aᵀ·b, using the first `columns` columns of a. */
export function transposeTimes(target: Panel, a: Panel, b: Panel, columns = a.columns): Panel {
  requireOperands("transposeTimes", target, a, columns, b);
  requireShapes(a.rows <= b.rows, "transposeTimes", "as many rows in both", a, b);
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
  requireOperands("gram", target, a, columns);
  target.resize(columns, columns);
  kernels.gram(target.address, target.rowBytes, a.address, a.address, a.rowBytes, columns, a.rows);
  return target;
}

/** target = aᵀ, using the first `columns` columns of a. */
export function transpose(target: Panel, a: Panel, columns = a.columns): Panel {
  requireOperands("transpose", target, a, columns);
  target.resize(columns, a.rows);
  kernels.transpose(target.address, target.rowBytes, a.address, a.rowBytes, a.rows, columns);
  return target;
}

/** target = (column `column` of `weights`)ᵀ · a, as one row. */
export function columnTimes(target: Panel, weights: Panel, column: number, a: Panel, columns = a.columns): Panel {
  requireOperands("columnTimes", target, a, columns, weights);
  const fit = weights.rows >= a.rows && column >= 0 && column < weights.columns;
  requireShapes(fit, "columnTimes", "that column, with a weight for each row", weights, a);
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
  requireOperands("rowTimes", target, a, columns, weights);
  requireShapes(weights.rows > 0 && weights.columns >= a.rows, "rowTimes", "a weight for each row", weights, a);
  target.resize(1, columns);
  kernels.combineRows(target.address, weights.address, 8, a.address, a.rowBytes, a.rows, columns);
  return target;
}

/** target = keep·target + factor·source */
export function blend(target: Panel, keep: number, factor: number, source: Panel): void {
  const { stride, rows, columns } = target;
  requireShapes(
    source.rows >= rows && source.stride === stride && source.columns >= columns,
    "blend",
    "two panels of one shape",
    target,
    source,
  );
  kernels.blend(target.address, keep, factor, source.address, 8 * rows * stride);
}

/** Adds a single row to every row of the target. */
export function addToRows(target: Panel, row: Panel): void {
  requireShapes(
    row.rows > 0 && row.columns >= target.columns,
    "addToRows",
    "a row as long as the target's",
    target,
    row,
  );
  kernels.addToRows(target.address, target.rowBytes, target.rows, row.address, target.columns);
}

export function copy(target: Panel, source: Panel): Panel {
  target.resize(source.rows, source.columns);
  kernels.copy(target.address, source.address, source.rows * source.rowBytes);
  return target;
}

/** x ← a⁻¹x for any square a, which is destroyed. False if a is singular. */
export function solveSquare(a: Panel, x: Panel): boolean {
  requireShapes(
    a.rows === a.columns && x.rows >= a.rows,
    "solveSquare",
    "a square matrix, and as many rows in both",
    a,
    x,
  );
  return kernels.eliminate(a.address, a.rowBytes, a.rows, a.rows, a.rows, x.address, x.rowBytes, x.columns) !== 0;
}

/** Makes the target the identity matrix. */
export function setIdentity(target: Panel, size: number): Panel {
  target.resize(size, size).fill(0);
  for (let i = 0; i < size; i++) target.set(i, i, 1);
  return target;
}
