// Checks what one type's initDimObs returned.
import { isArrayLike, type Numbers, type Points, requireArray, requireKnownKeys, show, toPoints } from "../arrays.ts";
import type { Ensemble } from "../ensemble/ensemble.ts";
import { InputError } from "../errors.ts";
import { checkDimensions, pointFault } from "../localization/checks.ts";
import { isSpherical } from "../localization/settings.ts";
import { zeros } from "../zeros.ts";
import type { CorrelatedErrors, ErrorCovariance } from "./error-model.ts";
import type { ActiveObsType, Observations } from "./obs-type.ts";
import { bindOperator, type LinearOperator, type Operator, type SparseMatrix } from "./operators.ts";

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
  readonly operator: LinearOperator;
  readonly matrix?: SparseMatrix;
  readonly precomputed?: readonly Numbers[];
  readonly covariance?: ErrorCovariance;
  /** What the covariance's error model made of it. */
  readonly correlated?: CorrelatedErrors;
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

/** What checking needs from the rest of the assimilation. */
export interface BatchContext {
  readonly step: number;
  readonly members: number;
  /** Of the state as the model has it. */
  readonly stateSize: number;
  readonly layout: Ensemble["layout"];
  readonly localizes: boolean;
}

const KEYS = ["values", "coords", "stdDev", "variances", "covariance", "operator"];

/** The reciprocal of a smaller one could overflow. */
const LEAST_VARIANCE = 1e-308;

function noOperator(): never {
  throw new InputError("initDimObs returned no operator with a matrix");
}

const NO_OPERATOR: LinearOperator = { apply: noOperator, addAdjoint: noOperator };

function readValues(given: Numbers): Float64Array {
  requireArray(given, "values");
  const values = zeros(Float64Array, given.length);
  for (let index = 0; index < values.length; index++) {
    const value = given[index];
    if (typeof value !== "number" || value === Infinity || value === -Infinity) {
      throw new InputError(
        `Observation ${index} has the value ${show(value)}. Use a finite number, or NaN if it is missing`,
        { index },
      );
    }
    values[index] = value;
  }
  return values;
}

function readVariances({ stdDev, variances }: Observations, count: number, kept: Int32Array): Float64Array {
  const key = stdDev === undefined ? "variances" : "stdDev";
  const given = stdDev === undefined ? variances : stdDev;
  const each = isArrayLike(given);
  if (each) requireArray(given, key, count);
  const result = zeros(Float64Array, count);
  for (let row = 0; row < kept.length; row++) {
    const index = kept[row];
    const value = each ? given[index] : given;
    const variance = typeof value === "number" && value > 0 ? (stdDev === undefined ? value : value * value) : NaN;
    if (!(variance >= LEAST_VARIANCE && variance < Infinity)) {
      throw new InputError(
        `Observation ${index} needs a positive, finite error variance, but ${key} gives ${show(value)}`,
        { index },
      );
    }
    result[index] = variance;
  }
  return result;
}

function readCoords(
  { localization, callbacks }: ActiveObsType,
  given: Observations,
  kept: Int32Array,
  localizes: boolean,
): Points | undefined {
  const located = localizes && (localization ?? callbacks.localizeCovar) && kept.length > 0;
  if (given.coords === undefined) {
    if (located) throw new InputError("Localization needs the observations' coords");
    return undefined;
  }
  const coords = toPoints(given.coords, given.values.length, "coords");
  if (!located) return coords;
  if (localization) checkDimensions(localization, coords.dimensions);
  const spherical = localization !== undefined && isSpherical(localization);
  for (let row = 0; row < kept.length; row++) {
    const index = kept[row];
    const fault = pointFault(coords, index, spherical);
    if (fault) throw new InputError(`Observation ${index} ${fault}`, { index });
  }
  return coords;
}

