import { Matrix, QrDecomposition } from "ml-matrix";
import { expect, test } from "vitest";
import { Cholesky } from "../../../core/linalg/cholesky.ts";
import { Precision } from "../../../core/linalg/precision.ts";
import { gram, solveSquare, transpose, transposeTimes } from "../../../core/linalg/products.ts";
import { inverseRootRule } from "../../../core/linalg/quadrature.ts";
import { randomRotation } from "../../../core/linalg/rotation.ts";
import { type Panel, withWorkspace, type Workspace } from "../../../core/linalg/workspace.ts";
import { randomSource } from "../../../core/random.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { symmetricFunction } from "../../support/reference.ts";

/** With NaN in the padding, which no kernel may let through. */
function panelOf(workspace: Workspace, matrix: Matrix, padding = NaN) {
  const panel = workspace.panel(matrix.rows, matrix.columns);
  panel.data.fill(padding);
  matrix.to2DArray().forEach((row, i) => panel.data.set(row, i * panel.stride));
  return panel;
}

const read = (panel: Panel) => range(panel.rows).map((i) => range(panel.columns).map((j) => panel.get(i, j)));

test.each([1.5, 10, 1e2, 1e4, 1e8, 1e10, 1e16])("the rational rule gives λ^(−1/2) to 1e-13 up to %d", (top) => {
  const { shifts, weights } = inverseRootRule(top);
  for (const value of range(201).map((k) => top ** (k / 200))) {
    expectClose(Math.sqrt(value) * shifts.reduce((sum, shift, k) => sum + weights[k] / (value + shift), 0), 1, 1e-13);
  }
});

test.each(range(30))("products match ml-matrix at odd sizes, seed %i", (seed) =>
  withWorkspace((workspace) => {
    const random = dice(seed);
    const [depth, rows, columns] = range(3).map(() => random.integer(1, 23));
    const [a, b] = [new Matrix(random.rows(depth, rows)), new Matrix(random.rows(depth, columns))];
    const target = workspace.panel();
    expectClose(read(transposeTimes(target, panelOf(workspace, a), panelOf(workspace, b))), a.transpose().mmul(b));
    expectClose(read(gram(target, panelOf(workspace, a))), a.transpose().mmul(a));
    expectClose(read(transpose(target, panelOf(workspace, a))), a.transpose(), 0);
  }),
);

test("A⁻¹Sᵀδ and A^(−1/2) match an eigensolver, as one solver goes from size to size", () =>
  withWorkspace((workspace) => {
    const precision = new Precision(workspace);
    const random = dice(1);
    for (let trial = 0; trial < 150; trial++) {
      const [members, count, columns] = [random.integer(2, 35), random.integer(1, 50), random.integer(1, 19)];
      const [s, innovation, x] = [
        new Matrix(random.rows(count, members)),
        random.vector(count),
        new Matrix(random.rows(members, columns)),
      ];
      const prior = random.between(0.3, 30);
      const a = s.transpose().mmul(s).add(Matrix.eye(members).mul(prior));
      precision.fit(panelOf(workspace, s.clone().addColumn(members, innovation), 0), prior, 3);
      const panel = panelOf(workspace, x);
      precision.applyInverseRoot(panel);
      expectClose(read(panel), symmetricFunction(a, (value) => 3 / Math.sqrt(value)).mmul(x), 1e-11);
      expectClose(
        read(precision.weights()),
        symmetricFunction(a, (value) => 1 / value)
          .mmul(s.transpose())
          .mmul(Matrix.columnVector(innovation)),
      );
    }
  }));

