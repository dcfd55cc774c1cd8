// The `inflation` option: what is done to the perturbations after any ensemble method's update.
import { type Analysis, InvalidOption, type Wrapper, type WrapperContext } from "../../core/index.ts";
import { adaptInflation } from "./adaptive.ts";
import { type Moments, relaxToPriorPerturbations, relaxToPriorSpread, scalePerturbations } from "./relaxation.ts";

function requireRoom({ method, methodName, methodOptions, options }: WrapperContext): void {
  const { forget = 1, adaptiveForget = "none" } = methodOptions;
  if (method.singleState) throw new InvalidOption(["inflation"], `${methodName} has no ensemble to inflate`);
  if (method.perturbations === "fixed-covariance")
    throw new InvalidOption(["inflation"], "a fixed covariance returns to its first perturbations");
  if (options.inflation?.adaptive && (forget !== 1 || adaptiveForget !== "none"))
    throw new InvalidOption(
      ["inflation", "adaptive"],
      "it takes the place of forget and adaptiveForget, so leave those out",
    );
}

async function copyOfMoments(analysis: Analysis): Promise<Moments> {
  const { mean, variance } = await analysis.moments();
  return { mean: mean.slice(), variance: variance.slice() };
}

export function inflation(context: WrapperContext): Wrapper | undefined {
  const { rtpp = 0, rtps = 0, factor = 1, adaptive } = context.options.inflation ?? {};
  if (!(rtpp || rtps || adaptive) && factor === 1) return undefined;
  requireRoom(context);
  let unpaired = rtpp > 0 && context.methodOptions.rotation === "random";
  return {
    async analyze(analysis, update) {
      if (unpaired)
        analysis.warn(
          "rtpp pairs each member with its forecast, which a random rotation undoes, so the spread shrinks. Set rotation to none, or use rtps",
        );
      unpaired = false;
      const { ensemble } = analysis;
      const members = rtpp > 0 ? ensemble.members.map((state) => state.slice()) : [];
      const forecast = { ...(await copyOfMoments(analysis)), members };
      await update(analysis);
      const excess = adaptive && analysis.remembered("inflation");
      if (excess) adaptInflation(excess, forecast, await analysis.moments(), adaptive);
      if (rtpp > 0) relaxToPriorPerturbations(ensemble, rtpp, forecast, await analysis.moments());
      if (rtps > 0) relaxToPriorSpread(ensemble, rtps, forecast, await analysis.moments());
      if (excess) {
        const factors = excess.map((value) => 1 + value);
        analysis.figure("inflation", factors.length).set(factors);
        scalePerturbations(ensemble, (await analysis.moments()).mean, factors.map(Math.sqrt));
      }
      await analysis.inflate(factor);
    },
  };
}
