import { AssimilationError, InputError } from "../platform/errors.ts";
import { kernels } from "./kernels.ts";
import { requireShapes, rowTimes } from "./products.ts";
import { SingularValues } from "./singular-values.ts";
import { Block, type Panel, type Workspace } from "./workspace.ts";

/**
 * The analysis precision in ensemble space, A = prior·I + SᵀS, for whitened observations [S | δ].
 * It picks the cheapest route that is accurate for each problem.
 */
export class Precision {
  readonly #workspace: Workspace;
  readonly #weights: Panel;
  /** The kernels' record of the problem, with the room that they need for it. */
  readonly #problem: Block;
  /** The sizes that the room was last found for. */
  #count = -1;
  #members = -1;
  #singularValues?: SingularValues;
  #illConditioned = false;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    this.#weights = workspace.panel();
    this.#problem = new Block(workspace);
  }

  /** Takes a new problem. The rows must stay as they are while {@link applyInverseRoot} is in use. */
  fit(rows: Panel, prior: number, scale: number): void {
    requireShapes(rows.columns > 1, "Precision.fit", "a column for each member and one more", rows);
    const members = rows.columns - 1;
    const weights = this.#weights.resize(1, members);
    const problem = this.#roomFor(Math.min(rows.rows, members), members);
    const { address, rowBytes } = rows;
    this.#illConditioned = !kernels.fitPrecision(
      problem,
      address,
      rowBytes,
      rows.rows,
      members,
      prior,
      scale,
      weights.address,
    );
    if (!this.#illConditioned) return;
    this.#singularValues ??= new SingularValues(this.#workspace);
    if (!this.#singularValues.fit(rows, prior, scale, weights))
      throw new InputError("The ensemble's spread, divided by the observation errors, is too large to square");
  }

  /** Takes a new problem as [S | δ]ᵀ[S | δ], which a transform with `takesGram` may get in place of the rows. */
  fitGram(gram: Panel, prior: number, scale: number): void {
    const members = gram.rows - 1;
    requireShapes(members > 0 && gram.columns === gram.rows, "Precision.fitGram", "a square matrix", gram);
    const weights = this.#weights.resize(1, members).address;
    this.#illConditioned = false;
    if (!kernels.fitGram(this.#roomFor(members, members), gram.address, gram.rowBytes, members, prior, scale, weights))
      throw new InputError("Precision.fitGram needs a finite matrix");
  }

  /** One row: the weights A⁻¹Sᵀδ that move the mean. Valid until the next {@link fit}. */
  weights(): Panel {
    if (!this.#illConditioned) kernels.findWeights(this.#fitted());
    return this.#weights;
  }

  /**
   * x ← scale · A^(−1/2) · x
   *
   * @param increments - If given, it gets one row: the weights times the x before. For a domain of one element, that is quicker than {@link weights}.
   */
  applyInverseRoot(x: Panel, increments?: Panel): void {
    this.#fitted();
    requireShapes(x.rows === this.#members, "applyInverseRoot", "a row for each of its weights", x, this.#weights);
    if (this.#illConditioned) {
      if (increments) rowTimes(increments, this.#weights, x);
      return this.#singularValues?.apply(x);
    }
    const target = increments ? increments.resize(1, x.columns).address : 0;
    kernels.applyPrecision(this.#fitted(), x.address, x.rowBytes, x.columns, target);
  }

  #roomFor(count: number, members: number): number {
    if (count === this.#count && members === this.#members) return this.#problem.address;
    const address = this.#problem.reserve(kernels.precisionBytes(count, members));
    this.#count = count;
    this.#members = members;
    return address;
  }

  #fitted(): number {
    if (this.#problem.address === 0) throw new AssimilationError("A Precision needs fit() first");
    return this.#problem.address;
  }
}
