import {
  addToRows,
  blend,
  copy,
  defineMethod,
  Precision,
  rowTimes,
  runsInThreads,
  type Transform,
  type Workspace,
} from "pdaf-ts/plugin";

/**
 * The deterministic EnKF of Sakov and Oke (2008): Kalman's gain for the mean, and half of it for the perturbations.
 *
 *     A = (N−1) I + SᵀS      G = ½ (I + (N−1) A⁻¹) + A⁻¹ Sᵀδ 1ᵀ
 */
export function halfGain(_options: undefined, members: number, workspace: Workspace): Transform {
  const precision = new Precision(workspace);
  const [increment, shrunk] = [workspace.panel(), workspace.panel()];
  return {
    fit: ({ whitened }) => precision.fit(whitened, members - 1, Math.sqrt(members - 1)),
    apply(perturbations) {
      rowTimes(increment, precision.weights(), perturbations);
      precision.applyInverseRoot(copy(shrunk, perturbations));
      precision.applyInverseRoot(shrunk);
      blend(perturbations, 0.5, 0.5, shrunk);
      addToRows(perturbations, increment);
    },
  };
}

runsInThreads(import.meta.url, { halfGain });

export const denkf = defineMethod({
  name: "denkf",
  options: {},
  create: () => ({ localization: "domains", analyze: (analysis) => analysis.transform(halfGain, undefined) }),
});
