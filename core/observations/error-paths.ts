// The built-in ways to apply R⁻¹. Each turns one type's local rows [Y | d] into whitened rows [S | δ], in place.
import {
  type CorrelatedErrors,
  type ErrorBlock,
  type ErrorPath,
  type ErrorRows,
  type InverseErrors,
  type ObservedEnsemble,
  type PreparedErrors,
  type StackedType,
  TOKENS,
} from "../contracts/index.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { CorrelatedBlock } from "./correlated.ts";
import { OwnProduct } from "./own-errors.ts";

function copyRows({ panel, firstRow, size }: ErrorRows, target: Panel): Panel {
  target
    .resize(size, panel.columns)
    .data.set(panel.data.subarray(firstRow * panel.stride, (firstRow + size) * panel.stride));
  return target;
}

function scaleRows(target: Panel, squares: (row: number) => number): void {
  for (let i = 0; i < target.rows; i++) {
    const factor = Math.sqrt(squares(i));
    for (let j = 0; j < target.columns; j++) target.data[i * target.stride + j] *= factor;
  }
}

/** S = R^(−½) D^½ Y, which the rows are by the time that they come into the panel. */
class DiagonalErrors implements InverseErrors {
  readonly isDiagonal = true;
  readonly #variances: Float64Array;

  constructor({ variances }: ObservedEnsemble) {
    this.#variances = variances;
  }

  rowWeight(row: number, weight: number): number {
    return weight / this.#variances[row];
  }

  whiten({ size }: ErrorRows): number {
    return size;
  }

  product(rows: ErrorRows, target: Panel): void {
    const { used, from } = rows;
    scaleRows(copyRows(rows, target), (i) => this.rowWeight(used.indices[from + i], used.weights[from + i]));
  }

  block(_indices: Int32Array, rows: Int32Array): ErrorBlock {
    const variances = this.#variances;
    return {
      solve: (x) => rows.forEach((row, i) => (x[i] /= variances[row])),
      colour: (x) => rows.forEach((row, i) => (x[i] *= Math.sqrt(variances[row]))),
      entry: (i, j) => (i === j ? variances[rows[i]] : 0),
      firstColumn: (i) => i,
    };
  }
}

/** A type's own product serves only the methods that call for it. */
export function openVariances(
  _data: unknown,
  workspace: Workspace,
  type: StackedType,
  observed: ObservedEnsemble,
): InverseErrors {
  const diagonal = new DiagonalErrors(observed);
  return (type.own.prodRinvA ?? type.own.prodRinvAL) ? new OwnProduct(observed, type, workspace, diagonal) : diagonal;
}

/** S = L⁻¹ D^½ Y, where L Lᵀ is the local block of R. */
export function openCholesky(
  errors: Pick<CorrelatedErrors, "entries" | "data" | "firstPartner">,
  workspace: Workspace,
  type: StackedType,
  observed: ObservedEnsemble,
): InverseErrors {
  let local: CorrelatedBlock | undefined;
  const create = (): CorrelatedBlock => new CorrelatedBlock(observed, type, errors, workspace);
  return {
    whiten({ used, from, size, panel, firstRow }) {
      (local ??= create().keepEntries(workspace)).select(used.indices, from, size).solveLower(panel, firstRow);
      return size;
    },
    product(rows, target) {
      local?.solveUpper(copyRows(rows, target));
      scaleRows(target, (i) => rows.used.weights[rows.from + i]);
    },
    block(_indices, rows) {
      const [factor, column] = [create().select(rows, 0, rows.length), workspace.panel(rows.length, 1)];
      return {
        solve(x) {
          x.forEach((value, i) => column.set(i, 0, value));
          factor.solveLower(column);
          factor.solveUpper(column);
          for (let i = 0; i < x.length; i++) x[i] = column.get(i, 0);
        },
        colour: (x) => factor.multiply(x),
        entry: (i, j) => factor.entry(i, j),
        firstColumn: (i) => factor.firstColumn(i),
      };
    },
  };
}

runsInThreads(import.meta.url, { openVariances, openCholesky });

const BY_VARIANCES: PreparedErrors = { open: openVariances, data: undefined, definite: true, isBuiltOnVariances: true };

/** The paths of plugins are asked before these. */
export const BUILT_IN_PATHS: readonly ErrorPath[] = [
  { name: "variances", prepare: ({ covariance }) => (covariance ? undefined : BY_VARIANCES) },
  {
    name: "cholesky",
    prepare(subject, injector) {
      if (!subject.covariance) return undefined;
      const model = injector.select(TOKENS.errorModels, subject.covariance, [
        "observations",
        subject.type.name,
        "covariance",
      ]);
      const { variances, order, definite, entries, data, firstPartner } = model(subject);
      return { variances, order, definite, open: openCholesky, data: { entries, data, firstPartner } };
    },
  },
];
