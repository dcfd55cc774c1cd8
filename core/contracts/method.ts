import type * as z from "zod";
import type { RandomStream } from "../basics/random.ts";
import type { Workspace } from "../linalg/workspace.ts";
import type { CallbackName, MaybePromise, Smoothed } from "./callbacks.ts";
import type { Ensemble } from "./ensemble.ts";
import type { Extension } from "./injection.ts";
import type { ObservationErrors, ObservedEnsemble } from "./observed.ts";
import type { LinearizedOperator } from "./operator.ts";
import type { Communicator } from "./parallel.ts";
import type { Check, Minimization } from "./result.ts";
import type { Regression, TransformFactory, TransformSettings } from "./transform.ts";

/** What the core must know to prepare an analysis for a method, and to check the set-up. */
export interface MethodTraits {
  /** Local analysis domains, or tapered covariances. Undefined for a global method. */
  readonly localization?: "domains" | "covariances";
  /** What the method needs of the observation errors. @defaultValue "precision" */
  readonly errors?: "precision" | "likelihood" | "both";
  /** Set if it needs the linear and adjoint observation operators. */
  readonly linearizes?: boolean;
  /** Set if it works on one state, not on an ensemble. */
  readonly singleState?: boolean;
  /** Set if it calls `rewind` and `forecastAgain`. The core then keeps the ensemble that each forecast starts from. */
  readonly reruns?: boolean;
  /** Set if it may fail after it has changed the ensemble. The core then keeps a copy to put back. */
  readonly mayFailMidway?: boolean;
  /** Set if a method with domains also draws on observations out of their reach. Each subdomain then gets them all. */
  readonly needsAllObservations?: boolean;
  /** Callbacks that it needs besides those that follow from the traits. */
  readonly needs?: readonly CallbackName[];
  /** The core multiplies the forecast's perturbations by this, and observes the result. */
  readonly forecastInflation?: number;
  /** Whether innovations are measured from the mean of HX or from H of the mean. @defaultValue "mean-of-observed" */
  readonly innovation?: "mean-of-observed" | "observed-mean";
  /** The number of earlier ensembles to keep and smooth. */
  readonly lag?: number;
  /** Its `analyze`, if all that does to the ensemble is one global transform. A copy with another one then shows as such. @internal */
  readonly oneProduct?: unknown;
  /** The name of the method that refuses correlated errors, if it is or holds one. @internal */
  readonly uncorrelatedOnly?: string;
  /** With a fixed basis or covariance, only the mean is forecast. @defaultValue "forecast" */
  readonly perturbations?: "forecast" | "fixed-basis" | "fixed-covariance";
}

/** An assimilation method. The core calls it only when there are observations, and has checked all input by then. */
export interface Method extends MethodTraits {
  /** Turns `analysis.ensemble` from the forecast into the analysis. */
  analyze(analysis: Analysis): MaybePromise<void>;
  /** Tests what the user gave the method, for `checkSetup`. It must leave the ensemble as it is. */
  check?(analysis: Analysis): MaybePromise<Check[]>;
}

/** A method with the name that the options call it by. */
export type NamedMethod = Method & { readonly name: string };

/** How a method's name and options map to PDAF's numbers. */
export interface PdafCodes<Options> {
  readonly filtertype: number;
  /** For each `subtype`, the options that it stands for. */
  readonly subtypes: Readonly<Record<number, Partial<Options>>>;
  /** PDAF's defaults, where they are not the options' own. Only a method that is chosen by its numbers gets them. */
  readonly defaults?: Partial<Options>;
}

/** A named method, as a plugin lists it. */
export interface MethodDefinition<
  Name extends string = string,
  Shape extends z.ZodRawShape = z.ZodRawShape,
> extends Extension<Method, Name, Shape> {
  readonly pdaf?: PdafCodes<z.input<z.ZodObject<Shape>>>;
  /** Set if the method cannot use correlated observation errors. The core then refuses them. */
  readonly uncorrelatedOnly?: boolean;
}

/** Gives a method's `create` the type of its options. */
export function defineMethod<const Name extends string, Shape extends z.ZodRawShape>(
  definition: MethodDefinition<Name, Shape>,
): MethodDefinition<Name, Shape> {
  return definition;
}

/** One analysis, as a method sees it. The core runs the loops, the threads and the user's callbacks. It can be spread into a changed copy. */
export interface Analysis {
  readonly step: number;
  readonly members: number;
  readonly ensemble: Ensemble;
  /** The earlier ensembles that a transform updates too. */
  readonly smoothed: readonly Smoothed[];
  /** The forecast as the observations see it. */
  readonly observed: ObservedEnsemble;
  /** Lasts until the analysis ends. */
  readonly workspace: Workspace;
  /** Under MPI, every rank runs the method, and must make the same calls. All state vectors here are this rank's parts. */
  readonly communicator: Communicator;
  /** Set if there are several ranks, and the model itself is split among them. */
  readonly subdomains: boolean;

  /** Runs a transform on each domain, or on the whole state if the method has no domains. The options must be plain data. */
  transform<Options>(create: TransformFactory<Options>, options: Options, settings?: TransformSettings): Promise<void>;
  /** Updates the state through localized covariances. If `serial`, each observation sees the effect of the earlier ones. */
  regress(describe: (regression: Regression) => void, settings: { serial: boolean }): Promise<void>;
  /** Multiplies the ensemble's perturbations. */
  inflate(factor: number): Promise<void>;
  /** The mean and variance of each element of the ensemble as it is now. Valid until the ensemble is next inflated or observed. */
  moments(): Promise<{ readonly mean: Float64Array; readonly variance: Float64Array }>;

  /** Observes the ensemble as it is now, or as it would be with its perturbations multiplied. */
  observe(inflation?: number): Promise<ObservedEnsemble>;
  /** Puts the ensemble back to where its last forecast started. Offline, it stays. Needs the trait `reruns`. */
  rewind(): Promise<void>;
  /** Forecasts a rewound ensemble to this step again, and observes it on the way. Offline, it only observes. The next call overwrites the rows. */
  forecastAgain(): Promise<ObservedEnsemble>;
  /** y − H(state) */
  departures(state: Float64Array): Promise<Float64Array>;
  linearize(state: Float64Array): LinearizedOperator;
  /** Each member's log-likelihood given all observations, up to a constant. */
  logLikelihoods(): Float64Array;
  errors(): ObservationErrors;

  /** A stream that depends only on the seed, the purpose, the step and the member. Analysing a step again gives a new one. */
  random(purpose: string, member?: number): RandomStream;
  /** A shared array of NaN, by default with one place for each domain, or one in all. What is written to it is summarized in the result. */
  figure(name: string, length?: number): Float64Array;
  /** A vector of the state's length that lasts from cycle to cycle, and that checkpoints hold. It starts as zeros. */
  remembered(name: string): Float64Array;
  /** Adds a minimization to the result. */
  reportMinimization(minimization: Minimization): void;
  warn(message: string): void;
}
