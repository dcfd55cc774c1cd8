import { kernels } from "./kernels.ts";
import type { Panel, Workspace } from "./workspace.ts";

/** Applies functions of a symmetric matrix M through its tridiagonal form. No eigenvector is ever computed. */
export class SymmetricFunction {
  /** M. The caller fills it; {@link reduce} overwrites it. */
  readonly matrix: Panel;
  /** Row 0 is the diagonal, and row 1 the subdiagonal. */
  readonly #bands: Panel;
  readonly #factors: Panel;
  readonly #work: Panel;
  #terms = 0;

  constructor(workspace: Workspace) {
    this.matrix = workspace.panel();
    this.#bands = workspace.panel();
    this.#factors = workspace.panel();
    this.#work = workspace.panel();
  }

  /** Brings the matrix to tridiagonal form, and returns whether its eigenvalues are surely at most `ratio` times `least`. */
  reduce(least: number, ratio: number): boolean {
    const { address, rowBytes, rows } = this.matrix;
    const bands = this.#bands.resize(2, rows);
    const below = bands.address + bands.rowBytes;
    kernels.tridiagonalize(address, rowBytes, rows, bands.address, below, this.#work.resize(2, rows).address);
    return kernels.isAtMost(bands.address, below, rows, least, ratio) !== 0;
  }

  /** Replaces a single row x by (M + shift·I)⁻¹ x. */
  solve(shift: number, x: Panel): void {
    const { address, rowBytes, rows } = this.matrix;
    const bands = this.#bands;
    for (let j = rows; j < x.stride; j++) x.data[j] = 0;
    kernels.reflectVector(address, rowBytes, rows, x.address, 0);
    kernels.solveTridiagonal(bands.address, bands.address + bands.rowBytes, rows, shift, x.address, this.#work.address);
    kernels.reflectVector(address, rowBytes, rows, x.address, 1);
  }

  /** Makes {@link apply} multiply by f(M) = scale · (M + shift·I)^(−1/2). No eigenvalue of that sum is under `least`. */
  useInverseRoot(scale: number, shift: number, least: number): void {
    this.#factor(scale, shift, least, false);
  }

  /** Makes {@link apply} multiply by (f(M) − f(0)) / M, for the same f and a semidefinite M. @internal */
  useInverseRootSlope(scale: number, shift: number): void {
    this.#factor(scale, shift, shift, true);
  }

  /** x ← f(M)·x */
  apply(x: Panel): void {
    const { address, rowBytes, rows } = this.matrix;
    kernels.reflectColumns(address, rowBytes, rows, x.address, x.rowBytes, x.columns, 0);
    kernels.sumShiftedSolves(
      this.#factors.address,
      rows,
      this.#terms,
      x.address,
      x.rowBytes,
      x.columns,
      this.#work.address,
    );
    kernels.reflectColumns(address, rowBytes, rows, x.address, x.rowBytes, x.columns, 1);
  }

  #factor(scale: number, shift: number, least: number, slope: boolean): void {
    const { rows } = this.matrix;
    const { address: diagonal, rowBytes } = this.#bands;
    const rule = kernels.ruleForRoot(diagonal, diagonal + rowBytes, rows, shift, least);
    const terms = (this.#terms = kernels.termsOf(rule));
    kernels.factorRoot(
      this.#factors.resize(rows, 2 * terms).address,
      diagonal,
      diagonal + rowBytes,
      rows,
      rule,
      scale,
      shift,
      least,
      Number(slope),
      this.#work.resize(20, Math.max(rows, terms)).address,
    );
  }
}
