import type { Numbers, Points } from "../basics/arrays.ts";
import type { ErrorCovariance } from "./error-model.ts";
import type { ActiveObsType } from "./obs-type.ts";
import type { PreparedErrors } from "./observed.ts";
import type { LinearOperator, SparseMatrix } from "./operator.ts";

/** One type's checked observations at one step. Arrays have one entry for each that the user gave. */
export interface Batch {
  readonly type: ActiveObsType;
  readonly step: number;
  readonly values: Float64Array;
  readonly variances: Numbers;
  readonly coords?: Points;
  /** The observations in use, in the order in which they are stacked. */
  readonly kept: Int32Array;
  /** How many were given, and how many of those are left out. With subdomains these count all ranks'. */
  readonly given: number;
  readonly missing: number;
  readonly outside: number;
  /** Undefined if no element is masked. */
  readonly masked?: number;
  readonly operator: LinearOperator;
  readonly matrix?: SparseMatrix;
  /** Set for an interpolation. It has `gridPoints` if the user gave it a grid of its own. */
  readonly interpolation?: { readonly gridPoints?: number; readonly field?: string };
  readonly precomputed?: readonly Numbers[];
  readonly covariance?: ErrorCovariance;
  readonly data?: unknown;
  /** The period, if the operator shows that the values are angles. The type's own comes first. */
  readonly circular?: number;
  /** Set once a path has taken the errors. */
  errors?: PreparedErrors;
  /** For observations before the analysis's step: their rows [Y | d], from the ensemble as it was then. */
  held?: Float64Array;
  /** Set if the batch joins the observations of several subdomains. */
  readonly sharing?: Sharing;
}

/** Ties a joined batch to this rank's own, which has the operator. */
export interface Sharing {
  /** Undefined if the type is switched off on this rank. */
  readonly own?: Batch;
  /** Where the own observations start among the joined ones. */
  readonly start: number;
  /** False if only those within reach are joined, so that each rank has another list. */
  readonly complete: boolean;
  /** Fills a value for each joined observation from one for each own. Every rank must call it. */
  spread(own: Float64Array, joined: Float64Array): void;
}

/** Chooses, for each rank, those of this rank's observations that it gets. */
export type Reach = (coords: Points, kept: Int32Array) => Int32Array[];
