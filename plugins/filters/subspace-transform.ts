import {
  addToRows,
  Cholesky,
  columnTimes,
  copy,
  gram,
  type Panel,
  rowTimes,
  runsInThreads,
  SymmetricFunction,
  type Transform,
  transpose,
  transposeTimes,
  type Workspace,
} from "../../core/index.ts";
import { Basis } from "./basis.ts";
import { CarefulRoot } from "./careful-root.ts";
import { forgetFor, type KalmanOptions } from "./kalman-transform.ts";
import { rotator } from "./rotation.ts";

export interface SubspaceOptions extends KalmanOptions {
  readonly basis: "estkf" | "seik";
  readonly squareRoot: "symmetric" | "cholesky";
}

/** Forming A loses as many digits as this ratio has. */
const WORST_CONDITION = 1e7;

/** Multiplies by Cᵀ, where C Cᵀ = A⁻¹. `fit` takes a lower bound of A's eigenvalues, and says whether it succeeded. */
interface InverseRoot {
  fit(matrix: Panel, least: number): boolean;
  apply(x: Panel): void;
}

function choleskyRoot(workspace: Workspace): InverseRoot {
  const factor = new Cholesky(workspace);
  return {
    fit: (matrix) => factor.factorPanel(matrix) < 0,
    apply: (x) => factor.solveLower(x),
  };
}

function symmetricRoot(workspace: Workspace): InverseRoot {
  const root = new SymmetricFunction(workspace);
  return {
    fit(matrix, least) {
      copy(root.matrix, matrix);
      if (!root.reduce(least, 1e16)) return false;
      root.useInverseRoot(1, 0, least);
      return true;
    },
    apply: (x) => root.apply(x),
  };
}

/**
 * The Kalman filter's update in an explicit basis T of the N − 1 dimensional error subspace, for the forms whose
 * members depend on that basis: SEIK, and the ESTKF with a Cholesky root. Nerger et al. (2012), Mon. Wea. Rev. 140.
 *
 *     A = Tᵀ (ρ (N−1) I + SᵀS) T = (C Cᵀ)⁻¹      G = √(N−1) T C Ωᵀ Λ + T A⁻¹ Tᵀ Sᵀδ 1ᵀ
 */
export function subspaceTransform(options: SubspaceOptions, members: number, workspace: Workspace): Transform {
  const [basis, omega] = [new Basis(options.basis, members, workspace), new Basis("estkf", members, workspace)];
  const root = options.squareRoot === "cholesky" ? choleskyRoot(workspace) : symmetricRoot(workspace);
  const [full, half, innovation, increment] = Array.from({ length: 4 }, () => workspace.panel());
  const rotate = rotator(options.rotation, members, workspace);
  let [careful, isSteep]: [CarefulRoot | undefined, boolean] = [undefined, false];
  return {
    smootherScale: options.forget,
    fit(observations) {
      const { whitened } = observations;
      const prior = (this.smootherScale = forgetFor(options, observations)) * (members - 1);
      gram(full, whitened).rows = members; // Sᵀ [S | δ]
      let trace = 0;
      for (let j = 0; j < members; j++) trace += full.get(j, j);
      for (let j = 0; j < members; j++) full.set(j, j, full.get(j, j) + prior); // + ρ (N−1) I
      basis.project(full);
      innovation.resize(members - 1, 1);
      for (let j = 0; j < members - 1; j++) innovation.set(j, 0, full.get(j, members)); // Tᵀ Sᵀδ
      // C Cᵀ = A⁻¹, with A = Tᵀ (…) T
      isSteep =
        !(trace < WORST_CONDITION * prior) || !root.fit(basis.project(transpose(half, full, members)), prior / members);
      if (isSteep) (careful ??= new CarefulRoot(options, basis.matrix(), workspace)).fit(whitened, prior);
      else root.apply(innovation); // v = Cᵀ Tᵀ Sᵀδ
    },
    apply(perturbations) {
      basis.project(perturbations);
      if (isSteep && careful) {
        rowTimes(increment, careful.precision.weights(), perturbations);
        transposeTimes(half, careful.root, perturbations);
        copy(perturbations, half);
      } else {
        root.apply(perturbations); // L = X′ T C
        columnTimes(increment, innovation, 0, perturbations); // δx = L v
      }
      rotate(omega.expand(perturbations, Math.sqrt(members - 1))); // X′ ← √(N−1) L Ωᵀ Λ
      addToRows(perturbations, increment); // X′ ← X′ + δx 1ᵀ
    },
  };
}

runsInThreads(import.meta.url, { subspaceTransform });
