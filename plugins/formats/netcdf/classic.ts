// Classic NetCDF. Only the bytes that are asked for are read or written, so a file may have any size.
import { closeSync, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { InputError } from "../../../core/index.ts";
import {
  type AttributeEntry,
  bytesOf,
  decoded,
  type Header,
  padded,
  parseHeader,
  swapped,
  textIn,
  type VariableEntry,
  withoutAttribute,
} from "./classic-header.ts";
import {
  type Attributes,
  type NetcdfFile,
  type Room,
  roomFor,
  sizeOf,
  type Slab,
  slabSize,
  type Variable,
  WHOLE,
} from "./variable.ts";

/** Short runs of bytes go through a window of this size, to spare calls to the system. */
const WINDOW = 2 ** 16;

class Bytes {
  readonly size: number;

  constructor(readonly descriptor: number) {
    this.size = fstatSync(descriptor).size;
  }

  move(bytes: Uint8Array, start: number, writing: boolean): void {
    for (let done = 0; done < bytes.length;) {
      const request = [this.descriptor, bytes, done, bytes.length - done, start + done] as const;
      const moved = writing ? writeSync(...request) : readSync(...request);
      if (moved === 0) throw new Error(`it ends at byte ${start + done}`);
      done += moved;
    }
  }

  readonly at = (start: number, length: number): Buffer<ArrayBuffer> => {
    if (start + length > this.size) throw new Error(`it ends at byte ${this.size}`);
    const bytes = Buffer.alloc(length);
    this.move(bytes, start, false);
    return bytes;
  };

  /** Moves `bytes` from or to runs of one length, whose starts rise. */
  moveRuns(bytes: Buffer, starts: Iterable<number>, run: number, writing: boolean): void {
    let [window, first, done] = [Buffer.alloc(0), 0, 0];
    for (const start of starts) {
      if (run >= WINDOW / 16) this.move(bytes.subarray(done, done + run), start, writing);
      else {
        if (start + run > first + window.length) {
          if (writing) this.move(window, first, true);
          window = this.at((first = start), Math.min(WINDOW, this.size - start));
        }
        if (writing) for (let k = 0; k < run; k++) window[start - first + k] = bytes[done + k];
        else for (let k = 0; k < run; k++) bytes[done + k] = window[start - first + k];
      }
      done += run;
    }
    if (writing) this.move(window, first, true);
  }
}

function attributesOf(entries: readonly AttributeEntry[]): Attributes {
  return new Map(entries.map(({ name, value }) => [name, value]));
}

/** How many records there are, and how far apart. */
interface Records {
  readonly count: number;
  readonly step: number;
}

function recordsOf({ variables, dimensions, records }: Header, size: number): Records {
  const entries = variables.filter(({ dimensionIds }) => dimensions[dimensionIds[0]]?.length === 0);
  const sizes = entries.map(
    ({ dimensionIds, type }) => bytesOf(type) * sizeOf(dimensionIds.map((id) => dimensions[id].length || 1)),
  );
  // The records of a file's only record variable are not padded.
  const step = sizes.length === 1 ? sizes[0] : sizes.reduce((sum, bytes) => sum + padded(bytes), 0);
  return { step, count: records ?? (step && Math.floor((size - entries[0].offset) / step)) };
}

function variableOf(path: string, file: Bytes, header: Header, records: Records, entry: VariableEntry): Variable {
  const { name, type, offset } = entry;
  const own = entry.dimensionIds.map((id) => header.dimensions[id]);
  const [dimensions, shape] = [own.map((axis) => axis.name), own.map(({ length }) => length || records.count)];
  const strides = own.map(({ length }, axis) =>
    length === 0 ? records.step : bytesOf(type) * sizeOf(shape.slice(axis + 1)),
  );
  const end = shape.reduce((last, length, axis) => last + (length - 1) * strides[axis], offset + bytesOf(type));
  if (sizeOf(shape) > 0 && end > file.size)
    throw new InputError(`${path} is truncated: ${name} should end at byte ${end}, but the file has ${file.size}`);

  const move = (bytes: Buffer, slab: Slab, writing: boolean): void => {
    const outer = own.findLastIndex(({ name: dimension, length }) => length === 0 || slab.has(dimension)) + 1;
    function* starts(axis: number, start: number): Generator<number> {
      if (axis === outer) return void (yield start);
      const only = slab.get(dimensions[axis]);
      for (let k = only ?? 0; k <= (only ?? shape[axis] - 1); k++) yield* starts(axis + 1, start + k * strides[axis]);
    }
    file.moveRuns(bytes, starts(0, offset), bytesOf(type) * sizeOf(shape.slice(outer)), writing);
  };
  const bytesIn = (slab: Slab, room?: Room): Buffer<ArrayBuffer> => {
    const length = bytesOf(type) * slabSize(path, { name, dimensions, shape }, slab);
    const bytes = Buffer.from(roomFor(length, room), 0, length);
    move(bytes, slab, false);
    return bytes;
  };
  return {
    name,
    type,
    shape,
    dimensions,
    attributes: attributesOf(entry.attributes),
    read: (slab = WHOLE, room) => decoded(bytesIn(slab, room), type),
    readTexts(width = shape.at(-1) ?? 1) {
      const bytes = bytesIn(WHOLE);
      return Array.from({ length: bytes.length / width }, (_, row) =>
        textIn(bytes.subarray(row * width, (row + 1) * width)),
      );
    },
    write: (values, slab = WHOLE) => move(swapped(Buffer.copyBytesFrom(values), type), slab, true),
    removeAttribute(key) {
      const now = parseHeader(file.at);
      file.move(withoutAttribute(file.at(0, now.end), now, name, key), 0, true);
    },
  };
}

export function openClassic(path: string, update: boolean): NetcdfFile {
  const file = new Bytes(openSync(path, update ? "r+" : "r"));
  try {
    const header = parseHeader(file.at);
    const records = recordsOf(header, file.size);
    return {
      path,
      attributes: attributesOf(header.attributes),
      variables: new Map(header.variables.map((entry) => [entry.name, variableOf(path, file, header, records, entry)])),
      unlimited: new Set(header.dimensions.flatMap(({ name, length }) => (length === 0 ? name : []))),
      close: () => closeSync(file.descriptor),
    };
  } catch (error) {
    closeSync(file.descriptor);
    throw error;
  }
}
