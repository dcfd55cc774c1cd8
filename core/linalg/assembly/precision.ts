// A⁻¹Sᵀδ and A^(−1/2) for A = prior·I + SᵀS, from whitened observations [S | δ], by the cheapest of three routes.
import { isMild, lanczosBytes, rootByLanczos } from "./lanczos";
import { combineRows, gram, multiply, transpose } from "./products";
import { applyReduced, reduce, Reduced, reducedBytes, solveReduced, useRoot } from "./symmetric";
import { addScaled, padded, setScaled } from "./vectors";

/** Forming SᵀS loses as many digits as this ratio has. */
const WORST_CONDITION: f64 = 1e8;

/** SᵀS is formed, but Lanczos's iteration may yet save its reduction. The weights hold Sᵀδ. */
const FORMED: i32 = 0;
const ENSEMBLE_SPACE: i32 = 1;
/** The smaller S Sᵀ is reduced, since f(SᵀS) = f(0)·I + Sᵀ g(S Sᵀ) S with g(λ) = (f(λ) − f(0)) / λ. */
const OBSERVATION_SPACE: i32 = 2;

/** Columns that go through observation space at a time. */
const STRIP: usize = 16;

/** One problem. The reduced form, the matrix, and what its route needs follow the record. */
@unmanaged
export class Precision {
  prior: f64 = 0;
  scale: f64 = 0;
  worst: f64 = 0;
  rows: usize = 0;
  row: usize = 0;
  count: usize = 0;
  members: usize = 0;
  weights: usize = 0;
  route: i32 = FORMED;
  matrix: usize = 0;
  spare: usize = 0;

  get form(): Reduced {
    return changetype<Reduced>(changetype<usize>(this) + offsetof<Precision>());
  }
}

function hasFew(count: usize, members: usize): bool {
  return count > 0 && count * 5 < members * 4;
}

/** Reducing the whole matrix costs as much as Lanczos's iteration does for this many columns. */
function fewColumns(members: usize): usize {
  return 1 + members / 40;
}

/** The room for a problem. */
export function precisionBytes(count: usize, members: usize): f64 {
  const few = hasFew(count, members);
  const size = padded(few ? count : members),
    width = <f64>padded(members);
  const spare = few
    ? 8 * (width * <f64>size + <f64>STRIP * (width + <f64>size))
    : 8 * width * <f64>fewColumns(members) + lanczosBytes(members);
  return <f64>(offsetof<Precision>() + reducedBytes(size)) + 8 * <f64>size * <f64>size + spare;
}

function reduceInEnsembleSpace(problem: Precision): bool {
  const members = problem.members,
    prior = problem.prior;
  problem.route = ENSEMBLE_SPACE;
  if (!reduce(problem.form, problem.matrix, 8 * padded(members), members, prior, problem.worst)) return false;
  solveReduced(problem.form, prior, problem.weights);
  useRoot(problem.form, problem.scale, prior, prior, false);
  return true;
}

function fitInEnsembleSpace(problem: Precision, rows: usize, row: usize, count: usize, members: usize): bool {
  const matrixRow: usize = 8 * padded(members);
  problem.route = FORMED;
  combineRows(problem.weights, rows + 8 * members, row, rows, row, count, members);
  gram(problem.matrix, matrixRow, rows, rows, row, members, count);
  return isMild(problem.matrix, matrixRow, members, problem.prior) || reduceInEnsembleSpace(problem);
}

function fitInObservationSpace(problem: Precision, rows: usize, row: usize, count: usize, members: usize): bool {
  const matrixRow: usize = 8 * padded(count),
    transposed = problem.spare,
    innovations = transposed + padded(members) * matrixRow;
  problem.route = OBSERVATION_SPACE;
  transpose(transposed, matrixRow, rows, row, count, members);
  gram(problem.matrix, matrixRow, transposed, transposed, matrixRow, count, members);
  if (!reduce(problem.form, problem.matrix, matrixRow, count, problem.prior, WORST_CONDITION)) return false;
  for (let i: usize = 0; i < count; i++) store<f64>(innovations + 8 * i, load<f64>(rows + i * row + 8 * members));
  solveReduced(problem.form, problem.prior, innovations);
  combineRows(problem.weights, innovations, 8, rows, row, count, members);
  useRoot(problem.form, problem.scale, problem.prior, problem.prior, true);
  return true;
}

