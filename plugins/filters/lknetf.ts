// The hybrid of LETKF and LNETF: Nerger (2022), Q. J. R. Meteorol. Soc. 148.
import {
  addToRows,
  blend,
  choice,
  copy,
  defineMethod,
  InvalidOption,
  type Panel,
  Precision,
  runsInThreads,
  TOKENS,
  type Transform,
  type Workspace,
  z,
} from "../../core/index.ts";
import { type HybridRule, hybridWeight } from "./hybrid-weight.ts";
import { MomentMatching } from "./moment-matching.ts";
import { forget, nonlinearRotation } from "./options.ts";
import { drawRotation, rotator } from "./rotation.ts";
import { weigh } from "./weights.ts";

interface HybridOptions {
  readonly part: "kalman" | "nonlinear" | "both";
  /** If present, γ is found by it. Otherwise an earlier pass has left it in `gammas`. */
  readonly rule?: HybridRule;
  readonly gammas: Float64Array;
  readonly effectiveSizes: Float64Array;
  readonly rotation?: Float64Array;
}

/** Below this, γ R⁻¹ changes no digit of the ensemble, and 1/γ could overflow. */
const LEAST_GAMMA = 1e-100;

/** Alone, the Kalman part uses γ R⁻¹ and the nonlinear part (1−γ) R⁻¹. Together they use all of R⁻¹, and are blended by γ. */
export function hybridTransform(
  { part, rule, gammas, effectiveSizes, rotation }: HybridOptions,
  members: number,
  workspace: Workspace,
): Transform {
  const precision = new Precision(workspace);
  const matching = new MomentMatching(undefined, members, workspace);
  const rotate = rotator(rotation, members, workspace);
  const [increment, kalman] = [workspace.panel(), workspace.panel()];
  const applyKalman = (perturbations: Panel): void => {
    precision.applyInverseRoot(perturbations, increment);
    addToRows(perturbations, increment);
  };
  let gamma = 0;
  return {
    fit(observations) {
      const { domain, whitened, logLikelihoods } = observations;
      gamma = rule ? (gammas[domain] = hybridWeight(rule, observations, matching.weights)) : gammas[domain];
      if (part !== "nonlinear") {
        const prior = (members - 1) / (part === "both" ? 1 : Math.max(gamma, LEAST_GAMMA));
        precision.fit(whitened, prior, Math.sqrt(prior)); // A = (N−1) I / γ + SᵀS
      }
      if (part !== "kalman") {
        // p ∝ likelihood^(1−γ)
        effectiveSizes[domain] = weigh(logLikelihoods, part === "both" ? 1 : 1 - gamma, matching.weights);
        matching.fit();
      }
    },
    apply(perturbations) {
      if (part === "kalman") return applyKalman(perturbations);
      if (part === "both") applyKalman(copy(kalman, perturbations));
      matching.apply(perturbations);
      if (part === "both") blend(perturbations, 1 - gamma, gamma, kalman); // X ← (1−γ) X_NETF + γ X_ETKF
      rotate(perturbations); // X ← X Λ, after the blend, which needs the members paired
    },
  };
}

runsInThreads(import.meta.url, { hybridTransform });

const PASSES = { hnk: ["nonlinear", "kalman"], hkn: ["kalman", "nonlinear"], sync: ["both"] } as const;

export const lknetf = defineMethod({
  name: "lknetf",
  pdaf: {
    filtertype: 11,
    subtypes: { 0: { order: "hnk" }, 1: { order: "hkn" }, 2: { order: "sync" } },
    defaults: { hybridRule: "linear" },
  },
  options: {
    forget,
    rotation: nonlinearRotation,
    order: choice({ hnk: [], hkn: [], sync: [] }).default("hnk"),
    hybridRule: choice({
      fixed: [0],
      linear: [1],
      alpha: [2],
      "skew-kurt-alpha": [3],
      "skew-kurt-linear": [4],
    }).default("fixed"),
    gamma: z.number().min(0).max(1).optional(),
    kappa: z.number().positive().optional(),
  },
  create({ forget, rotation, order, hybridRule, gamma, kappa }, injector) {
    if (kappa !== undefined && !hybridRule.startsWith("skew-kurt"))
      throw new InvalidOption(["method", "kappa"], "only the skew-kurt rules use it");
    if (gamma !== undefined && hybridRule === "skew-kurt-linear")
      injector.get(TOKENS.logger).warn("gamma has no effect with the rule skew-kurt-linear");
    const [first, second] = PASSES[order];
    return {
      localization: "domains",
      errors: "both",
      forecastInflation: 1 / Math.sqrt(forget),
      mayFailMidway: second !== undefined,
      async analyze(analysis) {
        const shared = {
          gammas: analysis.figure("hybridWeight"),
          effectiveSizes: analysis.figure("effectiveSize"),
          rotation: drawRotation(analysis, rotation),
        };
        await analysis.transform(hybridTransform, {
          ...shared,
          part: first,
          rule: { hybridRule, gamma: gamma ?? 0.95, kappa: kappa ?? analysis.members },
        });
        if (second)
          await analysis.transform(
            hybridTransform,
            { ...shared, part: second },
            { observed: await analysis.observe() },
          );
      },
    };
  },
});
