import { type Analysis, blend, defineMethod, type Regression, solveSquare } from "../../core/index.ts";
import { InputError } from "../../core/toolbox.ts";
import { forget, innovation } from "./options.ts";
import { observedCovariance, perturbedInnovations } from "./perturbed.ts";

/**
 * The stochastic filter with both P Hᵀ and H P Hᵀ tapered: Houtekamer and Mitchell (2001), Mon. Wea. Rev. 129.
 *
 *     gains = (taper ∘ H P Hᵀ + R)⁻¹ (d + ε − Y) / (N−1)
 */
function solveForGains(analysis: Analysis, regression: Regression): void {
  const { observed, members, workspace } = analysis;
  const errors = analysis.errors();
  const total = workspace.panel(observed.count, observed.count);
  errors.addTo(total);
  for (let i = 0; i < observed.count; i++) {
    if (observed.variances[i] === Infinity) {
      // An outlier's row becomes the equation "gain = 0".
      total.set(i, i, 1);
      continue;
    }
    const { count, indices, weights } = regression.reaching(i);
    for (let k = 0; k < count; k++)
      total.data[i * total.stride + indices[k]] += weights[k] * observedCovariance(analysis, i, indices[k]);
  }
  const gains = perturbedInnovations(analysis, errors, regression.gains);
  // Types with different tapers make the matrix asymmetric, so it takes a general solver.
  if (!solveSquare(total, gains))
    throw new InputError("The tapered H P Hᵀ + R is singular. Use a taper that is a correlation, such as gaspari-cohn");
  blend(gains, 1 / (members - 1), 0, gains);
}

export const lenkf = defineMethod({
  name: "lenkf",
  pdaf: { filtertype: 8, subtypes: { 0: {} } },
  options: { forget, innovation },
  create: ({ forget, innovation }) => ({
    localization: "covariances",
    innovation,
    mayFailMidway: forget !== 1,
    forecastInflation: 1 / Math.sqrt(forget),
    analyze: (analysis) => analysis.regress((regression) => solveForGains(analysis, regression), { serial: false }),
  }),
});
