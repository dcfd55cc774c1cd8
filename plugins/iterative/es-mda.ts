// The ensemble smoother with multiple data assimilation: Emerick and Reynolds (2013), Computers & Geosciences 55.
import {
  blend,
  choice,
  defineMethod,
  dot,
  InvalidOption,
  type ObservedEnsemble,
  type Transform,
  z,
} from "../../core/index.ts";
import { stochasticTransform } from "../filters/enkf.ts";
import { kalmanTransform } from "../filters/kalman-transform.ts";
import { forget, lag } from "../filters/options.ts";

const USUAL_ITERATIONS = 4;

/** The factors α that R is multiplied by, one for each iteration. Their reciprocals sum to 1, so the data count once in all. */
function errorFactorsOf(iterations: number | undefined, given: readonly number[] | undefined): readonly number[] {
  const count = iterations ?? USUAL_ITERATIONS;
  if (!given) return new Array<number>(count).fill(count);
  if (iterations !== undefined && iterations !== given.length)
    throw new InvalidOption(["method", "errorFactors"], `there are ${given.length}, but iterations is ${iterations}`);
  const total = given.reduce((sum, factor) => sum + 1 / factor, 0);
  // Published factors, such as 9.333, 7, 4 and 2, are rounded.
  if (Math.abs(total - 1) > 1e-3)
    throw new InvalidOption(["method", "errorFactors"], `their reciprocals must sum to 1, but sum to ${total}`);
  return given.map((factor) => factor * total);
}

/** As a transform, inflation reaches the smoother's ensembles too, of which the first is the forecast's start. */
function widening(factor: number): Transform {
  return { fit: () => undefined, apply: (perturbations) => blend(perturbations, factor, 0, perturbations) };
}

/**
 * The first update fits a very precise observation to the last bit. What is left of its innovation is rounding, which
 * later updates would divide by the error, and add to all else. Under a hundredth of that error, it counts as 0.
 */
function dropRounding({ rows, stride, members, count, variances }: ObservedEnsemble, first: ObservedEnsemble): void {
  for (let row = 0; row < count; row++) {
    const spread = first.rows.subarray(row * stride, row * stride + members);
    if (
      rows[row * stride + members] ** 2 < 1e-4 * variances[row] &&
      variances[row] * members < 1e-13 * dot(spread, spread)
    )
      rows[row * stride + members] = 0;
  }
}

export const esMda = defineMethod({
  name: "esmda",
  options: {
    iterations: z.int().min(1).optional(),
    errorFactors: z.array(z.number().positive()).min(1).optional(),
    update: choice({ stochastic: [], "square-root": [] }).default("stochastic"),
    forget,
    lag,
  },
  create({ iterations, errorFactors, update, forget, lag }) {
    const factors = errorFactorsOf(iterations, errorFactors);
    return {
      reruns: true,
      lag,
      async analyze(analysis) {
        let { observed } = analysis;
        if (forget !== 1) {
          await analysis.rewind();
          await analysis.transform(widening, 1 / Math.sqrt(forget));
          observed = await analysis.forecastAgain();
        }
        for (const [iteration, errorFactor] of factors.entries()) {
          await analysis.rewind();
          if (update === "square-root")
            await analysis.transform(kalmanTransform, { forget: 1, errorFactor }, { observed });
          else
            await analysis.transform(
              stochasticTransform,
              { errorFactor, random: analysis.random("observation errors", iteration) },
              { observed },
            );
          observed = await analysis.forecastAgain();
          dropRounding(observed, analysis.observed);
        }
      },
    };
  },
});
