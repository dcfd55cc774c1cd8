import type { Numbers, Points } from "../basics/arrays.ts";
import type { Extension } from "./injection.ts";

/** Correlated errors: the name of an error model, and its options. */
export interface ErrorCovariance {
  readonly name: string;
  readonly [option: string]: unknown;
}

/** The observations whose errors a model describes. */
export interface ErrorSubject {
  readonly count: number;
  /** Those that are not missing, in ascending order. */
  readonly kept: Int32Array;
  /** On the sphere they are in radians, whatever unit the fields' grids have. */
  readonly coords?: Points;
  /** How the fields' grids measure distance, if they are described. */
  readonly metric?: { readonly distance: "cartesian" | "periodic" | "haversine"; readonly period: readonly number[] };
  /** Memory that threads share, and that the next analysis reuses. */
  sharedFloats(name: string, length: number): Float64Array;
}

/** A covariance R that is never formed: the core asks for the entries that it needs. */
export interface CorrelatedErrors<Data = unknown> {
  /** The diagonal, for all observations. */
  readonly variances: Numbers;
  /** The kept observations, in an order that puts correlated ones close together. */
  readonly order: Int32Array;
  /** For each place in `order`, the earliest place whose observation it may be correlated with. */
  readonly firstPartner: Int32Array;
  /** Plain data and shared arrays, for `entries`. */
  readonly data: Data;
  /** Returns the function R(i, j). Mark it with `runsInThreads`. */
  entries(data: Data): (i: number, j: number) => number;
  /** Set if R is positive definite by its form, so that local methods need not factor all of it to find out. */
  readonly definite?: boolean;
}

/** What an error-model plugin creates from the options in a `covariance`. */
export type ErrorModel = (subject: ErrorSubject) => CorrelatedErrors;

/** A named kind of correlated observation error. */
export type ErrorModelDefinition = Extension<ErrorModel>;
