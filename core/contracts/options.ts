// The options that code and YAML share.
import type { Numbers } from "../basics/arrays.ts";
import type { ObsSettings } from "./obs-type.ts";
import type { CovarianceRoot } from "./variational.ts";

/** What one unit of time adds: a standard deviation, one for each element, a covariance's root, or a named covariance. */
export type ModelNoise = number | Numbers | CovarianceRoot | { name: string; [option: string]: unknown };

/** Inflation by a factor for each state element, which learns from the increments, and is remembered between cycles. */
export interface AdaptiveInflationOptions {
  /** The assumed error of a factor, which sets how fast it learns. @defaultValue 0.2 */
  stdDev?: number;
  /** The share of a factor's excess over 1 that it keeps from one analysis to the next. @defaultValue 0.995 */
  damping?: number;
  /** The largest factor for a variance. @defaultValue 2 */
  maxFactor?: number;
}

/** What is done to the perturbations after each analysis, in this order. */
export interface InflationOptions {
  /** Relaxation to prior perturbations: the forecast's share in them. @defaultValue 0 */
  rtpp?: number;
  /** Relaxation to prior spread: the forecast's share in each element's spread. @defaultValue 0 */
  rtps?: number;
  /** `true` takes the defaults. @defaultValue false */
  adaptive?: boolean | AdaptiveInflationOptions;
  /** Multiplies them. @defaultValue 1 */
  factor?: number;
  /** Widens them where an element's spread is less than this. @defaultValue 0 */
  minSpread?: number;
  /** By field, the settings that replace those above. */
  fields?: Record<string, Omit<InflationOptions, "adaptive" | "fields">>;
}

/** The range that a field stays in. */
export interface Bounds {
  lower?: number;
  upper?: number;
  /** "log" analyses the logarithm of the distance to one bound, or the logit between two. "clip" cuts the analysis off. @defaultValue "log" */
  transform?: "log" | "clip";
  /** Moves the logarithm's poles this far outside the bounds, so that values may lie on them. @defaultValue 0 */
  margin?: number;
}

/** A method chosen by PDAF's numbers. Its other options keep their names. */
export interface PdafMethodOptions {
  filtertype: number;
  /** @defaultValue 0 */
  subtype?: number;
  [option: string]: unknown;
}

/** Incremental analysis update: the model goes on from the forecast, and gets the increment in shares. */
export interface IauOptions {
  /** The number of model steps that get a share. Not needed with a list of weights. */
  steps?: number;
  /** Equal shares, shares that rise and fall, or your own, which are used as they are. @defaultValue "constant" */
  weights?: "constant" | "triangular" | number | readonly number[];
}

/** The settings of an assimilation that are plain data, and so can stand in a YAML file. */
export interface Options<MethodOptions = { name: string }> {
  /** The version of this format. @defaultValue 1 */
  version?: 1;
  /** A method's name, or the name with its options. */
  method: (MethodOptions extends { name: infer Name } ? Name : never) | MethodOptions | PdafMethodOptions;
  members: number;
  /** Threads, counting the calling one. With "auto", others start once they would pay, for the analysis only. @defaultValue "auto" */
  threads?: number | "auto";
  /** Hands large products to the system's BLAS: `true` to look for one, or its path. @defaultValue what `PDAF_TS_BLAS` says, or false */
  blas?: boolean | string;
  /** Keys all random numbers. @defaultValue 0 */
  seed?: number;
  /** The time of the first ensemble. A text is a date in ISO 8601, with its zone if it has an hour. @defaultValue 0 */
  startTime?: number | Date | string;
  /** What Dates are counted in, from 1970. @defaultValue "milliseconds" */
  timeUnit?: "milliseconds" | "seconds" | "minutes" | "hours" | "days";
  /** Added after each forecast, to the whole state or by field. Its variance grows with the time that has passed. */
  modelNoise?: ModelNoise | Readonly<Record<string, ModelNoise>>;
  /** The share of the members that may fail in one forecast. They are replaced from the others. @defaultValue 0 */
  replaceFailed?: number;
  /** Keeps only the last so many results in memory. @defaultValue all */
  keepResults?: number;
  iau?: IauOptions;
  inflation?: InflationOptions;
  /** By field. A state with no named fields is called "state". */
  bounds?: Record<string, Bounds>;
  /** Reads and observes before the forecast's `prePostStep`, not after it. PDAF's `type_obs_init` 0. @defaultValue false */
  observeFirst?: boolean;
  /** Replaces observed values by H(truth) plus random errors. Needs the `trueState` callback. @defaultValue false */
  syntheticObservations?: boolean;
  /** How much each result holds. Only "full" makes extra calls of a type's `obsOp`. @defaultValue "standard" */
  diagnostics?: "minimal" | "standard" | "full";
  /** A local domain whose analysis each result explains. */
  explainDomain?: number;
  /** Overrides the settings of observation types, by name. */
  obsTypes?: Record<string, ObsSettings>;
}

/** Where and when a run stores all that it needs to go on after a crash. */
export interface CheckpointOptions {
  /** Under MPI, every rank must see this folder. */
  folder: string;
  /** Goes on from the checkpoint there, or starts anew if there is none yet. Without it, a folder that has one is refused. @defaultValue false */
  resume?: boolean;
  /** Writes after every this-many analyses. By default after each, unless that would take more than a tenth of the time. */
  every?: number;
  /** Settings of your own, such as the model's. A checkpoint that was written with others is refused. */
  settings?: Readonly<Record<string, string | number | boolean>>;
  /** Returns a state of your own to store too, such as a model's hidden variables: plain data, typed arrays, Maps and Dates. */
  save?(): unknown;
  /** On a resume, gets back what `save` returned. */
  restore?(saved: unknown): unknown;
}
