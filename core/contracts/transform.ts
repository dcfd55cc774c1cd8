import type { SparseRow } from "../linalg/sparse.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { ObservedEnsemble } from "./observed.ts";

/** The observations that one domain uses, or all of them in a global method. */
export interface LocalObservations {
  /** 0 in a global method. */
  readonly domain: number;
  /**
   * `[S | δ]` holds the observed perturbations and the innovation, whitened, so that SᵀS = YᵀR⁻¹Y and Sᵀδ = YᵀR⁻¹d for the
   * localized R. It has a column for each member and one more. Its rows need not match observations one to one.
   */
  readonly whitened: Panel;
  /** Only for a transform that `takesGram`: [S | δ]ᵀ[S | δ], if the core has found that more cheaply. `whitened` is then empty. */
  readonly gram?: Panel;
  /** For each of `observed.types`, the row of `whitened` before which its share ends. */
  readonly typeEnds: Int32Array;
  /** Each member's log-likelihood, up to a constant. Filled only for methods whose `errors` trait asks for it. */
  readonly logLikelihoods: Float64Array;
  /** The first `count` entries of `indices` are the domain's rows in `observed`, outliers and zero weights included. */
  readonly nearby: { readonly count: number; readonly indices: Int32Array };
  readonly observed: ObservedEnsemble;
}

/** A filter whose analysis is a linear combination of the members: analysis = mean + perturbations · G. */
export interface Transform {
  /** Finds G for one domain. */
  fit(observations: LocalObservations): void;
  /** Replaces each column, the perturbations of one state element, by Gᵀ times it. */
  apply(perturbations: Panel): void;
  /** What G is multiplied by for the smoother's earlier ensembles. @defaultValue 1 */
  smootherScale?: number;
  /** Set if `fit` needs the whitened rows only through their Gram matrix, and looks for `gram` first. */
  readonly takesGram?: boolean;
}

/** Makes a transform for one thread. Export it and mark it with `runsInThreads` to use more than one. */
export type TransformFactory<Options> = (options: Options, members: number, workspace: Workspace) => Transform;

/** How to run a transform. */
export interface TransformSettings {
  /** @defaultValue the forecast, as the core observed it */
  readonly observed?: ObservedEnsemble;
  /** The ensembles to update. With "none" the transform is only fitted, to find figures. @defaultValue "all" */
  readonly targets?: "all" | "current" | "past" | "none";
  /** Set to run it once on the whole state, with all observations, even if the method has domains. */
  readonly everywhere?: boolean;
  /** What regulated weights take for a row's variance: the squares of its first `columns` perturbations, over `divisor`. @defaultValue N and N */
  readonly regulation?: { readonly columns: number; readonly divisor: number };
}

/** All that a thread needs to load a domain's observations. */
export interface ObservationPlan {
  readonly observed: ObservedEnsemble;
  readonly regulation: NonNullable<TransformSettings["regulation"]>;
  readonly errors: "precision" | "likelihood" | "both";
}

/** All that a thread needs to run a transform. */
export interface TransformPlan extends ObservationPlan {
  readonly create: TransformFactory<unknown>;
  readonly options: unknown;
  /** The ensembles to update. Lag 0 is the current one. */
  readonly targets: readonly { readonly lag: number; readonly members: readonly Float64Array[] }[];
  /** What the current perturbations have yet to be multiplied by. */
  readonly inflation?: number;
  readonly blas?: boolean | string;
  readonly explainDomain?: number;
  /** 0 for each domain that is to be passed over. */
  readonly wanted?: Uint8Array;
}

/** What a method fills in to describe its update. Both panels have a row for each observation and a column for each member. */
export interface Regression {
  /** h: starts as the observed perturbations. Each row must sum to zero in the end. */
  readonly predictors: Panel;
  /** Starts as zeros, which mean no effect. */
  readonly gains: Panel;
  /** The observations that reach an observation, with their localization weights. Valid until the next call. */
  reaching(row: number): { readonly count: number; readonly indices: Int32Array; readonly weights: Float64Array };
  /** A row of the tapered covariance of the `predictors`. Valid until the next call of this or of `reaching`. */
  covariances(row: number): SparseRow;
  /** Updates a row of `predictors` by all earlier observations in turn, as if it were part of the state. */
  catchUp(row: number): void;
}
