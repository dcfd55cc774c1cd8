// NetCDF-4, which is HDF5 with dimension scales.
import { isUtf8 } from "node:buffer";
import { resolve } from "node:path";
import h5wasm, { type Dataset, type Group, type Metadata } from "h5wasm/node";
import { InputError } from "../../../core/index.ts";
import { messageOf } from "../../../core/platform/errors.ts";
import { fillOf } from "./packing.ts";
import {
  ARRAYS,
  type Attribute,
  type Attributes,
  type NetcdfFile,
  type NumericType,
  roomFor,
  sizeOf,
  type Slab,
  slabSize,
  typedArray,
  type Variable,
  WHOLE,
} from "./variable.ts";

/** HDF5's codes for classes of type, and for a character set. */
const [INTEGER, FLOAT, STRING, UTF8] = [0, 1, 3, 1];

/** Groups can be linked into a loop. */
const MOST_DEPTH = 8;

export const BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.";

const BOOKKEEPING = /^(CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST|_Netcdf4\w+|_NCProperties|_nc3_strict)$/;

/** The compressions that are built in: deflate, shuffle, Fletcher's checksum, szip, n-bit and scale-offset. */
const LAST_OWN_FILTER = 6;

/**
 * A large variable passes through HDF5 in pieces of this many values. Its memory ends at 2 GiB and is never given back,
 * and once it has grown, V8 checks every access to every typed array, which halves the speed of all loops.
 */
export const PIECE = 2 ** 18;

let library: Awaited<typeof h5wasm.ready>;

/** Otherwise HDF5 prints its errors and carries on with invalid handles. */
export async function readyHdf5(): Promise<typeof h5wasm> {
  (library = await h5wasm.ready).activate_throwing_error_handler();
  return h5wasm;
}

