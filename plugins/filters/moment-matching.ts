import {
  addToRows,
  gram,
  inverseRootRule,
  type Panel,
  rowTimes,
  transposeTimes,
  type Workspace,
} from "../../core/index.ts";
import { rotator } from "./rotation.ts";

/** The root is exact for eigenvalues down to this. Smaller ones fade to 0. */
const LEAST_EIGENVALUE = 1e-16;

/**
 * Gives equally weighted members the mean and covariance of weighted ones. Tödter and Ahrens (2015), Mon. Wea. Rev. 143.
 *
 *     G = p 1ᵀ + √N M^½ Λ      M = diag p − p pᵀ
 *
 * M^½ is a sum of terms M (M + s I)⁻¹, each of which is diag q − q qᵀ / Σq with q = p / (p + s).
 */
export class MomentMatching {
  /** p: the caller fills it, then calls {@link fit}. */
  readonly weights: Float64Array;
  readonly #weightRow: Panel;
  readonly #terms: Panel;
  readonly #root: Panel;
  readonly #increment: Panel;
  readonly #product: Panel;
  readonly #diagonal: Float64Array;
  readonly #rotate: (perturbations: Panel) => void;

  constructor(rotation: Float64Array | undefined, members: number, workspace: Workspace) {
    this.#weightRow = workspace.panel(1, members);
    this.weights = this.#weightRow.data.subarray(0, members);
    this.#terms = workspace.panel();
    this.#root = workspace.panel();
    this.#increment = workspace.panel();
    this.#product = workspace.panel();
    this.#diagonal = new Float64Array(members);
    this.#rotate = rotator(rotation, members, workspace);
  }

  fit(): void {
    const p = this.weights;
    const members = p.length;
    // M's eigenvalues, but for its one zero, lie between the least and the largest weight.
    let [least, most] = [1, 0];
    for (let j = 0; j < members; j++) {
      least = Math.min(least, Math.max(p[j], LEAST_EIGENVALUE));
      most = Math.max(most, p[j]);
    }
    const rule = inverseRootRule(most / least);
    const { data, stride } = this.#terms.resize(rule.shifts.length, members);
    const diagonal = this.#diagonal.fill(0);
    for (let k = 0; k < rule.shifts.length; k++) {
      const shift = least * rule.shifts[k];
      const weight = Math.sqrt(members * least) * rule.weights[k];
      let sum = 0;
      for (let j = 0; j < members; j++) sum += data[k * stride + j] = p[j] / (p[j] + shift);
      const factor = Math.sqrt(weight / sum);
      for (let j = 0; j < members; j++) {
        diagonal[j] += weight * data[k * stride + j];
        data[k * stride + j] *= factor;
      }
    }
    const root = gram(this.#root, this.#terms).data;
    for (let i = 0; i < members; i++) {
      for (let j = 0; j < members; j++) root[i * stride + j] = -root[i * stride + j];
      root[i * stride + i] += diagonal[i];
    }
  }

  apply(perturbations: Panel): void {
    rowTimes(this.#increment, this.#weightRow, perturbations); // δx = X′ p
    perturbations.swap(transposeTimes(this.#product, this.#root, perturbations)); // X′ ← X′ √N M^½
    this.#rotate(perturbations); // X′ ← X′ Λ
    addToRows(perturbations, this.#increment); // X′ ← X′ + δx 1ᵀ
  }
}
