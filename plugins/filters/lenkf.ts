import {
  type Analysis,
  blend,
  copy,
  defineMethod,
  InputError,
  type ObservationErrors,
  type Panel,
  type Regression,
  solveSquare,
  transposeTimes,
} from "../../core/index.ts";
import { forget, innovation } from "./options.ts";
import { Repeats } from "./repeats.ts";
import { observedCovariance, perturbedInnovations } from "./perturbed.ts";

/** As shares of the ensemble's variance: the least error variance that the matrix resolves, and the most that one is raised to. */
const [RESOLVED, MOST_RAISED] = [1e-13, 1e-11];

/** What to add to R's diagonal, if rounding would hide it. Precise observations keep their weights among each other. */
function supportFor(analysis: Analysis): Float64Array | undefined {
  const { variances, count } = analysis.observed;
  const spreads = new Float64Array(count).map((_, i) => observedCovariance(analysis, i, i));
  const factor = spreads.reduce((most, spread, i) => Math.max(most, (RESOLVED * spread) / variances[i]), 0);
  if (factor <= 1) return undefined;
  return spreads.map((spread, i) => Math.max(0, Math.min(factor * variances[i], MOST_RAISED * spread) - variances[i]));
}

/** Gives repeated readings their weighted mean, since the support would hide which of them is the more precise. */
function reconcile(
  innovations: Panel,
  { observed: { rows, stride, members } }: Analysis,
  { merged, departures }: Repeats,
): void {
  const wanted = new Map(
    merged.flatMap(({ row, into, ratio }) => [
      [row, ratio * departures[into]],
      [into, departures[into]],
    ]),
  );
  for (const [row, departure] of wanted)
    for (let j = 0; j < members; j++)
      innovations.set(row, j, innovations.get(row, j) + departure - rows[row * stride + members]);
}

/** Pivots are chosen by size, so each equation is first brought to the size of its own observation. */
function solveScaled(total: Panel, gains: Panel): boolean {
  for (let i = 0; i < total.rows; i++) {
    const factor = 2 ** -Math.round(Math.log2(total.get(i, i)) / 2);
    for (const { data, stride, columns } of [total, gains])
      for (let at = i * stride; at < i * stride + columns; at++) data[at] *= factor;
  }
  return solveSquare(total, gains);
}

/** Replaces the innovations by the gains. A second solve takes the support's effect out again. */
function solve(total: Panel, gains: Panel, support: Float64Array | undefined, { workspace }: Analysis): boolean {
  if (!support) return solveScaled(total, gains);
  support.forEach((value, i) => total.set(i, i, total.get(i, i) + value));
  const first = copy(workspace.panel(), gains);
  if (!solveScaled(copy(workspace.panel(), total), first)) return false;
  support.forEach((value, i) => {
    for (let j = 0; j < gains.columns; j++) gains.set(i, j, gains.get(i, j) + value * first.get(i, j));
  });
  return solveScaled(total, gains);
}

/** Whether some member's gains g have gᵀ (taper ∘ H P Hᵀ) g = gᵀ (innovations − R g) well under 0, as no covariance allows. */
function isIndefinite(
  gains: Panel,
  innovations: Panel,
  errors: ObservationErrors,
  room: Panel,
  { workspace }: Analysis,
): boolean {
  errors.addTo(room.fill(0));
  const explained = transposeTimes(workspace.panel(), room, gains);
  return Array.from({ length: gains.columns }).some((_, j) => {
    let [whole, own] = [0, 0];
    for (let i = 0; i < gains.rows; i++) {
      whole += gains.get(i, j) * innovations.get(i, j);
      own += gains.get(i, j) * explained.get(i, j);
    }
    return whole < 0.9 * own;
  });
}

/**
 * The stochastic filter with both P Hᵀ and H P Hᵀ tapered: Houtekamer and Mitchell (2001), Mon. Wea. Rev. 129.
 *
 *     gains = (taper ∘ H P Hᵀ + R)⁻¹ (d + ε − Y) / (N−1)
 */
function solveForGains(analysis: Analysis, regression: Regression, warn: (problem: string) => void): void {
  const { observed, members, workspace } = analysis;
  const errors = analysis.errors();
  const total = workspace.panel(observed.count, observed.count);
  errors.addTo(total); // R
  for (let i = 0; i < observed.count; i++) {
    if (observed.variances[i] === Infinity) {
      // An outlier's row becomes the equation "gain = 0".
      total.set(i, i, 1);
      continue;
    }
    // + taper ∘ H P Hᵀ
    const { count, indices, weights } = regression.reaching(i);
    for (let k = 0; k < count; k++)
      total.data[i * total.stride + indices[k]] += weights[k] * observedCovariance(analysis, i, indices[k]);
  }
  const gains = perturbedInnovations(analysis, errors, regression.gains); // d + ε − Y
  const support = supportFor(analysis);
  if (support) reconcile(gains, analysis, new Repeats(observed, regression));
  const innovations = copy(workspace.panel(), gains);
  // Types with different tapers make the matrix asymmetric, so it takes a general solver.
  if (!solve(total, gains, support, analysis))
    throw new InputError("The tapered H P Hᵀ + R is singular. Use a taper that is a correlation, such as gaspari-cohn");
  // What the support has absorbed of an innovation, no state could fit.
  if (support?.some((value, i) => (value * gains.get(i, 0)) ** 2 > 1e-4 * observedCovariance(analysis, i, i)))
    warn(
      "precise observations contradict each other, or the ensemble, and lenkf cannot weigh them exactly. Give them larger errors, or use lestkf",
    );
  else if (isIndefinite(gains, innovations, errors, total, analysis))
    warn(
      "the tapered H P Hᵀ is not positive definite, so lenkf may add to the error. Give all types the weight gaspari-cohn and one cut-off, under half of any period, or use ensrf or lestkf",
    );
  blend(gains, 1 / (members - 1), 0, gains);
}

export const lenkf = defineMethod({
  name: "lenkf",
  pdaf: { filtertype: 8, subtypes: { 0: {} } },
  options: { forget, innovation },
  create({ forget, innovation }) {
    const said = new Set<string>();
    const warn =
      (analysis: Analysis) =>
      (problem: string): void => {
        if (!said.has(problem)) analysis.warn(`At step ${analysis.step} ${problem}`);
        said.add(problem);
      };
    return {
      localization: "covariances",
      innovation,
      mayFailMidway: forget !== 1,
      forecastInflation: 1 / Math.sqrt(forget),
      analyze: (analysis) =>
        analysis.regress((regression) => solveForGains(analysis, regression, warn(analysis)), { serial: false }),
    };
  },
});
