import { addScaled, dot } from "../basics/arrays.ts";
import { kernels } from "./kernels.ts";
import { gram, setIdentity, transpose, transposeTimes } from "./products.ts";
import type { Panel, Workspace } from "./workspace.ts";

/** Decomposes S = U Σ Vᵀ itself. Slower, and accurate however precise some observations are. */
export class SingularValues {
  readonly #columns: Panel;
  readonly #basis: Panel;
  readonly #root: Panel;
  readonly #product: Panel;

  constructor(workspace: Workspace) {
    this.#columns = workspace.panel();
    this.#basis = workspace.panel();
    this.#root = workspace.panel();
    this.#product = workspace.panel();
  }

  /** Writes the weights. Returns false if S is too large to square. */
  fit(rows: Panel, prior: number, scale: number, weights: Panel): boolean {
    const members = rows.columns - 1;
    const columns = transpose(this.#columns, rows, members);
    const basis = setIdentity(this.#basis, members);
    const total = this.#squaredNorms().reduce((sum, square) => sum + square, 0);
    if (!Number.isFinite(total)) return false;
    const noise = total * (members * Number.EPSILON) ** 2;
    const vanished = noise * Number.EPSILON ** 2;
    kernels.orthogonalizeRows(
      columns.address,
      columns.rowBytes,
      members,
      rows.rows,
      basis.address,
      basis.rowBytes,
      vanished,
    );

    const squares = this.#squaredNorms().map((square) => (square > noise ? square : 0));
    const innovation = Float64Array.from({ length: rows.rows }, (_, i) => rows.get(i, members));
    weights.resize(1, members).fill(0);
    // Taking the strongest directions out of δ first keeps their rounding errors out of the weak ones.
    for (const k of [...squares.keys()].sort((a, b) => squares[b] - squares[a])) {
      const projection = squares[k] > 0 ? dot(this.#column(k), innovation) : 0;
      if (squares[k] > 0) addScaled(innovation, -projection / squares[k], this.#column(k));
      const eigenvalue = prior + squares[k];
      const halfRoot = Math.sqrt(scale / Math.sqrt(eigenvalue));
      for (let j = 0; j < members; j++) {
        weights.data[j] += (projection / eigenvalue) * basis.get(k, j);
        basis.set(k, j, halfRoot * basis.get(k, j));
      }
    }
    gram(this.#root, basis);
    return true;
  }

  apply(x: Panel): void {
    x.swap(transposeTimes(this.#product, this.#root, x));
  }

  /** A column of S V, which is stored as a row. */
  #column(k: number): Float64Array {
    const { data, stride, columns } = this.#columns;
    return data.subarray(k * stride, k * stride + columns);
  }

  #squaredNorms(): number[] {
    return Array.from({ length: this.#columns.rows }, (_, k) => dot(this.#column(k), this.#column(k)));
  }
}
