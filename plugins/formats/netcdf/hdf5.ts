// NetCDF-4, which is HDF5 with dimension scales.
import { isUtf8 } from "node:buffer";
import { resolve } from "node:path";
import h5wasm, { type Dataset, type Group, type Metadata } from "h5wasm/node";
import { InputError, messageOf } from "../../../core/toolbox.ts";
import {
  type Attribute,
  type Attributes,
  type NetcdfFile,
  type NumericType,
  type Slab,
  slabSize,
  type Variable,
} from "./variable.ts";

/** HDF5's codes for classes of type, and for a character set. */
const [INTEGER, FLOAT, STRING, UTF8] = [0, 1, 3, 1];

/** Groups can be linked into a loop. */
const MOST_DEPTH = 8;

export const BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.";

const BOOKKEEPING = /^(CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST|_Netcdf4\w+|_NCProperties|_nc3_strict)$/;

const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export function typedArray(
  type: NumericType,
  values: ArrayLike<number>,
): InstanceType<(typeof ARRAYS)[keyof typeof ARRAYS]> | BigInt64Array | BigUint64Array {
  if (type !== "int64" && type !== "uint64") return new ARRAYS[type](values as number[]);
  return (type === "int64" ? BigInt64Array : BigUint64Array).from(Array.from(values, (value) => BigInt(value)));
}

/** Otherwise HDF5 prints its errors and carries on with invalid handles. */
export async function readyHdf5(): Promise<typeof h5wasm> {
  (await h5wasm.ready).activate_throwing_error_handler();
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

function numbersIn(value: unknown): Float64Array {
  if (value instanceof BigInt64Array || value instanceof BigUint64Array) return Float64Array.from(value, Number);
  return typeof value === "object" ? new Float64Array((value ?? []) as number[]) : Float64Array.of(Number(value));
}

function attributesOf(owner: Dataset | Group): Attributes {
  const attributes = new Map<string, Attribute>();
  for (const [name, attribute] of Object.entries(owner.attrs)) {
    const type = typeOf(attribute.metadata);
    if (BOOKKEEPING.test(name) || type === "other") continue;
    if (type === "char" || type === "string")
      attributes.set(name, repaired([(attribute.value ?? "") as string].flat().join("\n"), attribute.metadata));
    else attributes.set(name, { type, values: [...numbersIn(attribute.value)] });
  }
  return attributes;
}

function variableOf(path: string, dataset: Dataset): Variable {
  const name = dataset.path.slice(1).replace("_nc4_non_coord_", "");
  const [type, shape] = [typeOf(dataset.metadata), dataset.shape ?? []];
  const isScale = "CLASS" in dataset.attrs;
  const dimensionAt = (length: number, axis: number): string =>
    (isScale && axis === 0 ? name : dataset.get_attached_scales(axis)[0])?.split("/").at(-1) ?? `length_${length}`;
  const ranges = (slab?: Slab): ([] | [number, number])[] =>
    shape.map((_, axis) => (axis === slab?.axis ? [slab.index, slab.index + 1] : []));
  const contents = (slab?: Slab): unknown => {
    if (slabSize(path, name, shape, slab) === 0) return [];
    try {
      return slab ? dataset.slice(ranges(slab)) : dataset.value;
    } catch (cause) {
      throw new InputError(`${path}: cannot read ${name}: ${hdf5Cause(cause)}`, {}, { cause });
    }
  };
  return {
    name,
    type,
    shape,
    dimensions: shape.map(dimensionAt),
    attributes: attributesOf(dataset),
    read: (slab) => numbersIn(contents(slab)),
    readTexts() {
      const texts = [contents() as string[]].flat();
      const width = type === "char" ? (shape.at(-1) ?? 1) : 1;
      return Array.from({ length: texts.length / width }, (_, row) =>
        repaired(texts.slice(row * width, (row + 1) * width).join(""), dataset.metadata),
      );
    },
    write: (values, slab) => dataset.write_slice(ranges(slab), typedArray(type as NumericType, values)),
  };
}

function datasetsIn(group: Group, depth: number): Dataset[] {
  if (depth > MOST_DEPTH) throw new Error(`its groups nest deeper than the limit of ${MOST_DEPTH}`);
  return group.keys().flatMap((key) => {
    const entry = group.get(key);
    if (entry instanceof h5wasm.Group) return datasetsIn(entry, depth + 1);
    return entry instanceof h5wasm.Dataset && !entry.get_scale_name()?.startsWith(BARE_DIMENSION) ? [entry] : [];
  });
}

export async function openHdf5(path: string, update: boolean): Promise<NetcdfFile> {
  const { File } = await readyHdf5();
  let file: InstanceType<typeof File> | undefined;
  try {
    const opened = (file = new File(resolve(path), update ? "a" : "r"));
    const variables = datasetsIn(opened, 0).map((dataset) => variableOf(path, dataset));
    return {
      path,
      attributes: attributesOf(opened),
      variables: new Map(variables.map((variable) => [variable.name, variable])),
      close: () => Promise.resolve(void opened.close()),
    };
  } catch (cause) {
    file?.close();
    throw new Error(hdf5Cause(cause), { cause });
  }
}
