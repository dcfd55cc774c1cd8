// The `inflation` option: what is done to the perturbations after any ensemble method's update.
import { type Analysis, type Ensemble, InvalidOption, type Wrapper, type WrapperContext } from "../../core/index.ts";
import { adaptInflation } from "./adaptive.ts";
import {
  keepLeastSpread,
  type Moments,
  relaxToPriorPerturbations,
  relaxToPriorSpread,
  scalePerturbations,
} from "./relaxation.ts";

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

const NEUTRAL = { rtpp: 0, rtps: 0, factor: 1, minSpread: 0 };

type Setting = keyof typeof NEUTRAL;

export function inflation(context: WrapperContext): Wrapper | undefined {
  const { adaptive, fields = {}, ...given } = context.options.inflation ?? {};
  const common: Partial<typeof NEUTRAL> = given;
  const stray = Object.keys(fields).find((name) => !context.fields.includes(name));
  if (stray !== undefined)
    throw new InvalidOption(
      ["inflation", "fields", stray],
      `no such field. Valid fields: ${context.fields.join(", ") || "none"}`,
    );
  const varies = (key: Setting): boolean => Object.values(fields).some((own) => own[key] !== undefined);
  const acts = (key: Setting): boolean => varies(key) || (common[key] ?? NEUTRAL[key]) !== NEUTRAL[key];
  const [rtpp, rtps, factor, minSpread] = (Object.keys(NEUTRAL) as Setting[]).map(acts);
  if (!(rtpp || rtps || adaptive || factor || minSpread)) return undefined;
  requireRoom(context);
  const byElement = (key: Setting, { layout, stateSize }: Ensemble): Float64Array => {
    const values = new Float64Array(stateSize).fill(common[key] ?? NEUTRAL[key]);
    for (const [name, { [key]: own }] of Object.entries(fields))
      if (own !== undefined) values.fill(own, layout[name].offset, layout[name].offset + layout[name].size);
    return values;
  };
  let unpaired = rtpp && ["random", "everywhere"].includes(context.methodOptions.rotation as string);
  return {
    async analyze(analysis, update) {
      if (unpaired)
        analysis.warn(
          "rtpp pairs each member with its forecast, which a random rotation undoes, so the spread shrinks. Set rotation to none, or use rtps",
        );
      unpaired = false;
      const { ensemble } = analysis;
      const members = rtpp ? ensemble.members.map((state) => state.slice()) : [];
      const forecast = { ...(await copyOfMoments(analysis)), members };
      await update(analysis);
      const factors =
        adaptive && adaptInflation(analysis.remembered("inflation"), forecast, await analysis.moments(), adaptive);
      if (rtpp) relaxToPriorPerturbations(ensemble, byElement("rtpp", ensemble), forecast, await analysis.moments());
      if (rtps) relaxToPriorSpread(ensemble, byElement("rtps", ensemble), forecast, await analysis.moments());
      if (factors) {
        analysis
          .figure("inflation", factors.length)
          .set(factors.map((value, i) => (ensemble.mask?.[i] === 0 ? NaN : value)));
        scalePerturbations(ensemble, (await analysis.moments()).mean, factors.map(Math.sqrt));
      }
      if (varies("factor"))
        scalePerturbations(ensemble, (await analysis.moments()).mean, byElement("factor", ensemble));
      else await analysis.inflate(common.factor ?? 1);
      if (minSpread) keepLeastSpread(analysis, byElement("minSpread", ensemble), await analysis.moments());
    },
  };
}