function checkOperator(
  { callbacks }: ActiveObsType,
  operator: Operator | undefined,
  count: number,
  members: number,
): void {
  if (operator?.kind === "sparse") {
    const rows = operator.starts.length - 1;
    if (rows !== count) throw new InputError(`The operator has length ${rows}, but there are ${count} values`);
  } else if (operator?.kind === "precomputed") {
    if (callbacks.obsOp)
      throw new InputError("Precomputed values leave nothing for the type's obsOp to do. Give one or the other");
    requireArray(operator.members, "The list of precomputed members", members);
    operator.members.forEach((values, member) => requireArray(values, `Precomputed member ${member}`, count));
  } else if (operator !== undefined || (!callbacks.obsOp && count > 0)) {
    throw new InputError(
      "The observations need an operator, such as gridPoint(indices), or their type needs an obsOp callback",
    );
  }
}

function bind(
  operator: Operator | undefined,
  kept: Int32Array,
  { layout, stateSize }: BatchContext,
): Pick<Batch, "operator" | "matrix"> {
  if (operator?.kind !== "sparse") return { operator: NO_OPERATOR };
  if (operator.field === undefined) return bindOperator(operator, kept, 0, stateSize);
  if (!Object.hasOwn(layout, operator.field)) {
    throw new InputError(
      `The operator observes the unknown field "${operator.field}". Valid fields: ${Object.keys(layout).join(", ") || "none"}`,
    );
  }
  return bindOperator(operator, kept, layout[operator.field].offset, layout[operator.field].size);
}

export function readBatch(type: ActiveObsType, given: Observations, context: BatchContext): Batch {
  if (typeof given !== "object")
    throw new InputError(`Expected the observations, or null for none, but got ${show(given)}`);
  requireKnownKeys(given, KEYS, "The result");
  const { operator, covariance } = given;
  const values = readValues(given.values);
  const count = values.length;
  checkOperator(type, operator, count, context.members);

  const outside = operator?.kind === "sparse" ? operator.outside : undefined;
  const beyond = outside?.length ? new Set(outside) : undefined;
  const usable = zeros(Int32Array, count);
  let used = 0;
  let missing = 0;
  for (let index = 0; index < count; index++) {
    if (Number.isNaN(values[index])) missing++;
    else if (!beyond?.has(index)) usable[used++] = index;
  }
  const kept = used === count ? usable : usable.subarray(0, used);

  const errorKeys = [given.stdDev, given.variances, covariance].filter((value) => value !== undefined).length;
  if (errorKeys !== 1 && count > 0)
    throw new InputError("Give the errors by exactly one of stdDev, variances and covariance");
  if (covariance && (type.callbacks.prodRinvA ?? type.callbacks.prodRinvAL)) {
    throw new InputError(
      "The type has its own prodRinvA or prodRinvAL. Give the diagonal of R as variances, not a covariance",
    );
  }
  const coords = readCoords(type, given, kept, context.localizes);
  const variances = covariance === undefined ? readVariances(given, count, kept) : new Float64Array(count);
  const bound = bind(operator, kept, context);
  return {
    type,
    step: context.step,
    values,
    variances,
    coords,
    kept,
    given: count,
    missing,
    outside: count - used - missing,
    operator: bound.operator,
    matrix: bound.matrix,
    precomputed: operator?.kind === "precomputed" ? operator.members : undefined,
    covariance,
  };
}

export function emptyBatch(type: ActiveObsType, step: number): Batch {
  const none = new Float64Array(0);
  return {
    type,
    step,
    values: none,
    variances: none,
    kept: new Int32Array(0),
    given: 0,
    missing: 0,
    outside: 0,
    operator: NO_OPERATOR,
  };
}

/** Whether any rank uses any of them. */
export function inUse({ given, missing, outside }: Batch): boolean {
  return given > missing + outside;
}

export function isOwn({ own, start }: Sharing, index: number): boolean {
  return index >= start && index < start + (own?.given ?? 0);
}

/** Copies the entries of the observations in use, of `width` numbers each, in the order of the stack. */
export function pickKept({ kept, correlated }: Batch, source: Numbers, target: Float64Array, width = 1): void {
  // Only an error model changes the order.
  if (!correlated && kept.length * width === source.length) return target.set(source);
  for (let row = 0; row < kept.length; row++)
    for (let k = 0; k < width; k++) target[row * width + k] = source[kept[row] * width + k];
}
