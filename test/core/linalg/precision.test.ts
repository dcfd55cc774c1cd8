import { Matrix, QrDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { randomSource } from "../../../core/basics/random.ts";
import { Precision } from "../../../core/linalg/precision.ts";
import { gram, solveSquare, transpose, transposeTimes } from "../../../core/linalg/products.ts";
import { inverseRootRule } from "../../../core/linalg/quadrature.ts";
import { randomRotation } from "../../../core/linalg/rotation.ts";
import { SymmetricFunction } from "../../../core/linalg/symmetric.ts";
import { withWorkspace } from "../../../core/linalg/workspace.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { panelOf, read } from "../../support/panels.ts";
import { symmetricFunction } from "../../support/reference.ts";

test.each([1.5, 7.5, 10, 80, 1e2, 1e4, 1e8, 1e10, 1e16])(
  "the rational rule gives λ^(−1/2) to 1e-13 up to %d",
  (top) => {
    const { shifts, weights } = inverseRootRule(top);
    for (const value of range(201).map((k) => top ** (k / 200))) {
      expectClose(Math.sqrt(value) * shifts.reduce((sum, shift, k) => sum + weights[k] / (value + shift), 0), 1, 1e-13);
    }
  },
);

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
      const [members, count, columns] = [
        random.integer(2, 35),
        random.integer(1, 50),
        random.pick([1, 1, random.integer(2, 39)]),
      ];
      const [s, innovation, x] = [
        new Matrix(random.rows(count, members)),
        random.vector(count),
        new Matrix(random.rows(members, columns)),
      ];
      const prior = random.between(0.3, 30);
      const a = s.transpose().mmul(s).add(Matrix.eye(members).mul(prior));
      precision.fit(panelOf(workspace, s.clone().addColumn(members, innovation), 0), prior, 3);
      const panel = panelOf(workspace, x);
      const increments = workspace.panel();
      precision.applyInverseRoot(panel, increments);
      expectClose(read(panel), symmetricFunction(a, (value) => 3 / Math.sqrt(value)).mmul(x), 1e-11);
      expectClose(read(increments), new Matrix(read(precision.weights())).mmul(x));
      expectClose(
        read(precision.weights()),
        symmetricFunction(a, (value) => 1 / value)
          .mmul(s.transpose())
          .mmul(Matrix.columnVector(innovation)),
      );
    }
  }));

/** A problem with these squared singular values over the prior, whose answers are therefore known. */
function knownProblem(seed: number, members: number, squares: number[], prior = 1) {
  const random = dice(seed);
  const v = new QrDecomposition(new Matrix(random.rows(members, members))).orthogonalMatrix;
  const values = range(members).map((k) => Math.sqrt(prior * (squares[k] ?? 0)));
  const innovation = random.vector(members);
  const scaled = (f: (square: number, k: number) => number) =>
    v.clone().mulRowVector(range(members).map((k) => f(squares[k] ?? 0, k)));
  return {
    v,
    rows: scaled((_, k) => values[k])
      .transpose()
      .addColumn(
        members,
        innovation.map((value) => value * Math.sqrt(prior)),
      ),
    root: scaled((square) => 1 / Math.sqrt(1 + square)).mmul(v.transpose()),
    weights: scaled((square, k) => (Math.sqrt(square) * innovation[k]) / (1 + square)).sum("row"),
  };
}

function expectFewColumns(problem: ReturnType<typeof knownProblem>, x: Matrix, tolerance: number, prior = 1, size = 1) {
  withWorkspace((workspace) => {
    const [precision, panel, increments] = [
      new Precision(workspace),
      panelOf(workspace, x.clone().mul(size)),
      workspace.panel(),
    ];
    precision.fit(panelOf(workspace, problem.rows, 0), prior, Math.sqrt(prior));
    precision.applyInverseRoot(panel, increments);
    expectClose(new Matrix(read(panel)).div(size), problem.root.mmul(x), tolerance);
    expectClose(new Matrix(read(increments)).div(size), Matrix.rowVector(problem.weights).mmul(x), tolerance);
    expectClose(read(precision.weights()), problem.weights, tolerance);
  });
}

// Up to a trace of 1000 these go by Lanczos's iteration, which gives up on the geometric spectrum of 32 members at 999.
describe.each([
  ["even", (members: number) => range(members).map((k) => (k + 1) / members)],
  ["geometric", (members: number) => range(members).map((k) => 0.7 ** k)],
  ["clustered", (members: number) => range(members).map((k) => (k % 3 ? 1 + 1e-9 * k : 1e-6))],
  ["rank-one", () => [1]],
] as const)("a few columns, with the %s spectrum", (_, spectrum) => {
  test.each(
    [2, 7, 32, 83].flatMap((members) => [1e-30, 10, 999, 1001, 1e6, 1e10].map((trace) => ({ members, trace }))),
  )("of $members members and the trace $trace", ({ members, trace }) => {
    const shape = spectrum(members);
    const total = shape.reduce((sum, value) => sum + value);
    const problem = knownProblem(
      members,
      members,
      shape.map((value) => (trace * value) / total),
    );
    const x = new Matrix(dice(1).rows(members, 1 + Math.floor(members / 40)));
    expectFewColumns(problem, x, trace < 1e4 ? 2e-12 : 1e-8);
  });
});

test("one column may be zero, an eigenvector, huge or tiny, and so may the prior", () => {
  const squares = range(12).map((k) => 20 * 0.6 ** k);
  const x = new Matrix(dice(2).rows(12, 1));
  const problem = knownProblem(1, 12, squares);
  expectFewColumns(problem, Matrix.zeros(12, 1), 1e-13);
  expectFewColumns(problem, problem.v.getColumnVector(3), 1e-13);
  for (const size of [1e-290, 1e290]) expectFewColumns(problem, x, 1e-13, 1, size);
  for (const prior of [1e-120, 1e120]) expectFewColumns(knownProblem(1, 12, squares, prior), x, 1e-13, prior);
});

test("a solver that has no problem yet says so", () =>
  withWorkspace((workspace) => {
    expect(() => new Precision(workspace).weights()).toThrow(/needs fit\(\) first/);
    expect(() => new SymmetricFunction(workspace).apply(workspace.panel(2, 2))).toThrow(/needs reduce\(\) first/);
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
