// One view of NetCDF files, classic or NetCDF-4.
import { InputError } from "../../../core/toolbox.ts";

export type NumericType =
  "int8" | "uint8" | "int16" | "uint16" | "int32" | "uint32" | "int64" | "uint64" | "float32" | "float64";

export type Attribute = string | { readonly type: NumericType; readonly values: readonly number[] };

export type Attributes = ReadonlyMap<string, Attribute>;

/** One index along one axis, such as one member. */
export interface Slab {
  readonly axis: number;
  readonly index: number;
}

export interface Variable {
  /** With its groups, as in "MetaData/latitude". */
  readonly name: string;
  readonly type: NumericType | "char" | "string" | "other";
  readonly dimensions: readonly string[];
  readonly shape: readonly number[];
  readonly attributes: Attributes;
  /** The stored numbers, with the last dimension fastest. */
  read(slab?: Slab): Float64Array;
  /** One text for each entry, or for each row of a char variable. */
  readTexts(): string[];
  /** Replaces stored numbers, in a file that is open for update. */
  write(values: Float64Array, slab?: Slab): void;
}

export interface NetcdfFile {
  readonly path: string;
  readonly attributes: Attributes;
  readonly variables: ReadonlyMap<string, Variable>;
  /** Saves any changes. */
  close(): Promise<void>;
}

/** The most values that are read at once. */
const MOST_VALUES = 2 ** 27;

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

/** The number of values in a slab, or in all of a variable. */
export function slabSize(path: string, name: string, shape: readonly number[], slab?: Slab): number {
  const size = sizeOf(shape.filter((_, axis) => axis !== slab?.axis));
  if (size > MOST_VALUES)
    throw new InputError(`${path}: ${name} has ${size} values to read at once, but the limit is ${MOST_VALUES}`);
  return size;
}

export function textOf({ attributes }: { attributes: Attributes }, name: string): string | undefined {
  const value = attributes.get(name);
  return typeof value === "string" ? value : undefined;
}

export function numbersOf({ attributes }: { attributes: Attributes }, name: string): readonly number[] {
  const value = attributes.get(name);
  return typeof value === "object" ? value.values : [];
}

export function isNumeric({ type }: Variable): boolean {
  return type.includes("int") || type.startsWith("float");
}
