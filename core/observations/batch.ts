// Checks what one type's initDimObs returned.
import {
  isArrayLike,
  type Numbers,
  type Points,
  requireArray,
  requireKnownKeys,
  show,
  toPoints,
} from "../basics/arrays.ts";
import {
  type ActiveObsType,
  type Batch,
  INNER_CALLBACKS,
  type LinearOperator,
  type Observations,
  type Operator,
  type Sharing,
} from "../contracts/index.ts";
import { checkDimensions, pointFault } from "../layout/coordinates.ts";
import type { Layout } from "../layout/layout.ts";
import { sphereOf } from "../layout/localization.ts";
import { requirePlainData } from "../parallel/portable.ts";
import { InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";
import { angleOperator, observedPeriod } from "./angles.ts";
import { rangeOf, sparseOperatorOf } from "./observe.ts";
import { bindOperator } from "./operators.ts";

/** What checking needs from the rest of the assimilation. */
export interface BatchContext {
  readonly step: number;
  readonly members: number;
  readonly layout: Layout;
  readonly localizes: boolean;
}

const KEYS = ["values", "coords", "stdDev", "variances", "covariance", "operator", "data"];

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
  const sphere = localization && sphereOf(localization);
  for (let row = 0; row < kept.length; row++) {
    const index = kept[row];
    const fault = pointFault(coords, index, sphere);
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
  } else if (operator === undefined ? !callbacks.obsOp && count > 0 : operator?.kind !== "field") {
    throw new InputError(
      "The observations need an operator, such as observe(field) or gridPoint(indices), or their type needs an obsOp callback",
    );
  }
}

function readData({ callbacks }: ActiveObsType, data: unknown): unknown {
  if (!INNER_CALLBACKS.some((name) => callbacks[name]))
    throw new InputError(`data is for the callbacks ${INNER_CALLBACKS.join(", ")}, but the type has none of them`);
  requirePlainData(data, "data");
  return data;
}

export function readBatch(type: ActiveObsType, given: Observations, context: BatchContext): Batch {
  if (typeof given !== "object" || isArrayLike(given))
    throw new InputError(`Expected the observations, or null for none, but got ${show(given)}`);
  requireKnownKeys(given, KEYS, "The result");
  const { operator, covariance } = given;
  const values = readValues(given.values);
  const count = values.length;
  checkOperator(type, operator, count, context.members);

  const { layout } = context;
  const sparse =
    operator && operator.kind !== "precomputed" ? sparseOperatorOf(operator, values, given.coords, layout) : undefined;
  const beyond = sparse?.outside?.length ? new Set(sparse.outside) : undefined;
  const hidden = sparse?.masked?.length ? new Set(sparse.masked) : undefined;
  const usable = zeros(Int32Array, count);
  let used = 0;
  let missing = 0;
  let masked = 0;
  for (let index = 0; index < count; index++) {
    if (Number.isNaN(values[index])) missing++;
    else if (hidden?.has(index)) masked++;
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
  const bound = sparse && bindOperator(sparse, kept, rangeOf(sparse.field, layout));
  const circular = bound && layout.periods.size > 0 ? observedPeriod(type, bound.matrix, kept, layout) : undefined;
  return {
    type,
    step: context.step,
    values,
    variances,
    coords,
    kept,
    given: count,
    missing,
    outside: count - used - missing - masked,
    masked: layout.mask && masked,
    operator: bound && circular ? angleOperator(bound, kept, circular) : (bound?.operator ?? NO_OPERATOR),
    matrix: bound?.matrix,
    interpolation:
      operator?.kind === "field" || (operator?.kind === "sparse" && operator.gridPoints) ? operator : undefined,
    precomputed: operator?.kind === "precomputed" ? operator.members : undefined,
    covariance,
    data: given.data === undefined ? undefined : readData(type, given.data),
    circular: type.callbacks.obsOp ? undefined : circular,
  };
}

/** What an update gave, with what its type holds for all updates. Errors that it gives replace the type's, in whatever form. */
export function withConstants({ constants }: ActiveObsType, given: Observations): Observations {
  if (!constants || typeof given !== "object" || isArrayLike(given)) return given;
  requireKnownKeys(given, KEYS, "The update");
  const { values, coords = constants.coords, operator = constants.operator } = given;
  const { stdDev, variances, covariance } =
    (given.stdDev ?? given.variances ?? given.covariance) === undefined ? constants : given;
  return { values, coords, stdDev, variances, covariance, operator };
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
export function inUse({ given, missing, outside, masked = 0 }: Batch): boolean {
  return given > missing + outside + masked;
}

export function isOwn({ own, start }: Sharing, index: number): boolean {
  return index >= start && index < start + (own?.given ?? 0);
}

/** Copies the entries of the observations in use, of `width` numbers each, in the order of the stack. */
export function pickKept({ kept, covariance }: Batch, source: Numbers, target: Float64Array, width = 1): void {
  // Only an error model changes the order.
  if (!covariance && kept.length * width === source.length) return target.set(source);
  for (let row = 0; row < kept.length; row++)
    for (let k = 0; k < width; k++) target[row * width + k] = source[kept[row] * width + k];
}
