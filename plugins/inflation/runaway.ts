// Warns where inflation widens the ensemble cycle after cycle, with no observation to hold it.
import type { Analysis, Wrapper, WrapperContext } from "../../core/index.ts";

/** It looks at one analysis in so many, since that takes two passes over the ensemble. */
const INTERVAL = 8;
const ALARMING = Math.log(8);

function inflates({ method, methodOptions, options: { inflation } }: WrapperContext): boolean {
  const { forget = 1, adaptiveForget = "none" } = methodOptions;
  const settings = [inflation ?? {}, ...Object.values(inflation?.fields ?? {})] as { factor?: number; rtps?: number }[];
  const after = Boolean(inflation?.adaptive) || settings.some(({ factor = 1, rtps = 0 }) => factor > 1 || rtps > 1);
  return method.perturbations !== "fixed-covariance" && (Number(forget) < 1 || adaptiveForget !== "none" || after);
}

function nameOf({ ensemble }: Analysis, index: number): string {
  const [name, range] = Object.entries(ensemble.layout).find(([, { offset, size }]) => index < offset + size) ?? [];
  return `element ${ensemble.offset + index}${range ? `, in "${name}",` : ""}`;
}

export function runaway(context: WrapperContext): Wrapper | undefined {
  if (!inflates(context)) return undefined;
  // For each element: its variance when last looked at, and the logarithm of the growth that is the analyses' doing.
  let seen: { variance: Float64Array; growth: Float32Array } | undefined;
  let [count, warned] = [0, false];
  const watch: Wrapper["analyze"] = async (analysis, update) => {
    const before = (await analysis.moments()).variance.slice();
    await update(analysis);
    const after = (await analysis.moments()).variance;
    const { variance, growth } = seen ?? { variance: before, growth: new Float32Array(before.length) };
    let worst = 0;
    for (let i = 0; i < growth.length; i++) {
      const widening = INTERVAL * Math.max(0, Math.log(after[i] / before[i]));
      growth[i] = Math.max(0, growth[i] + 0.5 * Math.min(Math.log(before[i] / variance[i]), widening)) || 0;
      if (growth[i] > growth[worst]) worst = i;
    }
    seen = { variance: before, growth };
    const own =
      growth[worst] > ALARMING
        ? `${nameOf(analysis, worst)} by a factor of ${Math.exp(growth[worst]).toPrecision(2)}`
        : null;
    const found = analysis.communicator.allGather(own, "the growth of the spread").find(Boolean);
    if (!found) return;
    [warned, seen] = [true, undefined];
    analysis.warn(
      `By step ${analysis.step}, inflation has widened the spread of ${found}, since the observations say too little about it. Use inflation: { rtps: … } below 1 in place of forget or a factor: it acts only where they do`,
    );
  };
  // A single analysis cannot run away, and is spared the passes.
  return {
    analyze: (analysis, update) => (!warned && count++ % INTERVAL === 1 ? watch(analysis, update) : update(analysis)),
  };
}
