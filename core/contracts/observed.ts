import type { Numbers, Points } from "../basics/arrays.ts";
import type { RandomStream } from "../basics/random.ts";
import type { SparseRow } from "../linalg/sparse.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { ErrorCovariance, ErrorSubject } from "./error-model.ts";
import type { Injector } from "./injection.ts";
import type { Neighbours, SpatialIndex } from "./localization.ts";
import type { ObsCallbacks } from "./obs-type.ts";

/** For each row of a type: the next at the same place, or −1; and how many rows it stands for, which may be 0. @internal */
export interface SharedPlaces {
  readonly next: Int32Array;
  readonly sizes: Int32Array;
}

/** One type's rows in the stack of all observations. */
export interface StackedType {
  readonly name: string;
  /** Where they were compared with the ensemble. With asynchronous observations, a type comes once for each step. */
  readonly step: number;
  readonly offset: number;
  readonly count: number;
  /** How many the user gave, with those that were left out. @internal */
  readonly given: number;
  /** @internal */
  readonly laplace: boolean;
  /** @internal */
  readonly coords?: Points;
  /** @internal */
  readonly index?: SpatialIndex;
  /** Set if some of them share their places. @internal */
  readonly sharedPlaces?: SharedPlaces;
  /** What `initDimObs` has handed on to the callbacks in `own`. @internal */
  readonly data?: unknown;
  /** @internal */
  readonly errors: Pick<PreparedErrors, "open" | "data" | "definite" | "isBuiltOnVariances" | "origin">;
  /** The user's callbacks that this method calls while it solves. One that `runsInThreads` has not marked keeps the work on the calling thread. @internal */
  readonly own: Pick<ObsCallbacks, "initDimObsL" | "localizeCovar" | "prodRinvA" | "prodRinvAL" | "likelihood">;
}

/** All observations of one analysis, stacked type by type, with the ensemble as they see it. Threads share it. Its arrays last until the analysis ends. */
export interface ObservedEnsemble {
  readonly step: number;
  readonly members: number;
  readonly count: number;
  /** Row i starts at `i * stride`. It holds HX − mean(HX) for each member, and then the innovation d. */
  readonly rows: Float64Array;
  readonly stride: number;
  /** With `innovation: "observed-mean"`: for each row, mean(HX) − H(mean), which only a nonlinear H makes differ from 0. */
  readonly nonlinearity?: Float64Array;
  /** The diagonal of R; infinite for an outlier, which keeps its place but has no effect. */
  readonly variances: Float64Array;
  /** Each row's place in what its type's `initDimObs` returned. @internal */
  readonly sources: Int32Array;
  readonly types: readonly StackedType[];
}

/** The error covariance R of all stacked observations. Outliers are absent from it: their entries in any result are 0. */
export interface ObservationErrors {
  /** R⁻¹ · vector */
  solve(vector: Float64Array): Float64Array;
  /** A random error with covariance R. It is Gaussian, unless each type's own distribution is asked for. */
  draw(random: RandomStream, ownDistribution?: boolean): Float64Array;
  /** Adds R to a square panel with a row for each observation. */
  addTo(matrix: Panel): void;
  /** The entries in a row of R that are not 0. Valid until the next call. A copy of this object, whose R may differ, lacks it. */
  readonly row?: (row: number) => SparseRow;
}

/** The observations that one domain uses of a type, with their rows D^½ [Y | d]. D holds their localization weights. */
export interface ErrorRows {
  /** Undefined in a global method. */
  domain?: number;
  /** The rows stand in `panel` from `firstRow` on. */
  size: number;
  readonly panel: Panel;
  firstRow: number;
  /** The observation in a row, counted from `firstRow`, by its place in what `initDimObs` returned. */
  observation(row: number): number;
  /** They are `size` of these, from `from` on. @internal */
  readonly used: Neighbours;
  /** @internal */
  from: number;
  /** If set, `whiten` may add the rows' Gram matrix here, and return 0. @internal */
  readonly sum?: { add(matrix: Panel, count: number): boolean };
}

/** R over some of a type's observations. Vectors are changed in place. */
export interface ErrorBlock {
  /** x ← R⁻¹ x */
  solve(x: Float64Array): void;
  /** x ← L x, for any L with L Lᵀ = R */
  colour(x: Float64Array): void;
  /** R(i, j) for j ≤ i. Only LEnKF and the truncated EnKF ask. */
  entry(i: number, j: number): number;
  /** The first j at which row i may differ from 0. @defaultValue 0 */
  firstColumn?(i: number): number;
}

/** One type's R⁻¹, on one thread. */
export interface InverseErrors {
  /** Replaces the rows A by rows S with SᵀS = AᵀR⁻¹A, for their block of R. Returns how many those are, which must be no more. */
  whiten(rows: ErrorRows): number;
  /**
   * For methods that work in observation space.
   *
   * @param indices - The observations in use, by their place in what `initDimObs` returned.
   * @param rows - Their rows in the observed ensemble.
   */
  block(indices: Int32Array, rows: Int32Array): ErrorBlock;
  /** The square of the factor by which a row comes into the panel, if that is not its localization weight. @internal */
  rowWeight?(row: number, weight: number): number;
  /** After `whiten`: writes the localized R⁻¹ · [Y | d], which Laplace likelihoods need. @internal */
  product?(rows: ErrorRows, target: Panel): void;
  /** Set if one kernel can weigh the rows by their variances. @internal */
  readonly isDiagonal?: boolean;
}

/** The errors that a path is offered. */
export interface ErrorPathSubject extends ErrorSubject {
  readonly type: { readonly name: string };
  /** Undefined if the errors were given by their variances. */
  readonly covariance?: ErrorCovariance;
}

/** One type's errors at one step, as a path has taken them. */
export interface PreparedErrors<Data = unknown> {
  /** Needed for a covariance: the diagonal of R, for all observations. */
  readonly variances?: Numbers;
  /** For a covariance: the kept observations, in the order in which to stack them. @defaultValue their own */
  readonly order?: Int32Array;
  /** Set if R is positive definite by its form. Otherwise a local method asks once for the block of all observations, which may refuse. */
  readonly definite?: boolean;
  /** Plain data and shared arrays, for `open`. */
  readonly data: Data;
  /** Called on each thread. Mark it with `runsInThreads`. */
  open(data: Data, workspace: Workspace, type: StackedType, observed: ObservedEnsemble): InverseErrors;
  /** Set if the errors are uncorrelated, but for what the type's own callbacks make of them. @internal */
  readonly isBuiltOnVariances?: boolean;
  /** The plugin and the path to name if it fails. @internal */
  readonly origin?: { readonly owner: string; readonly subject: string };
}

/** A way to apply R⁻¹. */
export interface ErrorPath {
  readonly name: string;
  /** Returns undefined to leave these errors to another path. */
  prepare(subject: ErrorPathSubject, injector: Injector): PreparedErrors | undefined;
}
