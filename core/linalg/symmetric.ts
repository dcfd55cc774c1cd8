import { kernels } from "./kernels.ts";
import { inverseRootRule } from "./quadrature.ts";
import type { Panel, Workspace } from "./workspace.ts";

/** Applies functions of a symmetric matrix M through its tridiagonal form. No eigenvector is ever computed. */
export class SymmetricFunction {
  /** M. The caller fills it; {@link reduce} overwrites it. */
  readonly matrix: Panel;
  /** Row 0 is the diagonal, row 1 the subdiagonal, and row 2 starts with an upper bound of the eigenvalues. */
  readonly #bands: Panel;
  /** Row 0 holds the shifts, row 1 their weights. */
  readonly #terms: Panel;
  readonly #factors: Panel;
  readonly #work: Panel;

  constructor(workspace: Workspace) {
    this.matrix = workspace.panel();
    this.#bands = workspace.panel();
    this.#terms = workspace.panel();
    this.#factors = workspace.panel();
    this.#work = workspace.panel();
  }

  /** Brings the matrix to tridiagonal form, and returns whether its eigenvalues are surely at most `ratio` times `least`. */
  reduce(least: number, ratio: number): boolean {
    const { address, rowBytes, rows } = this.matrix;
    const bands = this.#bands.resize(3, rows);
    const below = bands.address + bands.rowBytes;
    kernels.tridiagonalize(address, rowBytes, rows, bands.address, below, this.#work.resize(12, rows + 8).address);
    kernels.largestEigenvalueBound(bands.address, below, rows, below + bands.rowBytes);
    return bands.get(2, 0) <= ratio * least;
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
    this.#setTerms(scale, shift, least);
    this.#factor();
  }

  /** Makes {@link apply} multiply by (f(M) − f(0)) / M, for the same f and a semidefinite M. @internal */
  useInverseRootSlope(scale: number, shift: number): void {
    const { data, stride, columns } = this.#setTerms(scale, shift, shift);
    for (let k = 0; k < columns; k++) data[stride + k] /= -data[k];
    this.#factor();
  }

  /** x ← f(M)·x */
  apply(x: Panel): void {
    const { address, rowBytes, rows } = this.matrix;
    kernels.reflectColumns(address, rowBytes, rows, x.address, x.rowBytes, x.columns, 0);
    kernels.sumShiftedSolves(
      this.#factors.address,
      rows,
      this.#terms.columns,
      x.address,
      x.rowBytes,
      x.columns,
      this.#work.address,
    );
    kernels.reflectColumns(address, rowBytes, rows, x.address, x.rowBytes, x.columns, 1);
  }

  #setTerms(scale: number, shift: number, least: number): Panel {
    const { shifts, weights } = inverseRootRule((this.#bands.get(2, 0) + shift) / least);
    const { data, stride } = this.#terms.resize(2, shifts.length);
    const factor = scale * Math.sqrt(least);
    for (let k = 0; k < shifts.length; k++) {
      data[k] = shift + least * shifts[k];
      data[stride + k] = factor * weights[k];
    }
    return this.#terms;
  }

  #factor(): void {
    const { rows } = this.matrix;
    const bands = this.#bands;
    const terms = this.#terms;
    const factors = this.#factors.resize(rows, 2 * terms.columns);
    kernels.factorShifts(
      factors.address,
      bands.address,
      bands.address + bands.rowBytes,
      rows,
      terms.address,
      terms.address + terms.rowBytes,
      terms.columns,
      this.#work.address,
    );
  }
}
