import * as kernels from "pdaf-ts/plugin";
import { afterAll, expect, test } from "vitest";
import { Workspace } from "../../../core/linalg/workspace.ts";

const workspace = new Workspace();
afterAll(() => workspace.release());
const panel = (rows = 0, columns = 0) => workspace.panel(rows, columns).fill(1);

function fitted() {
  const [precision, cholesky, symmetric] = [kernels.Precision, kernels.Cholesky, kernels.SymmetricFunction].map(
    (Kind) => new Kind(workspace),
  );
  (precision as kernels.Precision).fit(panel(2, 4), 1, 1);
  (cholesky as kernels.Cholesky).factor({ size: 3, firstColumn: (row) => row, entry: () => 1 });
  kernels.setIdentity((symmetric as kernels.SymmetricFunction).matrix, 3);
  (symmetric as kernels.SymmetricFunction).reduce(1, 10);
  return { precision, cholesky, symmetric } as {
    precision: kernels.Precision;
    cholesky: kernels.Cholesky;
    symmetric: kernels.SymmetricFunction;
  };
}

test.each<[() => unknown, RegExp]>([
  [
    () => kernels.transposeTimes(panel(), panel(12, 2), panel(2, 2)),
    /transposeTimes needs as many rows.*12 × 2 and 2 × 2/,
  ],
  [() => ((a) => kernels.transpose(a, a))(panel(2, 3)), /a target that is none of its operands/],
  [() => kernels.gram(panel(), panel(2, 3), 9), /no more columns/],
  [() => kernels.columnTimes(panel(), panel(3, 2), 2, panel(3, 1)), /that column/],
  [() => kernels.rowTimes(panel(), panel(1, 2), panel(3, 1)), /a weight for each row/],
  [() => kernels.blend(panel(2, 9), 1, 1, panel(2, 2)), /of one shape/],
  [() => kernels.addToRows(panel(2, 9), panel(1, 2)), /a row as long/],
  [() => kernels.solveSquare(panel(3, 2), panel(3, 1)), /a square matrix/],
  [() => fitted().precision.applyInverseRoot(panel(5, 1)), /5 × 1 and 1 × 3/],
  [() => fitted().cholesky.solveLower(panel(4, 1), 2), /3 rows cannot solve from row 2/],
  [() => fitted().symmetric.apply(panel(2, 1)), /as many rows as the matrix/],
  [() => fitted().symmetric.solve(0, panel(1, 2)), /as long as the matrix/],
  [() => kernels.dot([1, 2], [1]), /has length 1/],
])("%s is refused", (call, message) => {
  expect(call).toThrow(message);
});
