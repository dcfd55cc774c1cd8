// The iterative ensemble Kalman smoother, in its transform form: Bocquet and Sakov (2014), Q. J. R. Meteorol. Soc. 140;
// Sakov, Oliver and Bertino (2012), Mon. Wea. Rev. 140.
import {
  addToRows,
  blend,
  copy,
  defineMethod,
  dot,
  InputError,
  type LocalObservations,
  type Panel,
  Precision,
  rowTimes,
  setIdentity,
  solveSquare,
  type Transform,
  transpose,
  transposeTimes,
  type Workspace,
  z,
} from "../../core/index.ts";
import { forget, kalmanRotation, lag } from "../filters/options.ts";
import { drawRotation, rotationOnly } from "../filters/rotation.ts";

/**
 * The first steps take R to be this many times larger. The ensemble then narrows by degrees, and is far less often caught
 * in a local minimum. Later steps undo all earlier ones, so the minimum is the same.
 */
const TEMPERING = [32, 6];

/** Until the last step, the ensemble keeps this share of its spread. Undoing a narrower one would magnify its rounding. */
const NARROWEST = 1e-4;

/**
 * Gauss–Newton steps for the weights w of the first perturbations X. The members are x̄ + X (w 1ᵀ + T), so each step undoes the last T.
 *
 *     S ← S T⁻¹      A = ρ (N−1) I + SᵀS      w ← A⁻¹ Sᵀ (δ + S w)      T ← √(N−1) A^(−1/2)
 */
class GaussNewton implements Transform {
  done = false;
  #stepsLeft: number;
  readonly #tolerance: number;
  #firstCost?: number;
  readonly #tempering: number[];
  readonly #prior: number;
  readonly #precision: Precision;
  readonly #panels: Record<"weights" | "step" | "taken" | "root" | "undo" | "rows" | "first" | "second", Panel>;

  constructor(
    { forget, maxIterations, tolerance }: Record<"forget" | "maxIterations" | "tolerance", number>,
    members: number,
    workspace: Workspace,
  ) {
    [this.#stepsLeft, this.#tolerance] = [maxIterations, tolerance];
    this.#tempering = maxIterations > 2 * TEMPERING.length ? [...TEMPERING] : [];
    this.#prior = forget * (members - 1);
    this.#precision = new Precision(workspace);
    const [weights, step, taken] = Array.from({ length: 3 }, () => workspace.panel(1, members));
    const [undo, rows, first, second] = Array.from({ length: 4 }, () => workspace.panel());
    const root = setIdentity(workspace.panel(), members);
    this.#panels = { weights, step, taken, root, undo, rows, first, second };
  }

  fit({ whitened }: LocalObservations): void {
    const { weights, root, undo, first } = this.#panels;
    const members = weights.columns;
    if (!solveSquare(copy(first, root), setIdentity(undo, members)))
      throw new InputError("The ensemble has collapsed in the iteration");
    const w = weights.data.subarray(0, members);
    let cost = this.#prior * dot(w, w);
    for (let i = 0; i < whitened.rows; i++) cost += whitened.get(i, members) ** 2;
    this.done = --this.#stepsLeft === 0;
    if (cost > (this.#firstCost ??= cost)) this.#retreat();
    else this.#advance(whitened);
  }

  /** A point that is worse than the forecast is no place to linearize. This goes half of the way back to the last good one. */
  #retreat(): void {
    const { weights, step, taken } = this.#panels;
    blend(taken, 0.5, 0, taken);
    blend(step, 0, -1, taken);
    blend(weights, 1, 1, step);
  }

  #advance(whitened: Panel): void {
    const { weights, step, taken, root, undo, rows, first, second } = this.#panels;
    const members = weights.columns;
    const sensitivities = transposeTimes(second, undo, transpose(first, whitened, members));
    const explained = rowTimes(first, weights, sensitivities);
    copy(rows, whitened);
    let squares = 0;
    for (let i = 0; i < rows.rows; i++) {
      for (let j = 0; j < members; j++) {
        rows.set(i, j, sensitivities.get(j, i));
        squares += sensitivities.get(j, i) ** 2;
      }
      rows.set(i, members, whitened.get(i, members) + explained.get(0, i));
    }
    const errorFactor = this.#tempering.shift() ?? 1;
    this.#precision.fit(rows, errorFactor * this.#prior, Math.sqrt(errorFactor * (members - 1)));
    this.#precision.applyInverseRoot(setIdentity(root, members));
    const last = taken.data.subarray(0, members);
    blend(copy(step, this.#precision.weights()), 1, -1, weights);
    const now = step.data.subarray(0, members);
    // A step that turns back shows that the last one overshot. Where the secant through the two meets zero, the swing ends.
    if (dot(now, last) < 0) blend(step, 1 / (1 - dot(now, last) / dot(last, last)), 0, step);
    blend(weights, 1, 1, step);
    copy(taken, step);
    // The prior's standard deviation in w is 1 / √(N−1).
    this.done ||= errorFactor === 1 && Math.sqrt(dot(now, now) * (members - 1)) <= this.#tolerance;
    const isSteep = squares * NARROWEST ** 2 > errorFactor * this.#prior;
    if (isSteep && !this.done) for (let j = 0; j < members; j++) root.set(j, j, root.get(j, j) + NARROWEST);
  }

  apply(perturbations: Panel): void {
    const { step, root, undo, first, second } = this.#panels;
    const original = transposeTimes(first, undo, perturbations);
    addToRows(transposeTimes(perturbations, root, original), rowTimes(second, step, original));
  }
}

export const ienks = defineMethod({
  name: "ienks",
  options: {
    maxIterations: z.int().min(1).default(10),
    tolerance: z.number().min(0).default(1e-3),
    forget,
    rotation: kalmanRotation,
    lag,
  },
  create: ({ maxIterations, tolerance, forget, rotation, lag }) => ({
    reruns: true,
    lag,
    async analyze(analysis) {
      const { members, workspace } = analysis;
      const minimization = new GaussNewton({ forget, maxIterations, tolerance }, members, workspace);
      let { observed } = analysis;
      for (let iteration = 1, done = false; !done; iteration++) {
        await analysis.rewind();
        await analysis.transform(() => minimization, undefined, { observed });
        done = minimization.done;
        const matrix = done ? drawRotation(analysis, rotation) : undefined;
        if (matrix) await analysis.transform(rotationOnly, matrix);
        observed = await analysis.forecastAgain();
        analysis.figure("iterations").fill(iteration);
      }
    },
  }),
});
