import {
  addToRows,
  type LocalObservations,
  Precision,
  runsInThreads,
  type Transform,
  type Workspace,
} from "../../core/index.ts";
import { adaptiveForget } from "./forgetting.ts";
import { rotator } from "./rotation.ts";

export interface KalmanOptions {
  readonly forget: number;
  /** If present, each domain adapts its own forgetting factor, and writes it here. */
  readonly localForgets?: Float64Array;
  readonly rotation?: Float64Array;
  /** Multiplies R. @defaultValue 1 */
  readonly errorFactor?: number;
}

export function forgetFor(
  { forget, localForgets }: KalmanOptions,
  { domain, observed, nearby }: LocalObservations,
): number {
  return localForgets ? (localForgets[domain] = adaptiveForget(forget, observed, nearby)) : forget;
}

/**
 * The Kalman filter's update with the symmetric square root, in which the ETKF and the ESTKF agree.
 * Hunt, Kostelich and Szunyogh (2007), Physica D 230; Nerger et al. (2012), Mon. Wea. Rev. 140.
 *
 *     A = ρ (N−1) I + SᵀS      w = A⁻¹ Sᵀδ      G = √(N−1) A^(−1/2) Λ + w 1ᵀ
 */
export function kalmanTransform(options: KalmanOptions, members: number, workspace: Workspace): Transform {
  const precision = new Precision(workspace);
  const increment = workspace.panel();
  const rotate = rotator(options.rotation, members, workspace);
  const unit = (options.errorFactor ?? 1) * (members - 1);
  const scale = Math.sqrt(unit);
  let prior = options.forget * unit;
  return {
    smootherScale: options.forget,
    takesGram: true,
    fit(observations) {
      if (options.localForgets) prior = (this.smootherScale = forgetFor(options, observations)) * unit;
      // A = ρ (N−1) I + SᵀS
      if (observations.gram) precision.fitGram(observations.gram, prior, scale);
      else precision.fit(observations.whitened, prior, scale);
    },
    apply(perturbations) {
      precision.applyInverseRoot(perturbations, increment); // δx = X′ w, and X′ ← X′ √(N−1) A^(−1/2)
      rotate(perturbations); // X′ ← X′ Λ
      addToRows(perturbations, increment); // X′ ← X′ + δx 1ᵀ
    },
  };
}

runsInThreads(import.meta.url, { kalmanTransform });
