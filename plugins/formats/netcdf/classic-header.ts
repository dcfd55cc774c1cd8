// The header of classic NetCDF, in all three forms: CDF-1, 64-bit offset and CDF-5.
import { ARRAYS, asNumbers, type Attribute, type NumericType, type Stored } from "./variable.ts";

/** By their codes, from 1. */
const TYPES = [
  "int8",
  "char",
  "int16",
  "int32",
  "float32",
  "float64",
  "uint8",
  "uint16",
  "uint32",
  "int64",
  "uint64",
] as const;

const [DIMENSIONS, VARIABLES, ATTRIBUTES] = [10, 11, 12];

export type ClassicType = NumericType | "char";

/** With the bytes that it takes in the header. */
export interface AttributeEntry {
  readonly name: string;
  readonly value: Attribute;
  readonly start: number;
  readonly end: number;
}

export interface VariableEntry {
  readonly name: string;
  readonly dimensionIds: readonly number[];
  readonly attributes: readonly AttributeEntry[];
  readonly type: ClassicType;
  readonly offset: number;
}

export interface Header {
  /** The bytes in a count: 8 in CDF-5, and otherwise 4. */
  readonly countBytes: number;
  /** Undefined if the writer streamed the file, and left them to be counted. */
  readonly records?: number;
  /** That of the records has the length 0. */
  readonly dimensions: readonly { readonly name: string; readonly length: number }[];
  readonly attributes: readonly AttributeEntry[];
  readonly variables: readonly VariableEntry[];
  readonly end: number;
}

export function bytesOf(type: ClassicType): number {
  return type === "char" ? 1 : ARRAYS[type].BYTES_PER_ELEMENT;
}

export function padded(bytes: number): number {
  return 4 * Math.ceil(bytes / 4);
}

/** Between the file's big-endian numbers and the machine's, in place. */
export function swapped(bytes: Buffer, type: ClassicType): Buffer {
  const width = bytesOf(type);
  return width === 2 ? bytes.swap16() : width === 4 ? bytes.swap32() : width === 8 ? bytes.swap64() : bytes;
}

export function decoded(bytes: Buffer<ArrayBuffer>, type: ClassicType): Stored {
  swapped(bytes, type);
  return new ARRAYS[type === "char" ? "uint8" : type](bytes.buffer, bytes.byteOffset, bytes.length / bytesOf(type));
}

export function textIn(bytes: Buffer): string {
  return bytes.toString().replace(/\0.*/s, "");
}

/** @param bytesAt - Throws if the file ends too soon. */
export function parseHeader(bytesAt: (start: number, length: number) => Buffer<ArrayBuffer>): Header {
  let at = 0;
  const take = (length: number): Buffer<ArrayBuffer> => bytesAt((at += padded(length)) - padded(length), length);
  const whole = (bytes: number): number => (bytes === 4 ? take(4).readUInt32BE() : Number(take(8).readBigUInt64BE()));
  const version = take(4)[3];
  const countBytes = version === 5 ? 8 : 4;
  const count = (): number => whole(countBytes);
  const name = (): string => textIn(take(count()));
  const type = (): ClassicType => {
    const found = TYPES.at((whole(4) || Infinity) - 1);
    if (found) return found;
    throw new Error("it has an unknown type");
  };
  const repeat = <Item>(item: () => Item): Item[] => {
    const items = [];
    for (let left = count(); left > 0; left--) items.push(item());
    return items;
  };
  const list = <Item>(tag: number, item: () => Item): Item[] => {
    if ([0, tag].includes(whole(4))) return repeat(item);
    throw new Error(`a list should start before byte ${at}`);
  };
  const attributes = (): AttributeEntry[] =>
    list(ATTRIBUTES, () => {
      const [start, key, kind] = [at, name(), type()];
      const bytes = take(count() * bytesOf(kind));
      const value = kind === "char" ? textIn(bytes) : { type: kind, values: [...asNumbers(decoded(bytes, kind))] };
      return { name: key, value, start, end: at };
    });
  const records = count();
  return {
    countBytes,
    records: records >= 2 ** (8 * countBytes) - 1 ? undefined : records,
    dimensions: list(DIMENSIONS, () => ({ name: name(), length: count() })),
    attributes: attributes(),
    variables: list(VARIABLES, () => {
      const entry = { name: name(), dimensionIds: repeat(count), attributes: attributes(), type: type() };
      // The size that stands here is wrong beyond 4 GiB, and follows from the shape anyway.
      count();
      return { ...entry, offset: whole(version === 1 ? 4 : 8) };
    }),
    end: at,
  };
}

/** The header's bytes without one of a variable's attributes. It keeps its length, so the data stay where they are. */
export function withoutAttribute(
  bytes: Buffer,
  { countBytes, variables }: Header,
  variable: string,
  key: string,
): Buffer {
  const attributes = variables.find(({ name }) => name === variable)?.attributes ?? [];
  const gone = attributes.find(({ name }) => name === key);
  if (!gone) return bytes;
  bytes.writeUInt32BE(attributes.length - 1, attributes[0].start - 4);
  if (attributes.length === 1) bytes.writeUInt32BE(0, attributes[0].start - countBytes - 4);
  return bytes.copyWithin(gone.start, gone.end).fill(0, bytes.length - (gone.end - gone.start));
}
