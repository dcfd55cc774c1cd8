import { addToRows, blend, omega, type Panel, rowTimes, type Workspace } from "../../core/index.ts";

/** A basis T = [I; 0] + t 1ᵀ of the N − 1 dimensional error subspace. In that form, a product with it is one pass. */
export class Basis {
  readonly #t: Panel;
  readonly #ones: Panel;
  readonly #shift: Panel;

  constructor(
    kind: "estkf" | "seik",
    private readonly members: number,
    private readonly workspace: Workspace,
  ) {
    this.#t = workspace.panel(1, members);
    for (let i = 0; i < members; i++) this.#t.set(0, i, kind === "seik" ? -1 / members : omega(members, i, -1));
    this.#ones = workspace.panel(1, members).fill(1);
    this.#shift = workspace.panel();
  }

  /** x ← Tᵀ x, which has one row less. */
  project(x: Panel): Panel {
    rowTimes(this.#shift, this.#t, x);
    x.rows--;
    addToRows(x, this.#shift);
    return x;
  }

  /** x ← scale · T x, in a panel that has had room for the further row. */
  expand(x: Panel, scale: number): Panel {
    blend(x, scale, 0, x);
    const sums = rowTimes(this.#shift, this.#ones, x);
    const last = x.rows;
    for (let k = 0; k < x.columns; k++) {
      x.set(last, k, this.#t.get(0, last) * sums.get(0, k));
      sums.set(0, k, this.#t.get(0, 0) * sums.get(0, k));
    }
    addToRows(x, sums);
    x.rows++;
    return x;
  }

  matrix(): Panel {
    const matrix = this.workspace.panel(this.members, this.members - 1);
    for (let i = 0; i < matrix.rows; i++)
      for (let j = 0; j < matrix.columns; j++) matrix.set(i, j, Number(i === j) + this.#t.get(0, i));
    return matrix;
  }
}
