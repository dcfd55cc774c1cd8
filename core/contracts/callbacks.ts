// Every callback that belongs to the model. Those of an observation type are in observations/obs-type.ts.
import type { Coordinates, Numbers } from "../basics/arrays.ts";
import type { Ensemble, Fields } from "./ensemble.ts";
import type { AnalysisResult } from "./result.ts";

/** Callbacks that may do I/O can be async. Those in inner loops cannot. */
export type MaybePromise<Value> = Value | Promise<Value>;

/** One member's state vector, whole and by field. */
export interface MemberState<Field extends string = string> {
  readonly step: number;
  readonly member: number;
  readonly state: Float64Array;
  readonly fields: Fields<Field>;
}

/** An earlier analysis, corrected by the observations that came after it. */
export interface Smoothed<Field extends string = string> {
  readonly step: number;
  /** Set if the run keeps time. */
  readonly time?: number;
  readonly ensemble: Ensemble<Field>;
}

/** The argument of `prePostStep`. */
export interface PrePostStep<Field extends string = string> {
  readonly step: number;
  readonly stage: "initial" | "forecast" | "analysis";
  /** Changes to it are kept. */
  readonly ensemble: Ensemble<Field>;
  /** One for each smoother lag, the most recent first. */
  readonly smoothed: readonly Smoothed<Field>[];
  /** The diagnostics, at the analysis stage. */
  readonly result?: AnalysisResult;
}

/** Where a run stands. */
export interface Now {
  readonly step: number;
  /** Set online, if the set-up has a `startTime`, a `model` or `modelNoise`. It is a Date if the start is one. */
  readonly time?: number | Date;
}

/** What `nextObservation` returns. */
export interface NextObservation {
  /** The number of model steps until then. */
  steps: number;
  /** The time then. It is passed on to the forecast, a Date as a number in the `timeUnit`. */
  time?: number | Date;
  /** With false, they are only compared with the ensemble at that step, and assimilated at the next analysis. @defaultValue true */
  analyze?: boolean;
}

/** The callbacks that couple a model. */
export interface ModelCallbacks<Field extends string = string> {
  /** Fills one member's first state. */
  initEnsemble(member: MemberState<Field>): unknown;
  /** Online: fills the whole state from the model's fields. */
  collectState?(member: MemberState<Field>): unknown;
  /** Online: sets the model's fields from the state. Copy it; the array is reused. */
  distributeState?(member: MemberState<Field>): unknown;
  /** Online: says when the next observations come, or returns null to end. `cycle` counts the analyses so far. */
  nextObservation?(now: Now & { readonly cycle?: number }): MaybePromise<NextObservation | null>;
  /** Sees the ensemble at the start, before each analysis and after it. */
  prePostStep?(stage: PrePostStep<Field>): unknown;
  /** Twin experiments: fills the true state. Each analysis is then scored against it. */
  trueState?(truth: Omit<MemberState<Field>, "member">): unknown;
  /** Twin experiments: receives each type's synthetic observations, to store them. */
  getObs?(observations: { readonly step: number; readonly obsType: string; readonly values: Float64Array }): unknown;
}

/** A part of the state that is analysed on its own. */
export interface LocalDomain {
  /** The point from which distances to observations are measured. */
  coords: Numbers;
  /** Its elements in the state vector. No element may be in two domains; one in none stays as it is. */
  indices?: Numbers;
  /** For each index, the share of its increment to apply: a way to localize in the vertical. @defaultValue 1 */
  incrementWeights?: Numbers;
  /** Its number of elements, in place of `indices` when `g2lState` and `l2gState` move them. */
  size?: number;
}

/** The argument of `g2lState` and `l2gState`. */
export interface LocalState {
  readonly step: number;
  readonly domain: number;
  readonly member: number;
  /** 0 for the current ensemble, k for the k-th smoother lag. */
  readonly lag: number;
  readonly state: Float64Array;
  readonly local: Float64Array;
}

/** The callbacks that say where the state lies. By default they follow from the fields' grids. `gridDomains` supplies them for plain sizes. */
export interface DomainCallbacks {
  /** Local methods: returns the number of domains. */
  initNDomains?(now: { readonly step: number; readonly stateSize: number }): number;
  /** Local methods: describes one domain. */
  initDimL?(now: { readonly step: number; readonly domain: number; readonly stateSize: number }): LocalDomain;
  /** Fills `local` from `state`, for domains that are no plain list of indices. */
  g2lState?(move: LocalState): unknown;
  /** Writes `local` back into `state`. */
  l2gState?(move: LocalState): unknown;
  /** Methods that localize covariances: returns the coordinates of every state element. */
  initStateCoords?(now: { readonly step: number; readonly stateSize: number }): MaybePromise<Coordinates>;
}

/** The argument of a control-vector transform. Whichever of the two vectors is the output starts as zeros. */
export interface ControlTransform {
  readonly step: number;
  readonly control: Float64Array;
  readonly increment: Float64Array;
}

/** The same, with the forecast that the covariance is made from. */
export interface EnsembleControlTransform<Field extends string = string> extends ControlTransform {
  readonly ensemble: Ensemble<Field>;
  readonly mean: Float64Array;
}

/** The square roots V of 3D-Var's background covariances B = V Vᵀ. */
export interface VariationalCallbacks<Field extends string = string> {
  /** increment = V · control */
  cvt?(transform: ControlTransform): unknown;
  /** control = Vᵀ · increment */
  cvtAdj?(transform: ControlTransform): unknown;
  /** increment = V · control, for the ensemble's V. By default V is the perturbations over √(N−1). */
  cvtEns?(transform: EnsembleControlTransform<Field>): unknown;
  /** control = Vᵀ · increment, for the ensemble's V. */
  cvtAdjEns?(transform: EnsembleControlTransform<Field>): unknown;
}

/** Everything that the core calls, besides the observation types. Callbacks that fill an array may return anything. */
export interface Callbacks<Field extends string = string>
  extends ModelCallbacks<Field>, DomainCallbacks, VariationalCallbacks<Field> {}

export type CallbackName = keyof Callbacks;

/** Whether each callback may be async. */
export const CALLBACKS: Readonly<Record<CallbackName, boolean>> = {
  initEnsemble: true,
  collectState: true,
  distributeState: true,
  nextObservation: true,
  prePostStep: true,
  trueState: true,
  getObs: true,
  initNDomains: false,
  initDimL: false,
  g2lState: false,
  l2gState: false,
  initStateCoords: true,
  cvt: false,
  cvtAdj: false,
  cvtEns: false,
  cvtAdjEns: false,
};
