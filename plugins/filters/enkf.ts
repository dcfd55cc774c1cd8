// The stochastic ensemble Kalman filter: Evensen (1994); Burgers, van Leeuwen and Evensen (1998), Mon. Wea. Rev. 126.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import {
  type Analysis,
  blend,
  copy,
  defineMethod,
  Precision,
  type RandomStream,
  type Transform,
  transpose,
  transposeTimes,
  usedRows,
  type Workspace,
  z,
} from "../../core/index.ts";
import { forget, innovation, lag } from "./options.ts";
import { observedCovariance, perturbedInnovations, perturbInnovation } from "./perturbed.ts";

/**
 * In ensemble space, so that nothing of size m × m is formed: G = I + A⁻¹ Sᵀ (δ + ε − S), with whitened ε.
 * `errorFactor` multiplies R.
 */
export function stochasticTransform(
  { random, errorFactor = 1 }: { random: RandomStream; errorFactor?: number },
  members: number,
  workspace: Workspace,
): Transform {
  const precision = new Precision(workspace);
  const [innovations, transposed, solved, projected] = Array.from({ length: 4 }, () => workspace.panel());
  return {
    fit({ whitened }) {
      precision.fit(whitened, errorFactor * (members - 1), 1);
      transpose(transposed, whitened, members);
      innovations.resize(whitened.rows, members);
      for (let i = 0; i < whitened.rows; i++) {
        for (let j = 0; j < members; j++) innovations.set(i, j, Math.sqrt(errorFactor) * random.normal());
        perturbInnovation(innovations, i, whitened.data, i * whitened.stride);
      }
    },
    apply(perturbations) {
      precision.applyInverseRoot(copy(solved, perturbations));
      precision.applyInverseRoot(solved);
      blend(perturbations, 1, 1, transposeTimes(solved, innovations, transposeTimes(projected, transposed, solved)));
    },
  };
}

/** Inverts H P Hᵀ + R on its `rank` leading eigenvectors only. */
async function analyzeTruncated(analysis: Analysis, rank: number): Promise<void> {
  const { observed, members, workspace } = analysis;
  const errors = analysis.errors();
  const used = [...usedRows(observed)];
  if (used.length === 0) return;
  const innovations = perturbedInnovations(analysis, errors, workspace.panel(observed.count, members));
  const covariance = workspace.panel(observed.count, observed.count);
  errors.addTo(covariance);
  const overUsed = (columns: readonly number[], entry: (i: number, k: number) => number): Matrix =>
    new Matrix(used.map((i) => columns.map((k) => entry(i, k))));
  const total = overUsed(used, (i, k) => covariance.get(i, k) + observedCovariance(analysis, i, k));
  const { eigenvectorMatrix, realEigenvalues } = new EigenvalueDecomposition(total, { assumeSymmetric: true });
  const first = Math.max(0, used.length - rank);
  const leading = eigenvectorMatrix.subMatrix(0, used.length - 1, first, used.length - 1).transpose();
  const all = Array.from({ length: members }, (_, j) => j);
  const left = leading.mmul(overUsed(all, (i, j) => observed.rows[i * observed.stride + j] / (members - 1)));
  const right = leading
    .mmul(overUsed(all, (i, j) => innovations.get(i, j)))
    .divColumnVector(realEigenvalues.slice(first));
  await analysis.transform(givenWeights, left.transpose().mmul(right).add(Matrix.eye(members)).to2DArray());
}

function givenWeights(weights: number[][], members: number, workspace: Workspace): Transform {
  const [matrix, product] = [workspace.panel(members, members), workspace.panel()];
  weights.forEach((row, i) => matrix.data.set(row, i * matrix.stride));
  return {
    fit: () => undefined,
    apply: (perturbations) => perturbations.swap(transposeTimes(product, matrix, perturbations)),
  };
}

export const enkf = defineMethod({
  name: "enkf",
  pdaf: { filtertype: 2, subtypes: { 0: {}, 1: {} } },
  options: { forget, innovation, lag, rank: z.int().min(0).default(0) },
  create: ({ forget, innovation, lag, rank }) => ({
    innovation,
    lag,
    forecastInflation: 1 / Math.sqrt(forget),
    analyze: (analysis) =>
      rank > 0
        ? analyzeTruncated(analysis, rank)
        : analysis.transform(stochasticTransform, { random: analysis.random("observation errors") }),
  }),
});