/** HDF5 reports a stack of calls, of which the last names the cause. */
export function hdf5Cause(error: unknown): string {
  return [...messageOf(error).matchAll(/#\d+: .*?\(\): (.*)/g)].at(-1)?.[1] ?? messageOf(error);
}

function typeOf({ type, size, signed, vlen }: Metadata): Variable["type"] {
  if (type === STRING) return size === 1 && !vlen ? "char" : "string";
  if (type !== INTEGER && type !== FLOAT) return "other";
  return `${type === FLOAT ? "float" : signed ? "int" : "uint"}${8 * size}` as NumericType;
}

const BYTE_OF = new Map(
  [...new TextDecoder("ascii").decode(new Uint8Array(256).map((_, byte) => byte))].map((character, byte) => [
    character,
    byte,
  ]),
);

/** NetCDF stores UTF-8 in strings that it marks as ASCII, of which h5wasm makes one character for each byte. */
function repaired(text: string, { cset }: Metadata): string {
  if (cset === UTF8 || !/[^ -~]/.test(text)) return text;
  const bytes = Buffer.from([...text].map((character) => BYTE_OF.get(character) ?? character.charCodeAt(0)));
  return isUtf8(bytes) ? bytes.toString() : text;
}

function numbersIn(value: unknown): number[] {
  return typeof value === "object" ? Array.from((value ?? []) as number[], Number) : [Number(value)];
}

function attributesOf(owner: Dataset | Group): Attributes {
  const attributes = new Map<string, Attribute>();
  for (const [name, attribute] of Object.entries(owner.attrs)) {
    const type = typeOf(attribute.metadata);
    if (BOOKKEEPING.test(name) || type === "other") continue;
    if (type === "char" || type === "string")
      attributes.set(name, repaired([(attribute.value ?? "") as string].flat().join("\n"), attribute.metadata));
    else attributes.set(name, { type, values: numbersIn(attribute.value) });
  }
  return attributes;
}

type Ranges = [number, number][];

/** A slab in pieces along its first long axes, each with its place among the slab's values. Chunks are not cut. */
export function piecesOf(
  ranges: Ranges,
  chunks: Metadata["chunks"],
  start = 0,
): { ranges: Ranges; start: number; size: number }[] {
  const lengths = ranges.map(([first, end]) => end - first);
  const axis = lengths.findIndex((length) => length > 1);
  if (axis < 0) return [{ ranges, start, size: sizeOf(lengths) }];
  const [inner, chunk] = [sizeOf(lengths.slice(axis + 1)), chunks?.[axis] ?? 1];
  const step = chunk * Math.max(1, Math.floor(PIECE / inner / chunk));
  return Array.from({ length: Math.ceil(lengths[axis] / step) }).flatMap((_, k) => {
    const end = Math.min((k + 1) * step, lengths[axis]);
    const piece = {
      ranges: ranges.with(axis, [k * step, end]),
      start: start + k * step * inner,
      size: (end - k * step) * inner,
    };
    return step === 1 && inner > PIECE ? piecesOf(piece.ranges, chunks, piece.start) : piece;
  });
}

/** What a dataset's `slice` does, without a new array for each piece. */
function readPiece({ file_id, path }: Dataset, ranges: Ranges, target: Uint8Array): void {
  const address = library._malloc(target.length) >>> 0;
  if (address === 0) throw new Error("one of its chunks is too large for HDF5's memory");
  try {
    const [counts, starts] = [
      ranges.map(([first, end]) => BigInt(end - first)),
      ranges.map(([first]) => BigInt(first)),
    ];
    library.get_dataset_data(
      file_id,
      path,
      counts,
      starts,
      ranges.map(() => 1n),
      BigInt(address),
    );
    target.set(library.HEAPU8.subarray(address, address + target.length));
  } finally {
    library._free(address);
  }
}

function nameOf({ path }: Dataset): string {
  return path.slice(1).replace("_nc4_non_coord_", "");
}

/** @param scales - By their number. A coordinate with several dimensions knows them only by that. */
function dimensionsOf(dataset: Dataset, scales: ReadonlyMap<number, string>): string[] {
  const { attrs, shape } = dataset;
  const isScale = "CLASS" in attrs;
  const ids = isScale && "_Netcdf4Coordinates" in attrs ? numbersIn(attrs._Netcdf4Coordinates.value) : [];
  return (shape ?? []).map((length, axis) => {
    if (isScale && axis === 0) return nameOf(dataset);
    return scales.get(ids[axis]) ?? dataset.get_attached_scales(axis).at(0)?.slice(1) ?? `length_${length}`;
  });
}

/** @param shape - Longer than the dataset's own, if it lags behind others along an unlimited dimension. */
function variableOf(path: string, dataset: Dataset, dimensions: string[], shape: number[]): Variable {
  const { metadata } = dataset;
  const [name, type, attributes] = [nameOf(dataset), typeOf(metadata), attributesOf(dataset)];
  const written = metadata.shape ?? [];
  const pieces = (slab: Slab): ReturnType<typeof piecesOf> => {
    const ranges = written.map((length, axis): [number, number] => {
      const only = slab.get(dimensions[axis]);
      return only === undefined ? [0, length] : [only, Math.min(only + 1, length)];
    });
    return ranges.some(([first, end]) => end <= first) ? [] : piecesOf(ranges, metadata.chunks);
  };
  const contents = (ranges: Ranges, target?: Uint8Array): unknown => {
    try {
      if (target) return readPiece(dataset, ranges, target);
      return ranges.length > 0 ? dataset.slice(ranges) : [dataset.value];
    } catch (cause) {
      const foreign = dataset.filters.find(({ id }) => id > LAST_OWN_FILTER);
      const problem = foreign
        ? `it is compressed by ${foreign.name || `the filter ${foreign.id}`}. Recompress the file with "nccopy -F none -d 1"`
        : hdf5Cause(cause);
      throw new InputError(`${path}: cannot read ${name}: ${problem}`, {}, { cause });
    }
  };
  return {
    name,
    type,
    shape,
    dimensions,
    attributes,
    read(slab = WHOLE, room) {
      const [size, parts] = [slabSize(path, { name, dimensions, shape }, slab), pieces(slab)];
      const values = new ARRAYS[type as NumericType](roomFor(size * metadata.size, room), 0, size);
      const end = parts.reduce((sum, part) => sum + part.size, 0);
      if (end < size)
        values.fill(typedArray(type as NumericType, [fillOf({ type, attributes }) || 0])[0] as never, end);
      if (shape.length === 0 && end > 0) values.set(contents([]) as never);
      else
        for (const part of parts)
          contents(part.ranges, new Uint8Array(values.buffer, part.start * metadata.size, part.size * metadata.size));
      return values;
    },
    readTexts(width = type === "char" ? (shape.at(-1) ?? 1) : 1) {
      const length = slabSize(path, { name, dimensions, shape }) / width;
      const texts = pieces(WHOLE).flatMap(({ ranges }) => contents(ranges) as string[]);
      return Array.from({ length }, (_, row) =>
        repaired(texts.slice(row * width, (row + 1) * width).join(""), metadata),
      );
    },
    write(values, slab = WHOLE) {
      for (const { ranges, start, size } of pieces(slab))
        dataset.write_slice(ranges, values.subarray(start, start + size));
    },
    removeAttribute: (key) => void (key in dataset.attrs && dataset.delete_attribute(key)),
  };
}

function datasetsIn(group: Group, depth: number): Dataset[] {
  if (depth > MOST_DEPTH) throw new Error(`its groups nest deeper than the limit of ${MOST_DEPTH}`);
  return group.keys().flatMap((key) => {
    const entry = group.get(key);
    if (entry instanceof h5wasm.Group) return datasetsIn(entry, depth + 1);
    return entry instanceof h5wasm.Dataset ? [entry] : [];
  });
}

function contentsOf(path: string, root: Group): Pick<NetcdfFile, "variables" | "unlimited"> {
  const datasets = datasetsIn(root, 0);
  const scales = datasets.filter((dataset) => dataset.get_scale_name());
  const numbered = new Map(scales.map((scale) => [Number(scale.attrs._Netcdf4Dimid?.value ?? -1), nameOf(scale)]));
  const unlimited = new Set(
    scales.filter(({ metadata }) => String(metadata.maxshape?.[0]) !== String(metadata.shape?.[0])).map(nameOf),
  );
  const all = datasets
    .filter((dataset) => !dataset.get_scale_name()?.startsWith(BARE_DIMENSION))
    .map((dataset) => ({ dataset, dimensions: dimensionsOf(dataset, numbered), shape: dataset.shape ?? [] }));
  const longest = new Map(
    [...unlimited].map((name) => [
      name,
      Math.max(...all.map(({ dimensions, shape }) => (dimensions[0] === name ? shape[0] : 0))),
    ]),
  );
  const variables = all.map(({ dataset, dimensions, shape }) =>
    variableOf(
      path,
      dataset,
      dimensions,
      shape.map((length, axis) => (axis === 0 && longest.get(dimensions[0])) || length),
    ),
  );
  return { variables: new Map(variables.map((variable) => [variable.name, variable])), unlimited };
}

export async function openHdf5(path: string, update: boolean): Promise<NetcdfFile> {
  const { File } = await readyHdf5();
  let file: InstanceType<typeof File> | undefined;
  try {
    const opened = (file = new File(resolve(path), update ? "a" : "r"));
    return { path, attributes: attributesOf(opened), ...contentsOf(path, opened), close: () => void opened.close() };
  } catch (cause) {
    file?.close();
    throw new Error(hdf5Cause(cause), { cause });
  }
}
