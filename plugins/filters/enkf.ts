// The stochastic ensemble Kalman filter: Evensen (1994); Burgers, van Leeuwen and Evensen (1998), Mon. Wea. Rev. 126.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import {
  addToRows,
  type Analysis,
  blend,
  defineMethod,
  type Panel,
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
import { observedCovariance, perturbedInnovations } from "./perturbed.ts";

/** Takes the mean over the members out of each column. */
function centre({ data, stride, rows, columns }: Panel): void {
  for (let k = 0; k < columns; k++) {
    let mean = 0;
    for (let j = 0; j < rows; j++) mean += data[j * stride + k] / rows;
    for (let j = 0; j < rows; j++) data[j * stride + k] -= mean;
  }
}

/**
 * In ensemble space, so that nothing of size m × m is formed. `errorFactor` multiplies R, and ε is whitened.
 * The textbook's I + A⁻¹ Sᵀ (δ + ε − S) is the same, but loses its digits to precise observations.
 *
 *     A = (N−1) I + SᵀS      G = (N−1) A⁻¹ + A⁻¹ Sᵀ ε + A⁻¹ Sᵀδ 1ᵀ
 */
export function stochasticTransform(
  { random, errorFactor = 1 }: { random: RandomStream; errorFactor?: number },
  members: number,
  workspace: Workspace,
): Transform {
  const precision = new Precision(workspace);
  const [errors, gain, increment, projected, noise] = Array.from({ length: 5 }, () => workspace.panel());
  const prior = errorFactor * (members - 1);
  const solve = (x: Panel): void => [x, x].forEach((same) => precision.applyInverseRoot(same));
  let hasFew = false;
  return {
    fit({ whitened }) {
      precision.fit(whitened, prior, 1); // A = (N−1) I + SᵀS
      const { data, stride, rows } = errors.resize(whitened.rows, members);
      for (let i = 0; i < rows; i++)
        for (let j = 0; j < members; j++) data[i * stride + j] = Math.sqrt(errorFactor) * random.normal();
      hasFew = rows < members;
      // A⁻¹ Sᵀ or A⁻¹ Sᵀ ε, whichever is smaller
      solve(
        hasFew
          ? transpose(gain, whitened, members)
          : transpose(gain, transposeTimes(projected, errors, whitened), members),
      );
    },
    apply(perturbations) {
      transposeTimes(projected, gain, perturbations);
      const spread = hasFew ? transposeTimes(noise, errors, projected) : projected; // X′ A⁻¹ Sᵀ ε
      precision.applyInverseRoot(perturbations, increment); // δx = X′ A⁻¹ Sᵀδ
      precision.applyInverseRoot(perturbations);
      blend(perturbations, prior, 1, spread);
      centre(perturbations); // as if ε had been centred
      addToRows(perturbations, increment);
    },
  };
}

/** Of an observation's variance in the ensemble, the least share that it is measured by. */
const FINEST = 1e-8;

/** Inverts H P Hᵀ + R on its `rank` leading eigenvectors only. Each observation counts in units of its error, so its own units do not matter. */
async function analyzeTruncated(analysis: Analysis, rank: number): Promise<void> {
  const { observed, members, workspace } = analysis;
  const errors = analysis.errors();
  const used = [...usedRows(observed)];
  const innovations = perturbedInnovations(analysis, errors, workspace.panel(observed.count, members));
  const covariance = workspace.panel(observed.count, observed.count);
  errors.addTo(covariance);
  const units = used.map((i) => Math.sqrt(Math.max(covariance.get(i, i), FINEST * observedCovariance(analysis, i, i))));
  const overUsed = (columns: readonly number[], entry: (i: number, k: number) => number): Matrix =>
    new Matrix(used.map((i) => columns.map((k) => entry(i, k)))).divColumnVector(units);
  const total = overUsed(used, (i, k) => covariance.get(i, k) + observedCovariance(analysis, i, k)).divRowVector(units);
  const { eigenvectorMatrix, realEigenvalues } = new EigenvalueDecomposition(total, { assumeSymmetric: true });
  const lost = realEigenvalues.findLastIndex((value) => value <= 1e-14 * realEigenvalues[used.length - 1]);
  const first = Math.max(lost + 1, used.length - rank);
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
  create({ forget, innovation, lag, rank }) {
    const analyze = (analysis: Analysis): Promise<void> =>
      rank > 0 && rank < usedRows(analysis.observed).length
        ? analyzeTruncated(analysis, rank)
        : analysis.transform(stochasticTransform, { random: analysis.random("observation errors") });
    return { innovation, lag, forecastInflation: 1 / Math.sqrt(forget), analyze, oneProduct: analyze };
  },
});
