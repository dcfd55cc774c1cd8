import { Matrix } from "ml-matrix";
import { SparseSquare, transposeTimes } from "pdaf-ts/plugin";
import { expect, test } from "vitest";
import { solveByIteration } from "../../../core/linalg/conjugate-gradients.ts";
import { withWorkspace } from "../../../core/linalg/workspace.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { panelOf, read, soilKernelMemory } from "../../support/panels.ts";

function solved(matrix: Matrix, right: Matrix) {
  soilKernelMemory();
  return withWorkspace((workspace) => {
    const sparse = new SparseSquare(matrix.rows, workspace);
    for (const row of matrix.to2DArray()) {
      const indices = Int32Array.from(range(row.length).filter((j) => row[j] !== 0));
      const half = { count: indices.length, indices, values: Float64Array.from(indices, (j) => row[j] / 2) };
      sparse.addRow(half, half);
    }
    const x = panelOf(workspace, right);
    return sparse.solve(x) ? read(x) : undefined;
  });
}

const KINDS = {
  definite: (matrix: Matrix) => matrix.transpose().mmul(matrix).add(Matrix.eye(matrix.rows)),
  indefinite: (matrix: Matrix) => Matrix.add(matrix, matrix.transpose()),
  asymmetric: (matrix: Matrix) => matrix,
  triangular: (matrix: Matrix) =>
    new Matrix(matrix.to2DArray().map((row, i) => row.map((x, j) => (j > i ? 0 : j < i ? x / 8 : 1)))),
};

test.each(Object.entries(KINDS))("a sparse %s matrix gives back what it has multiplied", (_, make) => {
  for (const seed of range(24)) {
    const random = dice(seed);
    const [size, reach] = [1 + ((seed * 37) % 130), 1 + (seed % 6)];
    // Places on a line, in no order, with gaps that split the graph.
    const places = random.vector(size).map((value) => (size * value) / 3);
    const entries = random
      .rows(size, size)
      .map((row, i) => row.map((x, j) => (Math.abs(places[i] - places[j]) < reach ? x : 0)));
    const units = random.vector(size).map((value) => 10 ** (2 * value));
    const matrix = make(new Matrix(entries)).mulRowVector(units).mulColumnVector(units);
    const x = new Matrix(random.rows(size, 1 + (seed % 19)));
    const found = new Matrix(solved(matrix, matrix.mmul(x.clone().divColumnVector(units)))!);
    expectClose(found.mulColumnVector(units).to2DArray(), x.to2DArray(), 1e-8);
  }
});

test("a singular matrix is reported, and a column outside the matrix is refused", () => {
  expect(solved(Matrix.ones(2, 2), Matrix.ones(2, 1))).toBeUndefined();
  const row = { count: 1, indices: Int32Array.of(2), values: Float64Array.of(1) };
  expect(() => withWorkspace((workspace) => new SparseSquare(2, workspace).addRow(row))).toThrow("the columns 0 to 1");
});

test("iterations solve a definite matrix, and leave the vectors alone if they cannot", () => {
  const random = dice(3);
  const [definite, x] = [
    KINDS.definite(new Matrix(random.rows(30, 30))),
    new Matrix(random.rows(30, 5)).mulColumn(2, 0),
  ];
  const iterated = (matrix: Matrix, most: number) =>
    withWorkspace((workspace) => {
      const [a, right] = [panelOf(workspace, matrix), panelOf(workspace, definite.mmul(x))];
      return [
        solveByIteration((target, vector) => transposeTimes(target, a, vector), right, most),
        read(right),
      ] as const;
    });
  expectClose(iterated(definite, 200)[1], x.to2DArray(), 1e-10);
  expect(iterated(definite, 3)).toEqual([false, definite.mmul(x).to2DArray()]);
  expect(iterated(Matrix.sub(definite, Matrix.eye(30).mul(20)), 200)[0]).toBe(false);
});
