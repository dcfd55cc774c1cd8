// Checks on users' arrays, made once at the boundary.
import { InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";

/** A plain or typed array of numbers. */
export type Numbers = ArrayLike<number>;

/** Points, as one array for each point, or as one flat array with the coordinates of each point together. */
export type Coordinates = ArrayLike<Numbers> | Numbers;

export function isArrayLike(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** A value as an error message should show it, so that "1" and 1 can be told apart. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (isArrayLike(value)) return "an array";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export function requireArray(value: unknown, what: string, length?: number): void {
  if (!isArrayLike(value)) throw new InputError(`${what} must be an array, not ${show(value)}`);
  if (length !== undefined && value.length !== length) {
    throw new InputError(`${what} has length ${value.length}, but should have length ${length}`);
  }
}

/** Four sums keep the processor busy. They may overflow, so only a yes is certain. */
function hasFiniteSum(values: Float64Array): boolean {
  let a = 0;
  let b = 0;
  let c = 0;
  let d = 0;
  let i = 0;
  for (const end = values.length - 3; i < end; i += 4) {
    a += values[i];
    b += values[i + 1];
    c += values[i + 2];
    d += values[i + 3];
  }
  for (; i < values.length; i++) a += values[i];
  return Number.isFinite(a + b + c + d);
}

/** The index of the first value that is not a finite number, or −1. Those that a mask marks with 0 may be anything. */
export function firstNonFinite(values: Numbers, mask?: Uint8Array): number {
  if (!mask && values instanceof Float64Array && hasFiniteSum(values)) return -1;
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i]) && mask?.[i] !== 0) return i;
  return -1;
}

export function requireFinite(values: Numbers, what: string, length?: number, mask?: Uint8Array): void {
  requireArray(values, what, length);
  const index = firstNonFinite(values, mask);
  if (index >= 0) throw new InputError(`${what}[${index}] is ${show(values[index])}, not a finite number`, { index });
}

export function requireKnownKeys(value: object, known: readonly string[], what: string): void {
  for (const key in value) {
    if (!known.includes(key))
      throw new InputError(`${what} has the unknown key "${key}". Valid keys: ${known.join(", ")}`);
  }
}

/** Points in one flat array. */
export interface Points {
  readonly dimensions: number;
  readonly values: Float64Array;
}

/** A copy of one point, without the coordinates that it lacks, which are NaN. */
export function pointAt({ dimensions, values }: Points, point: number): Float64Array {
  let end = (point + 1) * dimensions;
  while (end > point * dimensions && Number.isNaN(values[end - 1])) end--;
  return values.slice(point * dimensions, end);
}

/** Flattens `count` points of 1 to 3 coordinates. Whatever is not a number becomes NaN, for the caller to refuse. */
export function toPoints(coords: Coordinates, count: number, what: string): Points {
  requireArray(coords, what);
  const first = coords[0];
  const nested = isArrayLike(first);
  const dimensions = nested ? first.length : count === 0 ? 1 : coords.length / count;
  if (![1, 2, 3].includes(dimensions) || coords.length !== (nested ? count : count * dimensions)) {
    const found = nested ? `${coords.length} points of ${dimensions} coordinates` : `${coords.length} numbers`;
    throw new InputError(`${what} has ${found}, but should have ${count} points of 1 to 3 coordinates`);
  }
  const values = zeros(Float64Array, count * dimensions);
  for (let i = 0; i < count; i++) {
    const point = (nested ? coords[i] : coords) as Numbers;
    if (nested && point?.length !== dimensions) {
      throw new InputError(`${what}[${i}] should have ${dimensions} coordinates, as the first point has`, { index: i });
    }
    for (let axis = 0; axis < dimensions; axis++) {
      const value = point[nested ? axis : i * dimensions + axis];
      values[i * dimensions + axis] = typeof value === "number" ? value : NaN;
    }
  }
  return { dimensions, values };
}

/** `map` for lists that each analysis makes. Once V8 has compiled `map` it returns another kind of array, and all its readers are compiled anew. */
export function mapped<Item, Result>(items: readonly Item[], convert: (item: Item, index: number) => Result): Result[] {
  const results: Result[] = [];
  for (let index = 0; index < items.length; index++) results.push(convert(items[index], index));
  return results;
}

// The loops of `dot` and `addScaled` see only Float64Arrays: once one has met another kind, it is several times slower.

function asFloats(values: Numbers): Float64Array {
  return values instanceof Float64Array ? values : Float64Array.from(values);
}

function sumProducts(x: Float64Array, y: Float64Array): number {
  let a = 0;
  let b = 0;
  let c = 0;
  let d = 0;
  let i = 0;
  for (const end = x.length - 3; i < end; i = (i + 4) | 0) {
    a += x[i] * y[i];
    b += x[(i + 1) | 0] * y[(i + 1) | 0];
    c += x[(i + 2) | 0] * y[(i + 2) | 0];
    d += x[(i + 3) | 0] * y[(i + 3) | 0];
  }
  for (; i < x.length; i++) a += x[i] * y[i];
  return a + b + (c + d);
}

export function dot(a: Numbers, b: Numbers): number {
  if (b.length < a.length) requireArray(b, "The second vector of dot", a.length);
  return sumProducts(asFloats(a), asFloats(b));
}

function addProducts(y: Float64Array, factor: number, x: Float64Array): void {
  let i = 0;
  for (const end = y.length - 3; i < end; i = (i + 4) | 0) {
    const a = y[i] + factor * x[i];
    const b = y[(i + 1) | 0] + factor * x[(i + 1) | 0];
    const c = y[(i + 2) | 0] + factor * x[(i + 2) | 0];
    const d = y[(i + 3) | 0] + factor * x[(i + 3) | 0];
    y[i] = a;
    y[(i + 1) | 0] = b;
    y[(i + 2) | 0] = c;
    y[(i + 3) | 0] = d;
  }
  for (; i < y.length; i++) y[i] += factor * x[i];
}

/** target += factor · source */
export function addScaled(target: Float64Array, factor: number, source: Numbers): void {
  if (source.length < target.length) requireArray(source, "The source of addScaled", target.length);
  addProducts(target, factor, asFloats(source));
}

/** How many of some rising numbers are under a limit. Those before `low` count as under it, and those from `high` on do not. */
export function countBelow(sorted: Numbers, limit: number, high = sorted.length, low = 0): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