// S is built from its singular values, so the exact answer is known however ill-conditioned it is.
test.each([1e3, 1e6, 1e7, 1e10, 1e14, 1e20].flatMap((condition) => [5, 40].map((count) => ({ condition, count }))))(
  "stays within 1e-8 at condition $condition with $count observations",
  ({ condition, count }) =>
    withWorkspace((workspace) => {
      const [random, members] = [dice(count), 17];
      const rank = Math.min(count, members);
      const orthonormal = (rows: number) => new QrDecomposition(new Matrix(random.rows(rows, rank))).orthogonalMatrix;
      const [u, v] = [Matrix.eye(count, rank), orthonormal(members)];
      const values = range(rank).map((k) => Math.sqrt(condition) ** (1 - k / (rank - 1)));
      const s = u.mmul(Matrix.diag(values)).mmul(v.transpose());
      const innovation = range(count).map((k) => (values[k] ?? 1) * random.between(-1, 1));
      const precision = new Precision(workspace);
      precision.fit(panelOf(workspace, s.addColumn(members, innovation), 0), 1, 1);
      const panel = panelOf(workspace, Matrix.eye(members));
      precision.applyInverseRoot(panel);
      const root = v
        .mmul(Matrix.diag(values.map((value) => 1 / Math.sqrt(1 + value ** 2) - 1)))
        .mmul(v.transpose())
        .add(Matrix.eye(members));
      expectClose(read(panel), root, 1e-8);
      expectClose(
        read(precision.weights()),
        v.mmul(Matrix.columnVector(values.map((value, k) => (value * innovation[k]) / (1 + value ** 2)))),
        1e-8,
      );
    }),
);

test.each(range(20))("an envelope's Cholesky factor solves and multiplies, seed %i", (seed) =>
  withWorkspace((workspace) => {
    const random = dice(seed);
    const size = random.integer(1, 25);
    const firsts = range(size).map((i) => random.integer(0, i));
    const lower = new Matrix(
      range(size).map((i) =>
        range(size).map((j) => (j === i ? 2 : j >= firsts[i] && j < i ? random.between(-0.4, 0.4) : 0)),
      ),
    );
    const matrix = lower.mmul(lower.transpose());
    const factor = new Cholesky(workspace);
    expect(factor.factor({ size, firstColumn: (i) => firsts[i], entry: (i, j) => matrix.get(i, j) })).toBe(-1);
    const x = new Matrix(random.rows(size, random.integer(1, 9)));
    const panel = panelOf(workspace, matrix.mmul(x));
    factor.solveLower(panel);
    factor.solveUpper(panel);
    expectClose(read(panel), x);
    const vector = Float64Array.from(x.getColumn(0));
    factor.multiply(vector);
    expectClose(vector, lower.mmul(x).getColumn(0));
  }),
);

test.each(range(10))("elimination solves a general matrix, seed %i", (seed) =>
  withWorkspace((workspace) => {
    const random = dice(seed);
    const size = random.integer(2, 20);
    const [a, x] = [new Matrix(random.rows(size, size)).set(0, 0, 0), new Matrix(random.rows(size, 5))];
    const panel = panelOf(workspace, a.mmul(x));
    expect(solveSquare(panelOf(workspace, a), panel)).toBe(true);
    expectClose(read(panel), x, 1e-9);
    expect(solveSquare(panelOf(workspace, Matrix.zeros(size, size)), panel)).toBe(false);
  }),
);

test.each([2, 3, 10])("a random rotation of %i members is orthogonal, keeps 1, and averages to 11ᵀ/N", (members) => {
  const draws = range(2000).map((k) =>
    Matrix.from1DArray(members, members, randomRotation(members, randomSource(k).stream("rotation"))),
  );
  expectClose(draws[0].mmul(draws[0].transpose()), Matrix.eye(members));
  expectClose(draws[0].sum("row"), Matrix.ones(members, 1));
  expectClose(
    draws.reduce((sum, draw) => sum.add(draw)).div(draws.length),
    Matrix.ones(members, members).div(members),
    0.04,
  );
});

test("a work array beyond the kernels' memory is refused in words", () => {
  expect(() => withWorkspace((workspace) => workspace.panel(20_000, 20_000))).toThrow(/3052 MiB.*Use a local method/);
});
