// Notices a filter that no longer works, from its observations alone. Each sign must last, so that bad luck draws no warning.
import type { Warnings } from "../basics/warnings.ts";
import type { AnalysisResult, Ensemble, NamedMethod, ObservedEnsemble, WrapperContext } from "../contracts/index.ts";
import { rowVariance } from "./departures.ts";

/** Each analysis that shows a sign counts up, and each other one counts down. A warning comes at these counts. */
const PATIENCE = { lost: 12, rejected: 5, degenerate: 8, identical: 3 };
/** A departure is far off at this many of its expected standard deviations. A sound filter has 0.3% of them there. */
const FAR = 3;
/** So many observations of a type are looked at. If all of as many as the second are rejected, once is enough. */
const [SAMPLE, MANY] = [256, 50];

interface Watched {
  readonly method: NamedMethod;
  readonly methodOptions: WrapperContext["methodOptions"];
  readonly warnings: Warnings;
}

function areIdentical({ members, mask }: Ensemble): boolean {
  const first = members[0];
  for (let j = 1; j < members.length; j++)
    for (let i = 0; i < first.length; i++) if (members[j][i] !== first[i] && mask?.[i] !== 0) return false;
  return first.length > 0;
}

export class HealthWatch {
  readonly #setup: Watched;
  readonly #counts = new Map<string, number>();

  constructor(setup: Watched) {
    this.#setup = setup;
  }

  /** @param forecast - As the observations saw it. */
  note(result: AnalysisResult, forecast: ObservedEnsemble, ensemble: Ensemble): void {
    const { method, methodOptions, warnings } = this.#setup;
    if (method.name === "none" || forecast.count === 0) return;
    const { step } = result;
    // A Kalman filter's forgetting widens the forecast only inside its update.
    const forget = method.forecastInflation ? 1 : (result.figures.forget?.mean ?? Number(methodOptions.forget ?? 1));
    let hadSpread = false;
    for (const name in result.observations) {
      const { used, leftOut, analysis, errorVariance = 0 } = result.observations[name];
      if (used + leftOut.outlier === 0) continue;
      if (this.#lasts("rejected", name, used === 0, leftOut.outlier >= MANY ? PATIENCE.rejected : 1))
        warnings.warn(
          `By step ${step}, outlierThreshold keeps rejecting every observation of "${name}", so they correct nothing. ` +
            "If they are sound, the forecast has strayed: raise or remove the threshold, or state larger errors",
        );
      const { far, spread } = this.#compare(name, forecast, forget);
      hadSpread ||= spread;
      // A static covariance is no part of the spread, so a 3D-Var is judged by what its analysis leaves.
      const stillOff = analysis ? analysis.rms ** 2 > 4 * errorVariance : !method.linearizes;
      if (used > 0 && this.#lasts("lost", name, far > 1 / 3 && stillOff))
        warnings.warn(
          `By step ${step} the filter has lost the truth: it keeps missing "${name}" by over ${FAR} times what its spread and their errors allow. ` +
            "Widen the ensemble with modelNoise, inflation or a forget under 1, use more members or localization, and check the errors and units of the observations",
        );
    }
    if (method.singleState) return;
    const size = result.figures.effectiveSize?.mean ?? Infinity;
    // A rank sees only its part of the state, which may well be the same in all members.
    const identical =
      ensemble.stateSize === ensemble.wholeSize ? areIdentical(ensemble) : result.analysis?.spread === 0;
    const collapsed = this.#lasts("identical", "", identical, hadSpread ? PATIENCE.identical : 1);
    if (collapsed || this.#lasts("degenerate", "", size < 1.5))
      warnings.once(
        "collapsed",
        `By step ${step} the ensemble has collapsed: ${collapsed ? "all members are identical, so no observation can move them" : "one member keeps getting nearly all the weight"}. ` +
          (size < Infinity
            ? "Set minEffectiveFraction, add modelNoise, or use more members or a Kalman method"
            : "Let initEnsemble give the members different states, or add modelNoise"),
      );
  }

  /** The share of a type's observations in use that are far off, and whether the members differ at any. */
  #compare(name: string, observed: ObservedEnsemble, forget: number): { far: number; spread: boolean } {
    const { rows, stride, members, variances } = observed;
    let seen = 0;
    let far = 0;
    let spread = false;
    for (const { name: own, offset, count } of observed.types) {
      if (own !== name) continue;
      for (let row = offset, gap = Math.ceil(count / SAMPLE); row < offset + count; row += gap) {
        if (variances[row] === Infinity) continue;
        const variance = rowVariance(observed, row);
        seen++;
        spread ||= variance > 1e-20 * variances[row];
        if (rows[row * stride + members] ** 2 > FAR ** 2 * (variance / forget + variances[row])) far++;
      }
    }
    return { far: far / Math.max(1, seen), spread };
  }

  /** True just once, when a sign has lasted. */
  #lasts(sign: keyof typeof PATIENCE, name: string, shows: boolean, weight = 1): boolean {
    if (!shows && this.#counts.size === 0) return false;
    const key = `${sign}/${name}`;
    const count = (this.#counts.get(key) ?? 0) + (shows ? weight : -1);
    if (count > 0) this.#counts.set(key, count);
    else this.#counts.delete(key);
    return count >= PATIENCE[sign] && this.#setup.warnings.isFirst(key);
  }
}
