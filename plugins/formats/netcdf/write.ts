import { resolve } from "node:path";
import type { Dataset, Group } from "h5wasm/node";
import { AssimilationError, InputError } from "../../../core/index.ts";
import { FLOAT_FILL, readValues, STORAGE_ATTRIBUTES } from "./packing.ts";
import {
  sizeOf,
  type Attributes,
  isNumeric,
  type NetcdfFile,
  type Stored,
  typedArray,
  type Variable,
} from "./variable.ts";

/** A variable to write, in double precision. NaN becomes its fill value. */
export interface NewVariable {
  readonly name: string;
  readonly dimensions: readonly string[];
  readonly shape: readonly number[];
  readonly attributes: Attributes;
  readonly values: Float64Array;
}

/** Its contents are made only when its turn comes. */
interface Entry extends Omit<NewVariable, "values" | "attributes"> {
  contents(): { data: Stored | string[]; dtype?: string; attributes: Attributes };
}

function inDoubles(given: Attributes, values: Float64Array): ReturnType<Entry["contents"]> {
  const attributes = new Map([...given].filter(([key]) => !STORAGE_ATTRIBUTES.includes(key)));
  let data = values as Float64Array<ArrayBuffer>;
  for (let k = 0; k < values.length; k++) {
    if (Number.isNaN(values[k])) (data = data === values ? values.slice() : data)[k] = FLOAT_FILL;
  }
  if (data === values) return { data, attributes };
  return { data, attributes: new Map([["_FillValue", { type: "float64", values: [FLOAT_FILL] }], ...attributes]) };
}

function annotate(owner: Dataset | Group, attributes: Attributes): void {
  for (const [name, value] of attributes) {
    // Text of a fixed length is what NetCDF calls char, which every tool reads.
    if (typeof value === "string") owner.create_attribute(name, value, [], `S${Math.max(1, Buffer.byteLength(value))}`);
    else if (value.values.length > 0) owner.create_attribute(name, typedArray(value.type, value.values));
  }
}

/** A variable named as its only dimension is that dimension's coordinate. */
async function writeEntries(
  path: string,
  entries: readonly Entry[],
  globals: Attributes,
  unlimited: ReadonlySet<string>,
): Promise<void> {
  const { BARE_DIMENSION, hdf5Cause, PIECE, piecesOf, readyHdf5 } = await import("./hdf5.ts");
  const file = new (await readyHdf5()).File(resolve(path), "w", { track_order: true });
  const create = ({ name, dimensions, shape, contents }: Entry): Dataset => {
    const parts = name.split("/");
    const group = parts
      .slice(0, -1)
      .reduce<Group>((outer, key) => (outer.get(key) as Group | null) ?? outer.create_group(key, true), file);
    const { attributes, data, dtype } = contents();
    const isLarge = !Array.isArray(data) && data.length > PIECE;
    const chunks = shape.map((length, axis) =>
      Math.max(1, Math.min(length, Math.floor(PIECE / sizeOf(shape.slice(axis + 1))))),
    );
    const maxshape = shape.map((length, axis) => (unlimited.has(dimensions[axis]) ? null : length));
    const dataset = group.create_dataset({
      name: parts.at(-1) as string,
      dtype,
      ...(isLarge ? { shape: shape.with(0, 0), data: data.subarray(0, 0) } : { shape: [...shape], data }),
      ...((isLarge || maxshape.includes(null)) && { maxshape, chunks }),
      track_order: true,
    });
    if (isLarge) dataset.resize([...shape]);
    for (const { ranges, start, size } of isLarge
      ? piecesOf(
          shape.map((length) => [0, length]),
          chunks,
        )
      : [])
      dataset.write_slice(ranges, data.slice(start, start + size));
    annotate(dataset, attributes);
    return dataset;
  };
  const isCoordinate = ({ name, dimensions }: Entry): boolean => dimensions.length === 1 && dimensions[0] === name;
  const lengths = new Map(
    entries.flatMap(({ dimensions, shape }) => dimensions.map((name, axis) => [name, shape[axis]])),
  );
  try {
    annotate(file, globals);
    for (const [name, length] of lengths) {
      const coordinate = entries.find((entry) => entry.name === name && isCoordinate(entry));
      const contents = (): ReturnType<Entry["contents"]> => ({ data: new Float32Array(length), attributes: new Map() });
      const scale = create(coordinate ?? { name, dimensions: [name], shape: [length], contents });
      scale.make_scale(coordinate ? name : BARE_DIMENSION + String(length).padStart(10));
    }
    for (const entry of entries.filter((candidate) => !isCoordinate(candidate))) {
      const name = lengths.has(entry.name) ? entry.name.replace(/[^/]*$/, "_nc4_non_coord_$&") : entry.name;
      const dataset = create({ ...entry, name });
      entry.dimensions.forEach((dimension, axis) => dataset.attach_scale(axis, `/${dimension}`));
    }
  } catch (cause) {
    throw cause instanceof AssimilationError
      ? cause
      : new AssimilationError(`Cannot write ${path}: ${hdf5Cause(cause)}`, {}, { cause });
  } finally {
    file.close();
  }
}

/** Writes a new NetCDF-4 file. */
export function writeNetcdf(path: string, variables: readonly NewVariable[], globals: Attributes): Promise<void> {
  const entries = variables.map((variable) => ({
    ...variable,
    contents: () => inDoubles(variable.attributes, variable.values),
  }));
  return writeEntries(path, entries, globals, new Set());
}

/** Copies a file as NetCDF-4, with some of its variables in double precision and all others as they are. */
export function copyUnpacked(file: NetcdfFile, path: string, unpacked: readonly string[]): Promise<void> {
  const contentsOf = (variable: Variable): ReturnType<Entry["contents"]> => {
    const { name, type, attributes } = variable;
    if (unpacked.includes(name)) return inDoubles(attributes, readValues(variable, undefined, true));
    if (isNumeric(variable)) return { data: variable.read(), attributes };
    if (type !== "other") return { data: variable.readTexts(1), dtype: type === "char" ? "S1" : "S", attributes };
    throw new InputError(`${file.path}: ${name} has a type of its own, which unpack cannot copy`);
  };
  const entries = [...file.variables.values()].map((variable) => ({
    ...variable,
    contents: () => contentsOf(variable),
  }));
  return writeEntries(path, entries, file.attributes, file.unlimited);
}
