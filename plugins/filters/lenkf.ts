import {
  type Analysis,
  blend,
  copy,
  defineMethod,
  InputError,
  type ObservationErrors,
  type Panel,
  type Regression,
  SparseSquare,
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

type ErrorRow = NonNullable<ObservationErrors["row"]>;

/** For an R that a wrapper has put in the core's place. */
function denseRows(errors: ObservationErrors, { observed: { count }, workspace }: Analysis): ErrorRow {
  const [matrix, indices] = [workspace.panel(count, count), new Int32Array(count).map((_, i) => i)];
  errors.addTo(matrix);
  return (row) => ({ count, indices, values: matrix.data.subarray(row * matrix.stride) });
}

/** Replaces the innovations by the gains. A second solve takes the support's effect out again. */
function solve(total: SparseSquare, gains: Panel, support: Float64Array | undefined, { workspace }: Analysis): boolean {
  if (!support) return total.solve(gains);
  const first = copy(workspace.panel(), gains);
  if (!total.solve(first, true)) return false;
  support.forEach((value, i) => {
    for (let j = 0; j < gains.columns; j++) gains.set(i, j, gains.get(i, j) + value * first.get(i, j));
  });
  return total.solve(gains, true);
}

/** Whether some member's gains g have gᵀ (taper ∘ H P Hᵀ) g = gᵀ (innovations − R g) well under 0, as no covariance allows. */
function isIndefinite({ data, stride, rows, columns }: Panel, innovations: Panel, errorRow: ErrorRow): boolean {
  const [whole, own] = [new Float64Array(columns), new Float64Array(columns)];
  for (let i = 0, at = 0; i < rows; i++, at += stride) {
    const { count, indices, values } = errorRow(i);
    for (let j = 0; j < columns; j++) whole[j] += data[at + j] * innovations.data[at + j];
    for (let k = 0; k < count; k++)
      for (let j = 0; j < columns; j++) own[j] += data[at + j] * values[k] * data[indices[k] * stride + j];
  }
  return whole.some((value, j) => value < 0.9 * own[j]);
}

/** taper ∘ H P Hᵀ + R, with the support on its diagonal. */
function assemble(
  { observed: { count, variances }, workspace }: Analysis,
  regression: Regression,
  errorRow: ErrorRow,
  support: Float64Array | undefined,
): SparseSquare {
  const { data, stride } = regression.predictors;
  for (let i = 0; i < count; i++) if (variances[i] === Infinity) data.fill(0, i * stride, (i + 1) * stride);
  const total = new SparseSquare(count, workspace);
  const diagonal = { count: 1, indices: new Int32Array(1), values: new Float64Array(1) };
  for (let i = 0; i < count; i++) {
    // An outlier's row becomes the equation "gain = 0".
    [diagonal.indices[0], diagonal.values[0]] = [i, variances[i] === Infinity ? 1 : (support?.[i] ?? 0)];
    total.addRow(errorRow(i), regression.covariances(i), diagonal);
  }
  return total;
}

/**
 * The stochastic filter with both P Hᵀ and H P Hᵀ tapered: Houtekamer and Mitchell (2001), Mon. Wea. Rev. 129.
 *
 *     gains = (taper ∘ H P Hᵀ + R)⁻¹ (d + ε − Y) / (N−1)
 */
function solveForGains(analysis: Analysis, regression: Regression, warn: (problem: string) => void): void {
  const { observed, members, workspace } = analysis;
  const errors = analysis.errors();
  const errorRow = errors.row ?? denseRows(errors, analysis);
  const gains = perturbedInnovations(analysis, errors, regression.gains); // d + ε − Y
  const support = supportFor(analysis);
  if (support) reconcile(gains, analysis, new Repeats(observed, regression));
  const innovations = copy(workspace.panel(), gains);
  if (!solve(assemble(analysis, regression, errorRow, support), gains, support, analysis))
    throw new InputError("The tapered H P Hᵀ + R is singular. Use a taper that is a correlation, such as gaspari-cohn");
  // What the support has absorbed of an innovation, no state could fit.
  if (support?.some((value, i) => (value * gains.get(i, 0)) ** 2 > 1e-4 * observedCovariance(analysis, i, i)))
    warn(
      "precise observations contradict each other, or the ensemble, and lenkf cannot weigh them exactly. Give them larger errors, or use lestkf",
    );
  else if (isIndefinite(gains, innovations, errorRow))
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
