import type { Matrix } from "ml-matrix";
import type { Coordinates, Numbers } from "../basics/arrays.ts";
import type { MaybePromise, Now } from "./callbacks.ts";
import type { Ensemble, Fields } from "./ensemble.ts";
import type { ErrorCovariance } from "./error-model.ts";
import type { Localization, LocalizationSettings } from "./localization.ts";
import type { LinearOperator, Operator } from "./operator.ts";

/** One type's observations at one step. Give their errors by exactly one of `stdDev`, `variances` and `covariance`. */
export interface Observations {
  /** NaN marks a missing value, which is left out and counted. */
  values: Numbers;
  /** Needed by `observe`, for localization, and for errors that are correlated by distance. */
  coords?: Coordinates;
  /** One for all, or one for each. */
  stdDev?: number | Numbers;
  /** One for all, or one for each. */
  variances?: number | Numbers;
  /** Correlated errors, as from `fullCovariance`, `blockCovariance` or `distanceCovariance`. */
  covariance?: ErrorCovariance;
  /** How the values follow from the state. Not needed if the type has an `obsOp`. */
  operator?: Operator;
  /** Numbers, text, arrays and plain objects for the callbacks that run inside the analysis. They get it as `data`, also on other threads. */
  data?: unknown;
}

/** The argument of `obsOp`. */
export interface ObsOp {
  readonly step: number;
  /** Undefined when the state is no member: the mean, the truth, or 3D-Var's estimate. */
  readonly member?: number;
  /** To read. The array is reused. */
  readonly state: Float64Array;
  readonly fields: Fields;
  /** To fill: one value for each observation. */
  readonly observed: Float64Array;
  /** The operator that `initDimObs` returned, to build on. */
  readonly operator: LinearOperator;
}

/** The argument of `obsOpLin`, which fills `observed`, and of `obsOpAdj`, whose `increment` starts as zeros. */
export interface LinearObsOp {
  readonly step: number;
  /** The state to linearize around. */
  readonly state: Float64Array;
  readonly increment: Float64Array;
  readonly observed: Float64Array;
  readonly operator: LinearOperator;
}

/** Some of a type's observations, by their place in what `initDimObs` returned, with a localization weight each. */
export interface LocalSelection {
  readonly indices: Numbers;
  readonly weights: Numbers;
}

/** The argument of `initDimObsL`. */
export interface InitDimObsL {
  readonly step: number;
  readonly domain: number;
  /** The domain's coordinates. */
  readonly coords: Numbers;
  /** What the type's `localization` selects; nothing if it has none. */
  readonly nearby: LocalSelection;
  /** What `initDimObs` returned under this name. */
  readonly data?: unknown;
}

/** The argument of `localizeCovar`: one observation, and one state element or other observation. */
export interface LocalizeCovar {
  readonly step: number;
  readonly index: number;
  readonly obsCoords: Numbers;
  /** The state element, or undefined when the partner is an observation. */
  readonly element?: number;
  /** The partner's coordinates. */
  readonly coords: Numbers;
  /** What the type's `localization` gives; 1 if it has none. */
  readonly weight: number;
  /** What `initDimObs` returned under this name. */
  readonly data?: unknown;
}

/** The argument of `prodRinvA`. */
export interface ProdRinvA {
  readonly step: number;
  /** The observation in each row. Those that were left out are absent, so use this block of R. */
  readonly indices: Int32Array;
  /** May be overwritten and returned. A later call may get it again. */
  readonly matrix: Matrix;
  /** What `initDimObs` returned under this name. */
  readonly data?: unknown;
}

/** The argument of `prodRinvAL`. */
export interface ProdRinvAL extends ProdRinvA {
  readonly domain: number;
  /** The localization weights D, one for each row. */
  readonly weights: Float64Array;
}

/** The argument of `likelihood`. */
export interface Likelihood {
  readonly step: number;
  readonly member: number;
  /** Undefined in global methods. */
  readonly domain?: number;
  readonly indices: Int32Array;
  /** The localization weights; all 1 in global methods. */
  readonly weights: Float64Array;
  /** Observed values minus this member's. */
  readonly residuals: Float64Array;
  /** What `initDimObs` returned under this name. */
  readonly data?: unknown;
}

