import { addScaled, dot } from "../arrays.ts";
import { InputError } from "../errors.ts";
import { kernels } from "./kernels.ts";
import { Lanczos } from "./lanczos.ts";
import { blend, columnTimes, gram, rowTimes, setIdentity, transpose, transposeTimes } from "./products.ts";
import { SymmetricFunction } from "./symmetric.ts";
import type { Panel, Workspace } from "./workspace.ts";

/** Forming SᵀS loses as many digits as this ratio has, so worse problems go through the singular values of S. */
const WORST_CONDITION = 1e8;

/** One way to reach A⁻¹Sᵀδ and A^(−1/2). `fit` returns false if the problem is too ill-conditioned for it. */
interface Route {
  fit(rows: Panel, prior: number, scale: number, weights: Panel): boolean;
  /** Does what `fit` has put off. The weights and `apply` need it. */
  finish?(weights: Panel): void;
  /** A quicker way to the increments and the root for a few columns. Returns false if it does not serve. */
  applyToFew?(x: Panel, weights: Panel, increments: Panel): boolean;
  apply(x: Panel): void;
}

/** Works on the N × N matrix SᵀS. */
class EnsembleSpace implements Route {
  readonly #root: SymmetricFunction;
  readonly #lanczos: Lanczos;
  #prior = NaN;
  #scale = NaN;
  /** Until then, the weights hold Sᵀδ. */
  #reduced = false;

  constructor(workspace: Workspace) {
    this.#root = new SymmetricFunction(workspace);
    this.#lanczos = new Lanczos(workspace);
  }

  fit(rows: Panel, prior: number, scale: number, weights: Panel): boolean {
    const members = rows.columns - 1;
    this.#prior = prior;
    this.#scale = scale;
    this.#reduced = false;
    columnTimes(weights, rows, members, rows, members);
    return this.#lanczos.suits(gram(this.#root.matrix, rows, members), prior) || this.#reduce(weights);
  }

  finish(weights: Panel): void {
    if (!this.#reduced) this.#reduce(weights);
  }

  applyToFew(x: Panel, weights: Panel, increments: Panel): boolean {
    return !this.#reduced && this.#lanczos.apply(this.#root.matrix, this.#prior, this.#scale, weights, x, increments);
  }

  apply(x: Panel): void {
    this.#root.apply(x);
  }

  #reduce(weights: Panel): boolean {
    const prior = this.#prior;
    this.#reduced = true;
    if (!this.#root.reduce(prior, WORST_CONDITION)) return false;
    this.#root.solve(prior, weights);
    this.#root.useInverseRoot(this.#scale, prior, prior);
    return true;
  }
}

/** Reduces the smaller S Sᵀ, since f(SᵀS) = f(0)·I + Sᵀ g(S Sᵀ) S with g(λ) = (f(λ) − f(0)) / λ. */
class ObservationSpace implements Route {
  readonly #slope: SymmetricFunction;
  readonly #transposed: Panel;
  readonly #observed: Panel;
  readonly #correction: Panel;
  #rows: Panel;
  #unobservedScale = 1;

  constructor(workspace: Workspace) {
    this.#slope = new SymmetricFunction(workspace);
    this.#rows = this.#transposed = workspace.panel();
    this.#observed = workspace.panel();
    this.#correction = workspace.panel();
  }

