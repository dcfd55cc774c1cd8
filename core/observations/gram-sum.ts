import { kernels } from "../linalg/kernels.ts";
import { blend, copy, gram } from "../linalg/products.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";

/** Beside a prior of about the number of members, a matrix with this trace for each member has lost as many digits as it has. */
const MOST_TRACE = 1e7;

/** Whether [S | δ]ᵀ[S | δ] is accurate enough to stand for its rows. */
function isMild({ data, stride, rows }: Panel): boolean {
  let trace = 0;
  for (let j = 0; j < rows - 1; j++) trace += data[j * (stride + 1)];
  return trace <= MOST_TRACE * rows && data[(rows - 1) * (stride + 1)] < 1e100;
}

/** [S | δ]ᵀ[S | δ] of those of a domain's observations that give it more cheaply than their rows. */
export class GramSum {
  /** How many observations it stands for. */
  #count = 0;
  readonly #sum: Panel;
  readonly #spare: Panel;

  constructor(workspace: Workspace) {
    this.#sum = workspace.panel();
    this.#spare = workspace.panel();
  }

  /** Adds the matrix of `count` observations, unless it is too steep to stand for them. */
  add(matrix: Panel, count: number): boolean {
    if (!isMild(matrix)) return false;
    if (this.#count === 0) copy(this.#sum, matrix);
    else blend(this.#sum, 1, 1, matrix);
    this.#count += count;
    return true;
  }

  /** Returns the sum with the rows of the other observations. If some of those are precise, it appends a root of the sum to them instead. */
  finish(rows: Panel): Panel | undefined {
    if (this.#count === 0) return undefined;
    const [sum, count] = [this.#sum, this.#count];
    const isSafe = rows.rows === 0 || this.add(gram(this.#spare, rows), rows.rows);
    this.#count = 0;
    if (isSafe) {
      rows.rows = 0;
      return sum;
    }
    const [rank, end] = [Math.min(count, sum.rows), rows.address + rows.rows * rows.rowBytes];
    kernels.pivotedRoot(sum.address, sum.rowBytes, sum.rows, end, rank, this.#spare.resize(3, sum.columns).address);
    rows.rows += rank;
    return undefined;
  }
}
