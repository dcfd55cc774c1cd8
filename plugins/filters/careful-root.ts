import { type Panel, Precision, setIdentity, transpose, transposeTimes, type Workspace } from "../../core/index.ts";

/** Rotates the columns until the matrix is upper triangular, with no negative entry on its diagonal. M Mᵀ stays as it is. */
function triangulate(matrix: Panel): void {
  for (let i = matrix.rows - 1; i >= 0; i--) {
    for (let j = 0; j < i; j++) {
      const length = Math.hypot(matrix.get(i, i), matrix.get(i, j));
      const [cos, sin] = length > 0 ? [matrix.get(i, i) / length, matrix.get(i, j) / length] : [1, 0];
      for (let k = 0; k <= i; k++) {
        const [own, other] = [matrix.get(k, i), matrix.get(k, j)];
        matrix.set(k, i, cos * own + sin * other);
        matrix.set(k, j, cos * other - sin * own);
      }
    }
  }
  matrix.set(0, 0, Math.abs(matrix.get(0, 0)));
}

/** Finds C and the weights from the rows S T themselves, for observations so precise that A cannot be formed. */
export class CarefulRoot {
  readonly root: Panel;
  readonly precision: Precision;
  readonly #panels: readonly Panel[];

  constructor(
    readonly options: { readonly basis: "estkf" | "seik"; readonly squareRoot: "symmetric" | "cholesky" },
    readonly basis: Panel,
    workspace: Workspace,
  ) {
    [this.root, ...this.#panels] = Array.from({ length: 4 }, () => workspace.panel());
    this.precision = new Precision(workspace);
  }

  fit(whitened: Panel, prior: number): void {
    const [{ rows: members, columns: size }, [rows, transposed, projected]] = [this.basis, this.#panels];
    transposeTimes(projected, transpose(transposed, whitened, members), this.basis);
    // SEIK's TᵀT is I / N + (1 − 1 / N) (I − 1 1ᵀ / (N−1)). The last factor is its own root, and makes further rows.
    const further = this.options.basis === "seik" ? size : 0;
    rows.resize(whitened.rows + further, members).fill(0);
    for (let i = 0; i < whitened.rows; i++)
      for (let j = 0; j < members; j++) rows.set(i, j, j < size ? projected.get(i, j) : whitened.get(i, members));
    for (let i = 0; i < further; i++)
      for (let j = 0; j < size; j++)
        rows.set(whitened.rows + i, j, Math.sqrt((prior * size) / members) * (Number(i === j) - 1 / size));
    this.precision.fit(rows, further ? prior / members : prior, 1);
    this.precision.applyInverseRoot(setIdentity(this.root, size));
    if (this.options.squareRoot === "cholesky") triangulate(this.root);
  }
}
