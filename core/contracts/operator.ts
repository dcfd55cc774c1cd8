// The forms of an observation operator.
import type { Numbers } from "../basics/arrays.ts";

/** Observation i is Σ weights[k] · state[indices[k]], over k from `starts[i]` up to `starts[i + 1]`. */
export interface SparseOperator {
  readonly kind: "sparse";
  readonly starts: Int32Array;
  readonly indices: Float64Array;
  readonly weights: Float64Array;
  readonly field?: string;
  /** Observations that the grid does not reach. */
  readonly outside?: readonly number[];
  /** Observations that lean too much on masked elements. */
  readonly masked?: readonly number[];
  /** For an interpolation, the number of points in its grid. */
  readonly gridPoints?: number;
}

/** Interpolation in a described field, at the observations' `coords`. */
export interface FieldOperator {
  readonly kind: "field";
  readonly field: string;
  readonly level?: number;
}

/** Observed values that were computed elsewhere. */
export interface PrecomputedOperator {
  readonly kind: "precomputed";
  readonly members: readonly Numbers[];
}

/** Made by `observe`, `gridPoint`, `average`, `weightedSum`, `interpolate`, `triangular` or `precomputed`. Its contents are not public. */
export type Operator = SparseOperator | PrecomputedOperator | FieldOperator;

/** An operator's matrix H, ready to use. */
export interface LinearOperator {
  /** observed = H · state */
  apply(state: Numbers, observed: Float64Array): void;
  /** state += Hᵀ · observed */
  addAdjoint(observed: Numbers, state: Float64Array): void;
}

/** Options of the built-in operators. */
export interface OperatorOptions {
  /** The named field that is observed. Indices then count from its start. */
  field?: string;
}

/** A sparse operator's checked entries. Those of rows that are left out read element 0. */
export interface SparseMatrix {
  readonly starts: Int32Array;
  readonly elements: Int32Array;
  readonly weights: Float64Array;
}

/** The stacked observation operator H′, linearized around one state. */
export interface LinearizedOperator {
  /** H′ · increment. It may use the `room` for its result. */
  apply(increment: Float64Array, room?: Float64Array): Float64Array;
  /** Set if it is the H that the ensemble was observed by, and no callback of the user's has a part in it or in R. @internal */
  readonly isBuiltIn?: boolean;
  /** increment = H′ᵀ · stacked */
  adjoint(stacked: Float64Array, increment: Float64Array): void;
}