  fit(rows: Panel, prior: number, scale: number, weights: Panel): boolean {
    const members = rows.columns - 1;
    gram(this.#slope.matrix, transpose(this.#transposed, rows, members));
    if (!this.#slope.reduce(prior, WORST_CONDITION)) return false;
    const innovations = this.#observed.resize(1, rows.rows);
    for (let i = 0; i < rows.rows; i++) innovations.data[i] = rows.get(i, members);
    this.#slope.solve(prior, innovations);
    rowTimes(weights, innovations, rows, members);
    this.#slope.useInverseRootSlope(scale, prior);
    this.#rows = rows;
    this.#unobservedScale = scale / Math.sqrt(prior);
    return true;
  }

  apply(x: Panel): void {
    this.#slope.apply(transposeTimes(this.#observed, this.#transposed, x));
    blend(x, this.#unobservedScale, 1, transposeTimes(this.#correction, this.#rows, this.#observed, x.rows));
  }
}

/** Decomposes S = U Σ Vᵀ itself. Slower, and accurate however precise some observations are. */
class SingularValues implements Route {
  readonly #columns: Panel;
  readonly #basis: Panel;
  readonly #root: Panel;
  readonly #product: Panel;

  constructor(workspace: Workspace) {
    this.#columns = workspace.panel();
    this.#basis = workspace.panel();
    this.#root = workspace.panel();
    this.#product = workspace.panel();
  }

  fit(rows: Panel, prior: number, scale: number, weights: Panel): boolean {
    const members = rows.columns - 1;
    const columns = transpose(this.#columns, rows, members);
    const basis = setIdentity(this.#basis, members);
    const total = this.#squaredNorms().reduce((sum, square) => sum + square, 0);
    if (!Number.isFinite(total)) return false;
    const noise = total * (members * Number.EPSILON) ** 2;
    const vanished = noise * Number.EPSILON ** 2;
    kernels.orthogonalizeRows(
      columns.address,
      columns.rowBytes,
      members,
      rows.rows,
      basis.address,
      basis.rowBytes,
      vanished,
    );

    const squares = this.#squaredNorms().map((square) => (square > noise ? square : 0));
    const innovation = Float64Array.from({ length: rows.rows }, (_, i) => rows.get(i, members));
    weights.resize(1, members).fill(0);
    // Taking the strongest directions out of δ first keeps their rounding errors out of the weak ones.
    for (const k of [...squares.keys()].sort((a, b) => squares[b] - squares[a])) {
      const projection = squares[k] > 0 ? dot(this.#column(k), innovation) : 0;
      if (squares[k] > 0) addScaled(innovation, -projection / squares[k], this.#column(k));
      const eigenvalue = prior + squares[k];
      const halfRoot = Math.sqrt(scale / Math.sqrt(eigenvalue));
      for (let j = 0; j < members; j++) {
        weights.data[j] += (projection / eigenvalue) * basis.get(k, j);
        basis.set(k, j, halfRoot * basis.get(k, j));
      }
    }
    gram(this.#root, basis);
    return true;
  }

  apply(x: Panel): void {
    x.swap(transposeTimes(this.#product, this.#root, x));
  }

  /** A column of S V, which is stored as a row. */
  #column(k: number): Float64Array {
    const { data, stride, columns } = this.#columns;
    return data.subarray(k * stride, k * stride + columns);
  }

  #squaredNorms(): number[] {
    return Array.from({ length: this.#columns.rows }, (_, k) => dot(this.#column(k), this.#column(k)));
  }
}

/**
 * The analysis precision in ensemble space, A = prior·I + SᵀS, for whitened observations [S | δ].
 * It picks the cheapest route that is accurate for each problem.
 */
export class Precision {
  readonly #weights: Panel;
  readonly #unwanted: Panel;
  readonly #ensembleSpace: Route;
  readonly #workspace: Workspace;
  #observationSpace?: Route;
  #singularValues?: Route;
  #route: Route;

  constructor(workspace: Workspace) {
    this.#weights = workspace.panel();
    this.#unwanted = workspace.panel();
    this.#route = this.#ensembleSpace = new EnsembleSpace(workspace);
    this.#workspace = workspace;
  }

  /** Takes a new problem. The rows must stay as they are while {@link applyInverseRoot} is in use. */
  fit(rows: Panel, prior: number, scale: number): void {
    const few = rows.rows > 0 && rows.rows < 0.8 * (rows.columns - 1);
    this.#route = few ? (this.#observationSpace ??= new ObservationSpace(this.#workspace)) : this.#ensembleSpace;
    if (this.#route.fit(rows, prior, scale, this.#weights)) return;
    this.#route = this.#singularValues ??= new SingularValues(this.#workspace);
    if (!this.#route.fit(rows, prior, scale, this.#weights)) {
      throw new InputError("The ensemble's spread, divided by the observation errors, is too large to square");
    }
  }

  /** One row: the weights A⁻¹Sᵀδ that move the mean. Valid until the next {@link fit}. */
  weights(): Panel {
    this.#route.finish?.(this.#weights);
    return this.#weights;
  }

  /**
   * x ← scale · A^(−1/2) · x
   *
   * @param increments - If given, it gets one row: the weights times the x before. For a domain of one element, that is quicker than {@link weights}.
   */
  applyInverseRoot(x: Panel, increments?: Panel): void {
    if (this.#route.applyToFew?.(x, this.#weights, increments ?? this.#unwanted)) return;
    const weights = this.weights();
    if (increments) rowTimes(increments, weights, x);
    this.#route.apply(x);
  }
}
