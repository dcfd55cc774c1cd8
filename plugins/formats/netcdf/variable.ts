// One view of NetCDF files, classic or NetCDF-4.
import { InputError } from "../../../core/index.ts";

export const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int64: BigInt64Array,
  uint64: BigUint64Array,
  float32: Float32Array,
  float64: Float64Array,
};

export type NumericType = keyof typeof ARRAYS;

/** Numbers in the type that a file has them in. */
export type Stored = InstanceType<(typeof ARRAYS)[NumericType]>;

export type Attribute = string | { readonly type: NumericType; readonly values: readonly number[] };

export type Attributes = ReadonlyMap<string, Attribute>;

/** One index along each of some dimensions, such as one member at one time. A variable need not have them. */
export type Slab = ReadonlyMap<string, number>;

export const WHOLE: Slab = new Map();

export interface Variable {
  /** With its groups, as in "MetaData/latitude". So are its dimensions. */
  readonly name: string;
  readonly type: NumericType | "char" | "string" | "other";
  readonly dimensions: readonly string[];
  readonly shape: readonly number[];
  readonly attributes: Attributes;
  /** The stored numbers, with the last dimension fastest. They may lie in `room`, until that is used again. */
  read(slab?: Slab, room?: Room): Stored;
  /** One text for each entry, or for each row of a char variable. With `width` 1, one for each character. */
  readTexts(width?: number): string[];
  /** These two need a file that is open for update. */
  write(values: Stored, slab?: Slab): void;
  removeAttribute(name: string): void;
}

export interface NetcdfFile {
  readonly path: string;
  readonly attributes: Attributes;
  readonly variables: ReadonlyMap<string, Variable>;
  readonly unlimited: ReadonlySet<string>;
  /** Saves any changes. */
  close(): void;
}

/** The most values that are read at once. */
const MOST_VALUES = 2 ** 27;

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

/** The number of values in a slab, or in all of a variable. */
export function slabSize(
  path: string,
  { name, dimensions, shape }: Pick<Variable, "name" | "dimensions" | "shape">,
  slab = WHOLE,
): number {
  const size = sizeOf(shape.filter((_, axis) => !slab.has(dimensions[axis])));
  if (size > MOST_VALUES)
    throw new InputError(`${path}: ${name} has ${size} values to read at once, but the limit is ${MOST_VALUES}`);
  return size;
}

export function typedArray(type: NumericType, values: ArrayLike<number>): Stored {
  if (type !== "int64" && type !== "uint64") return new ARRAYS[type](values as number[]);
  return ARRAYS[type].from(Array.from(values, (value) => BigInt(value)));
}

/** JavaScript keeps 64-bit integers apart from its other numbers. */
export function asNumbers(stored: Stored): Exclude<Stored, BigInt64Array | BigUint64Array> {
  if (!(stored instanceof BigInt64Array || stored instanceof BigUint64Array)) return stored;
  return new Float64Array(stored.length).map((_, k) => Number(stored[k]));
}

/** Memory to read one array after another into, since fresh memory costs more than reading does. */
export interface Room {
  buffer?: ArrayBuffer;
}

export function roomFor(bytes: number, room: Room = {}): ArrayBuffer {
  return room.buffer && room.buffer.byteLength >= bytes ? room.buffer : (room.buffer = new ArrayBuffer(bytes));
}

export function textOf({ attributes }: { attributes: Attributes }, name: string): string | undefined {
  const value = attributes.get(name);
  return typeof value === "string" ? value : undefined;
}

/** An attribute that lists names, such as `coordinates`. */
export function wordsOf(owner: { attributes: Attributes }, name: string): string[] {
  return textOf(owner, name)?.match(/[^\s,]+/g) ?? [];
}

export function numbersOf({ attributes }: { attributes: Attributes }, name: string): readonly number[] {
  const value = attributes.get(name);
  return typeof value === "object" ? value.values : [];
}

export function isNumeric({ type }: Pick<Variable, "type">): boolean {
  return type in ARRAYS;
}

/** Without its groups. */
export function baseName(name: string): string {
  return name.slice(name.lastIndexOf("/") + 1);
}

export function numericVariable({ path, variables }: NetcdfFile, name: string): Variable {
  const variable = variables.get(name);
  if (variable && isNumeric(variable)) return variable;
  const valid = [...variables.values()].filter(isNumeric).map((other) => other.name);
  throw new InputError(`${path} has no numeric variable "${name}". It has: ${valid.join(", ")}`);
}
