import { kernels } from "./kernels.ts";
import { copy } from "./products.ts";
import { type Panel, withWorkspace } from "./workspace.ts";

/** Of a column's residual, beside its first length. */
const TOLERANCE = 1e-13;

/**
 * x ← A⁻¹x for a symmetric A, each column by its own conjugate gradients. Returns false, and leaves x as it is, if A proves not to be
 * positive definite or `most` products are too few.
 */
export function solveByIteration(times: (target: Panel, x: Panel) => void, x: Panel, most: number): boolean {
  return withWorkspace((workspace) => {
    const { rows, columns, rowBytes } = x;
    const [solution, image] = [workspace.panel(rows, columns), workspace.panel(rows, columns)];
    const [residual, direction] = [copy(workspace.panel(), x), copy(workspace.panel(), x)];
    const row = workspace.panel(1, columns);
    const products = (a: Panel, b: Panel): Float64Array => {
      kernels.columnProducts(row.address, a.address, b.address, rowBytes, rows);
      return row.data.slice(0, columns);
    };
    const add = (target: Panel, a: Panel, b: Panel, factors: Float64Array): void => {
      row.fill(0).data.set(factors);
      kernels.addColumns(target.address, a.address, b.address, row.address, rowBytes, rows);
    };
    let squares = products(residual, residual);
    const goals = squares.map((square) => TOLERANCE ** 2 * square);
    const isOpen = (square: number, j: number): boolean => !(square <= goals[j] && square < Infinity);
    for (let step = 0; squares.some(isOpen); step++) {
      times(image, direction);
      const before = squares;
      const lengths = products(direction, image).map((bend, j) => (isOpen(before[j], j) ? before[j] / bend : 0));
      if (step >= most || !lengths.every((length) => length >= 0 && length < Infinity)) return false;
      add(solution, solution, direction, lengths);
      add(
        residual,
        residual,
        image,
        lengths.map((length) => -length),
      );
      squares = products(residual, residual);
      add(
        direction,
        residual,
        direction,
        squares.map((square, j) => square / before[j] || 0),
      );
    }
    copy(x, solution);
    return true;
  });
}
