// R of all observations at once, for methods that work in observation space.
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import { dot } from "../arrays.ts";
import type { ErrorContext } from "../errors.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { RandomStream } from "../random.ts";
import { CorrelatedBlock } from "./correlated.ts";
import type { ProdRinvA } from "./obs-type.ts";
import { type ObservedEnsemble, type StackedType, usedRows } from "./observed.ts";
import { indefinite, readProduct, requireSymmetric } from "./own-product.ts";

/** One type's R, over its rows in use. Vectors are changed in place. */
interface Block {
  /** x ← R⁻¹x */
  solve(x: Float64Array): void;
  /** x ← L x, where R = L Lᵀ */
  colour(x: Float64Array): void;
  /** R(i, j) for j ≤ i */
  entry(i: number, j: number): number;
}

function diagonalBlock({ variances }: ObservedEnsemble, rows: Int32Array): Block {
  return {
    solve: (x) => rows.forEach((row, i) => (x[i] /= variances[row])),
    colour: (x) => rows.forEach((row, i) => (x[i] *= Math.sqrt(variances[row]))),
    entry: (i, j) => (i === j ? variances[rows[i]] : 0),
  };
}

function modelledBlock(factor: CorrelatedBlock, column: Panel): Block {
  return {
    solve(x) {
      x.forEach((value, i) => column.set(i, 0, value));
      factor.solveLower(column);
      factor.solveUpper(column);
      for (let i = 0; i < x.length; i++) x[i] = column.get(i, 0);
    },
    colour: (x) => factor.multiply(x),
    entry: (i, j) => factor.entry(i, j),
  };
}

/** R is known only through products with its inverse. Draws and entries need all of it, which the identity reveals. */
function ownBlock(
  prodRinvA: (product: ProdRinvA) => Matrix,
  step: number,
  indices: Int32Array,
  context: ErrorContext,
): Block {
  const size = indices.length;
  const multiply = (matrix: Matrix, target: Float64Array): Float64Array => {
    const { columns } = matrix;
    readProduct(prodRinvA({ step, indices, matrix }), size, columns, target, columns, context);
    return target;
  };
  let revealed: { covariance: Matrix; factor: Matrix } | undefined;
  const reveal = (): { covariance: Matrix; factor: Matrix } => {
    const values = multiply(Matrix.eye(size), new Float64Array(size * size));
    requireSymmetric(values, size, size, context);
    const symmetric = (matrix: Matrix): Matrix => Matrix.add(matrix, matrix.transpose()).div(2);
    const precision = new CholeskyDecomposition(symmetric(Matrix.from1DArray(size, size, values)));
    if (!precision.isPositiveDefinite()) throw indefinite(context);
    const covariance = symmetric(precision.solve(Matrix.eye(size)));
    return { covariance, factor: new CholeskyDecomposition(covariance).lowerTriangularMatrix };
  };
  let probe: { vector: Float64Array; product: Float64Array } | undefined;
  return {
    solve(x) {
      const vector = x.slice();
      multiply(Matrix.columnVector(x), x);
      const square = dot(vector, x);
      if (square < 0) throw indefinite(context);
      // A symmetric R⁻¹ pairs any two vectors the same in either order; the first one serves as the other.
      probe ??= { vector, product: x.slice() };
      const pairs = Float64Array.of(
        square,
        dot(vector, probe.product),
        dot(probe.vector, x),
        dot(probe.vector, probe.product),
      );
      requireSymmetric(pairs, 2, 2, context);
    },
    colour: (x) => x.set((revealed ??= reveal()).factor.mmul(Matrix.columnVector(x)).to1DArray()),
    entry: (i, j) => (revealed ??= reveal()).covariance.get(i, j),
  };
}

function blockOf(observed: ObservedEnsemble, type: StackedType, rows: Int32Array, workspace: Workspace): Block {
  const { sources } = observed;
  const { step } = type;
  const factor = CorrelatedBlock.of(observed, type, workspace)?.select(rows, 0, rows.length);
  if (factor) return modelledBlock(factor, workspace.panel(rows.length, 1));
  if (!type.own.prodRinvA) return diagonalBlock(observed, rows);
  return ownBlock(
    type.own.prodRinvA,
    step,
    rows.map((row) => sources[row]),
    { callback: "prodRinvA", obsType: type.name, step },
  );
}

/** The error covariance R of all stacked observations. Outliers are absent from it: their entries in any result are 0. */
export interface ObservationErrors {
  /** R⁻¹ · vector */
  solve(vector: Float64Array): Float64Array;
  /** A random error with covariance R. It is Gaussian, unless each type's own distribution is asked for. */
  draw(random: RandomStream, ownDistribution?: boolean): Float64Array;
  /** Adds R to a square panel with a row for each observation. */
  addTo(matrix: Panel): void;
}

function laplace(random: RandomStream): number {
  return Math.log(random.uniform() / random.uniform()) / Math.SQRT2;
}

export function observationErrors(observed: ObservedEnsemble, workspace: Workspace): ObservationErrors {
  const parts = observed.types
    .map((type) => ({ type, rows: usedRows(observed, type.offset, type.count) }))
    .filter(({ rows }) => rows.length > 0)
    .map(({ type, rows }) => ({
      type,
      rows,
      block: blockOf(observed, type, rows, workspace),
      values: new Float64Array(rows.length),
    }));
  const assemble = (fill: (part: (typeof parts)[number]) => void): Float64Array => {
    const stacked = new Float64Array(observed.count);
    for (const part of parts) {
      fill(part);
      part.rows.forEach((row, i) => (stacked[row] = part.values[i]));
    }
    return stacked;
  };
  return {
    solve: (vector) =>
      assemble(({ rows, values, block }) => {
        rows.forEach((row, i) => (values[i] = vector[row]));
        block.solve(values);
      }),
    draw: (random, ownDistribution) =>
      assemble(({ type, values, block }) => {
        for (let i = 0; i < values.length; i++)
          values[i] = ownDistribution && type.laplace ? laplace(random) : random.normal();
        block.colour(values);
      }),
    addTo({ data, stride }) {
      for (const { rows, block } of parts) {
        rows.forEach((row, i) => {
          for (let j = 0; j <= i; j++) {
            const entry = block.entry(i, j);
            data[row * stride + rows[j]] += entry;
            if (j < i) data[rows[j] * stride + row] += entry;
          }
        });
      }
    },
  };
}
