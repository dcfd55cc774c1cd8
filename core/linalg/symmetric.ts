import { AssimilationError } from "../platform/errors.ts";
import { kernels } from "./kernels.ts";
import { requireShapes } from "./products.ts";
import { Block, type Panel, type Workspace } from "./workspace.ts";

/** Applies functions of a symmetric matrix M through its tridiagonal form. No eigenvector is ever computed. */
export class SymmetricFunction {
  /** M. The caller fills it; {@link reduce} overwrites it. */
  readonly matrix: Panel;
  readonly #form: Block;

  constructor(workspace: Workspace) {
    this.matrix = workspace.panel();
    this.#form = new Block(workspace);
  }

  /** Brings the matrix to tridiagonal form, and returns whether its eigenvalues are surely at most `ratio` times `least`. */
  reduce(least: number, ratio: number): boolean {
    const { address, rowBytes, rows, columns } = this.matrix;
    requireShapes(rows === columns, "SymmetricFunction", "a square matrix", this.matrix);
    return kernels.reduce(this.#form.reserve(kernels.reducedBytes(rows)), address, rowBytes, rows, least, ratio) !== 0;
  }

  /** Replaces a single row x by (M + shift·I)⁻¹ x. */
  solve(shift: number, x: Panel): void {
    const reduced = this.#reduced();
    requireShapes(x.columns === this.matrix.rows, "solve", "a row as long as the matrix", x, this.matrix);
    kernels.solveReduced(reduced, shift, x.address);
  }

  /** Makes {@link apply} multiply by f(M) = scale · (M + shift·I)^(−1/2). No eigenvalue of that sum is under `least`. */
  useInverseRoot(scale: number, shift: number, least: number): void {
    kernels.useRoot(this.#reduced(), scale, shift, least, 0);
  }

  /** x ← f(M)·x */
  apply(x: Panel): void {
    const reduced = this.#reduced();
    requireShapes(x.rows === this.matrix.rows, "apply", "as many rows as the matrix", x, this.matrix);
    kernels.applyReduced(reduced, x.address, x.rowBytes, x.columns);
  }

  #reduced(): number {
    if (this.#form.address === 0) throw new AssimilationError("A SymmetricFunction needs reduce() first");
    return this.#form.address;
  }
}
