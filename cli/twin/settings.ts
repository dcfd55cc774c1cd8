// From the flags of `twin` to an experiment, and from its results to scores.
import { type AnalysisResult, OptionError, type Setup } from "../../index.ts";
import { type CheckpointFlags, checkpointOf } from "../shared/checkpoint-flags.ts";
import { chooseMethod, iauOf, type MethodFlags } from "../shared/method-flags.ts";
import { climatology, type ModelName, type Scenario, SCENARIOS, type Twin } from "./experiment.ts";

export type SweepLists = Partial<Record<"forget" | "radius" | "seed", number[]>>;

export interface TwinFlags extends MethodFlags, CheckpointFlags {
  members?: number;
  radius?: number;
  weight?: string | number;
  cycles: number;
  burnIn?: number;
  size?: number;
  interval?: number;
  spacing?: number;
  errorVariance?: number;
  bScale?: number;
  window?: number;
  sweep?: SweepLists | true;
  json?: boolean;
  report?: string;
}

export function twinOf(name: ModelName, flags: TwinFlags): Twin & { methodName: string } {
  const { options, traits, takes } = chooseMethod(flags, "lestkf");
  const usual: Scenario = SCENARIOS[name];
  const {
    interval = usual.interval,
    spacing = usual.spacing,
    errorVariance = usual.errorVariance,
    seed,
    threads,
    cycles,
    window = 1,
  } = flags;
  const scenario = {
    ...usual,
    interval,
    spacing,
    errorVariance,
    burnIn: flags.burnIn ?? Math.min(usual.burnIn, Math.floor(cycles / 2)),
  };
  const model = usual.model(flags.size);
  if (scenario.burnIn >= cycles)
    throw new OptionError(`A burn-in of ${scenario.burnIn} leaves none of the ${cycles} cycles to score`);
  if (model.size !== (flags.size ?? model.size))
    throw new OptionError(`${name} always has ${model.size} variables, so --size does not apply`);
  if (!traits.localization && (flags.radius ?? flags.weight) !== undefined)
    throw new OptionError(`${options.name} is global, so --radius and --weight do not apply`);
  if (!takes("covariance") && flags.bScale !== undefined)
    throw new OptionError(`${options.name} has no static covariance, so --b-scale does not apply`);
  const method = {
    ...(takes("covariance") && { covariance: climatology(model, scenario, flags.bScale ?? 0.02, seed) }),
    ...options,
  };
  const checkpoint = checkpointOf(flags);
  const folder = checkpoint?.folder;
  if (checkpoint && folder === undefined)
    throw new OptionError("--resume and --checkpoint-every need --checkpoint FOLDER");
  const settings = {
    model: name,
    interval,
    window,
    spacing,
    errorVariance,
    ...(flags.bScale && { bScale: flags.bScale }),
  };
  return {
    name,
    methodName: options.name,
    model,
    scenario,
    cycles,
    window,
    options: {
      method: method as Setup["method"],
      members: flags.members ?? (traits.singleState ? 1 : 20),
      threads,
      seed,
      iau: iauOf(flags),
      inflation: flags.inflation,
      checkpoint: folder === undefined ? undefined : { ...checkpoint, folder, settings },
      diagnostics: flags.report === undefined ? "standard" : "full",
    },
    taper: traits.localization && { cutoff: flags.radius ?? usual.radius, weight: flags.weight as number | undefined },
  };
}

/** Means over the analyses after the burn-in. */
export type Scores = Record<`${"rmse" | "spread"}${"Forecast" | "Analysis"}`, number>;

export function scoresOf(results: readonly AnalysisResult[], { scenario: { burnIn } }: Twin): Scores {
  const scored = results.slice(burnIn);
  const mean = (stage: "forecast" | "analysis", score: "rmse" | "spread"): number =>
    scored.reduce((sum, result) => sum + (result[stage]?.[score] as number), 0) / scored.length;
  return {
    rmseForecast: mean("forecast", "rmse"),
    rmseAnalysis: mean("analysis", "rmse"),
    spreadForecast: mean("forecast", "spread"),
    spreadAnalysis: mean("analysis", "spread"),
  };
}