function layOut(problem: Precision, size: usize, members: usize, prior: f64, scale: f64, weights: usize): void {
  problem.prior = prior;
  problem.scale = scale;
  problem.members = members;
  problem.weights = weights;
  problem.matrix = changetype<usize>(problem.form) + reducedBytes(size);
  problem.spare = problem.matrix + 8 * size * size;
}

/** Returns false if the problem is too ill-conditioned for every route. */
export function fitPrecision(
  problem: Precision,
  rows: usize,
  row: usize,
  count: usize,
  members: usize,
  prior: f64,
  scale: f64,
  weights: usize,
): bool {
  const few = hasFew(count, members);
  layOut(problem, padded(few ? count : members), members, prior, scale, weights);
  problem.worst = WORST_CONDITION;
  problem.rows = rows;
  problem.row = row;
  problem.count = count;
  if (few) return fitInObservationSpace(problem, rows, row, count, members);
  return fitInEnsembleSpace(problem, rows, row, count, members);
}

/** The same from [S | δ]ᵀ[S | δ]. Returns false if that is not finite. */
export function fitGram(
  problem: Precision,
  sum: usize,
  row: usize,
  members: usize,
  prior: f64,
  scale: f64,
  weights: usize,
): bool {
  const matrixRow: usize = 8 * padded(members);
  layOut(problem, padded(members), members, prior, scale, weights);
  problem.worst = f64.MAX_VALUE / max(prior, 1);
  problem.route = FORMED;
  for (let j: usize = 0; j < members; j++) setScaled(problem.matrix + j * matrixRow, 1, sum + j * row, matrixRow);
  setScaled(weights, 1, sum + members * row, matrixRow);
  return isMild(problem.matrix, matrixRow, members, prior) || reduceInEnsembleSpace(problem);
}

/** Makes sure that the weights are A⁻¹Sᵀδ. */
export function findWeights(problem: Precision): void {
  if (problem.route == FORMED) reduceInEnsembleSpace(problem);
}

/** Returns false, and leaves x as it is, if the iteration is too slow. */
function applyByLanczos(problem: Precision, x: usize, xRow: usize, columns: usize, increments: usize): bool {
  const members = problem.members,
    row: usize = 8 * padded(members),
    roots = problem.spare;
  for (let k: usize = 0; k < columns; k++) {
    const increment = rootByLanczos(
      problem.matrix,
      row,
      members,
      problem.prior,
      problem.scale,
      problem.weights,
      x + 8 * k,
      xRow,
      roots + k * row,
      roots + columns * row,
    );
    if (isNaN(increment)) return false;
    if (increments) store<f64>(increments + 8 * k, increment);
  }
  for (let k: usize = 0; k < columns; k++)
    for (let j: usize = 0; j < members; j++) store<f64>(x + j * xRow + 8 * k, load<f64>(roots + k * row + 8 * j));
  return true;
}

function applyInObservationSpace(problem: Precision, x: usize, xRow: usize, columns: usize): void {
  const count = problem.count,
    members = problem.members,
    row: usize = 8 * STRIP,
    transposed = problem.spare,
    observed = transposed + 8 * padded(members) * padded(count),
    correction = observed + padded(count) * row,
    unobserved = problem.scale / sqrt(problem.prior);
  for (let first: usize = 0; first < columns; first += STRIP, x += row) {
    const width = min(STRIP, columns - first);
    multiply(observed, row, transposed, 8 * padded(count), x, xRow, count, width, members);
    applyReduced(problem.form, observed, row, width);
    multiply(correction, row, problem.rows, problem.row, observed, row, members, width, count);
    for (let j: usize = 0; j < members; j++) {
      inline.always(setScaled(x + j * xRow, unobserved, x + j * xRow, 8 * width));
      inline.always(addScaled(x + j * xRow, 1, correction + j * row, 8 * width));
    }
  }
}

/** x ← scale · A^(−1/2) · x. Unless it is 0, the row at `increments` gets the weights times the x before. */
export function applyPrecision(problem: Precision, x: usize, xRow: usize, columns: usize, increments: usize): void {
  const iterates = problem.route == FORMED && columns <= fewColumns(problem.members);
  if (iterates && applyByLanczos(problem, x, xRow, columns, increments)) return;
  findWeights(problem);
  if (increments) combineRows(increments, problem.weights, 8, x, xRow, problem.members, columns);
  if (problem.route == ENSEMBLE_SPACE) applyReduced(problem.form, x, xRow, columns);
  else applyInObservationSpace(problem, x, xRow, columns);
}
