import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { ObservedEnsemble } from "../observations/observed.ts";

/** The observations that one domain uses, or all of them in a global method. */
export interface LocalObservations {
  /** 0 in a global method. */
  readonly domain: number;
  /**
   * `[S | δ]` holds the observed perturbations and the innovation, whitened, so that SᵀS = YᵀR⁻¹Y and Sᵀδ = YᵀR⁻¹d for the
   * localized R. It has a column for each member and one more. Its rows need not match observations one to one.
   */
  readonly whitened: Panel;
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
}

/** Makes a transform for one thread. Export it and mark it with `runsInThreads` to use more than one. */
export type TransformFactory<Options> = (options: Options, members: number, workspace: Workspace) => Transform;

/** How to run a transform. */
export interface TransformSettings {
  /** @defaultValue the forecast, as the core observed it */
  readonly observed?: ObservedEnsemble;
  /** The ensembles to update. With "none" the transform is only fitted, to find figures. @defaultValue "all" */
  readonly targets?: "all" | "current" | "past" | "none";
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
  readonly explainDomain?: number;
}
