// The nonlinear ensemble transform filter and its smoother (Kirchgessner et al. 2017, Tellus A 69).
import { defineMethod, type Method, runsInThreads, type Transform, type Workspace, type z } from "../../core/index.ts";
import { MomentMatching } from "./moment-matching.ts";
import { forget, inflate, lag, minEffectiveFraction, nonlinearRotation } from "./options.ts";
import { drawRotation } from "./rotation.ts";
import { temperingFor, weigh } from "./weights.ts";

interface NonlinearOptions {
  readonly minEffectiveFraction: number;
  readonly rotation?: Float64Array;
  readonly effectiveSizes: Float64Array;
}

export function nonlinearTransform(options: NonlinearOptions, members: number, workspace: Workspace): Transform {
  const matching = new MomentMatching(options.rotation, members, workspace);
  return {
    fit({ domain, logLikelihoods }) {
      const alpha = temperingFor(logLikelihoods, options.minEffectiveFraction, matching.weights);
      // p ∝ likelihood^(1−α)
      options.effectiveSizes[domain] = weigh(logLikelihoods, 1 - alpha, matching.weights);
      matching.fit();
    },
    apply: (perturbations) => matching.apply(perturbations),
  };
}

runsInThreads(import.meta.url, { nonlinearTransform });

const options = { forget, inflate, rotation: nonlinearRotation, minEffectiveFraction, lag };

function nonlinearFilter(localization: "domains" | undefined, settings: z.output<z.ZodObject<typeof options>>): Method {
  const factor = 1 / Math.sqrt(settings.forget);
  const before = settings.inflate === "forecast" ? factor : 1;
  const smoothsApart = settings.lag > 0 && before !== 1;
  return {
    localization,
    errors: "likelihood",
    lag: settings.lag,
    forecastInflation: before,
    mayFailMidway: smoothsApart,
    async analyze(analysis) {
      const nonlinear = {
        minEffectiveFraction: settings.minEffectiveFraction,
        rotation: drawRotation(analysis, settings.rotation),
        effectiveSizes: analysis.figure("effectiveSize"),
      };
      // The earlier ensembles were never inflated, so their transform comes from uninflated members.
      if (smoothsApart)
        await analysis.transform(nonlinearTransform, nonlinear, {
          observed: await analysis.observe(1 / before),
          targets: "past",
        });
      await analysis.transform(nonlinearTransform, nonlinear, { targets: smoothsApart ? "current" : "all" });
      if (settings.inflate === "analysis") await analysis.inflate(factor);
    },
  };
}

export const netf = defineMethod({
  name: "netf",
  pdaf: { filtertype: 9, subtypes: { 0: {} } },
  options,
  create: (settings) => nonlinearFilter(undefined, settings),
});

export const lnetf = defineMethod({
  name: "lnetf",
  pdaf: { filtertype: 10, subtypes: { 0: {} } },
  options,
  create: (settings) => nonlinearFilter("domains", settings),
});
