import { kernels } from "./kernels.ts";
import type { Panel, Workspace } from "./workspace.ts";

/** Reducing the whole matrix costs as much as the iteration does for one column, and one more for each so many rows. */
const ROWS_FOR_A_COLUMN = 40;

/** Applies functions of M + shift·I to a few columns by Lanczos's iteration, which needs only products with M. */
export class Lanczos {
  readonly #roots: Panel;
  readonly #work: Panel;
  #size = 0;

  constructor(workspace: Workspace) {
    this.#roots = workspace.panel();
    this.#work = workspace.panel();
  }

  /** Whether M, which is semidefinite, is small enough beside the shift. */
  suits({ address, rowBytes, rows }: Panel, shift: number): boolean {
    return kernels.isMild(address, rowBytes, rows, shift) !== 0;
  }

  /**
   * x ← scale · (M + shift·I)^(−1/2) x, and products ← b (M + shift·I)⁻¹ x for the x before.
   * Returns false, and leaves x as it is, if x has too many columns or the iteration is too slow.
   */
  apply(
    { address, rowBytes, rows }: Panel,
    shift: number,
    scale: number,
    b: Panel,
    x: Panel,
    products: Panel,
  ): boolean {
    if (x.columns > 1 + rows / ROWS_FOR_A_COLUMN) return false;
    if (rows !== this.#size) this.#work.resize(4, kernels.lanczosRoom((this.#size = rows)) / 4);
    const roots = this.#roots.resize(rows, x.columns);
    products.resize(1, x.columns);
    for (let at = 0; at < 8 * x.columns; at += 8) {
      const converged = kernels.rootByLanczos(
        address,
        rowBytes,
        rows,
        shift,
        scale,
        b.address,
        x.address + at,
        roots.address + at,
        x.rowBytes,
        products.address + at,
        this.#work.address,
      );
      if (!converged) return false;
    }
    x.swap(roots);
    return true;
  }
}