/** What an observation type may be asked. Only `initDimObs` is required; the rest follow from what it returns. */
export interface ObsCallbacks {
  /** Returns this step's observations, or null to switch the type off for the step. `ensemble` is the forecast, for quality control. */
  initDimObs(now: Now & { readonly ensemble: Ensemble }): MaybePromise<Observations | null>;
  /** Fills `observed` with H(state). */
  obsOp?(operation: ObsOp): unknown;
  /** 3D-Var with an `obsOp`: fills `observed` with H′ · increment. */
  obsOpLin?(operation: LinearObsOp): unknown;
  /** 3D-Var with an `obsOp`: adds H′ᵀ · observed to `increment`. */
  obsOpAdj?(operation: LinearObsOp): unknown;
  /** Local methods: returns the observations that a domain uses. */
  initDimObsL?(search: InitDimObsL): LocalSelection;
  /** EnSRF, EAKF and LEnKF: returns the factor for one covariance. Only pairs within the cut-off are asked about. */
  localizeCovar?(pair: LocalizeCovar): number;
  /** Returns R⁻¹ · matrix. */
  prodRinvA?(product: ProdRinvA): Matrix;
  /** Local methods: returns D^½ · R⁻¹ · D^½ · matrix, for the local block of R. */
  prodRinvAL?(product: ProdRinvAL): Matrix;
  /** Nonlinear filters: returns a member's likelihood up to a constant factor, or its logarithm, which cannot underflow. */
  likelihood?(member: Likelihood): number | { log: number };
}

/** The settings of an observation type. The `obsTypes` option overrides them by name. */
export interface ObsSettings {
  /** PDAF's `doassim`. @defaultValue true */
  assimilate?: boolean;
  /** Needed by local methods. Global ones do not use it, so that one type serves both. */
  localization?: Localization;
  /** The only fields that this type may change. @defaultValue all */
  updates?: readonly string[];
  /** Leaves out observations more than this many error standard deviations from the forecast. PDAF's `inno_omit`. */
  outlierThreshold?: number;
  /** The errors' distribution, for the nonlinear filters. PDAF's `obs_err_type`. @defaultValue "gaussian" */
  distribution?: "gaussian" | "laplace" | number;
  /** Marks the values as angles with this period, such as 360. Departures then go the short way round. */
  circular?: number;
  /** With subdomains: whether a rank gets all observations, or only those within reach. PDAF's `use_global_obs`. @defaultValue true */
  useGlobalObs?: boolean;
}

/** One kind of observation: PDAF-OMI's observation module. */
export interface ObsType extends ObsCallbacks, ObsSettings {
  name: string;
}

/** A type whose observations are given to `update`. It may hold what does not change, such as its operator. */
export interface LiveObsType extends Omit<ObsCallbacks, "initDimObs">, ObsSettings, Omit<Observations, "values"> {
  name: string;
  initDimObs?: undefined;
}

/** Whether each callback may be async. */
export const OBS_CALLBACKS: Readonly<Record<keyof ObsCallbacks, boolean>> = {
  initDimObs: true,
  obsOp: true,
  obsOpLin: false,
  obsOpAdj: false,
  initDimObsL: false,
  localizeCovar: false,
  prodRinvA: false,
  prodRinvAL: false,
  likelihood: false,
};

/** Those that run inside a method's loops. They get the type's `data`, and can run on threads. */
export const INNER_CALLBACKS = ["initDimObsL", "localizeCovar", "prodRinvA", "prodRinvAL", "likelihood"] as const;

/** A type as the core holds it: checked, overridden by the options, and with guarded callbacks. */
export interface ActiveObsType extends Omit<ObsSettings, "localization"> {
  readonly name: string;
  readonly localization?: LocalizationSettings;
  readonly callbacks: ObsCallbacks;
  /** Set if it has no `initDimObs` of its own: what it holds for every update. */
  readonly constants?: Omit<Observations, "values">;
}
