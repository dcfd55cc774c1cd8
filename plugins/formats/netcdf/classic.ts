// Classic NetCDF. netcdfjs parses the header; its data readers copy every value into nested arrays, so we index the bytes ourselves.
import { readFile, writeFile } from "node:fs/promises";
import { NetCDFReader } from "netcdfjs";
import { InputError } from "../../../core/toolbox.ts";
import {
  type Attribute,
  type Attributes,
  type NetcdfFile,
  sizeOf,
  type Slab,
  slabSize,
  type Variable,
} from "./variable.ts";

const TYPES = {
  byte: { type: "int8", bytes: 1, access: "Int8" },
  char: { type: "char", bytes: 1, access: "Uint8" },
  short: { type: "int16", bytes: 2, access: "Int16" },
  int: { type: "int32", bytes: 4, access: "Int32" },
  float: { type: "float32", bytes: 4, access: "Float32" },
  double: { type: "float64", bytes: 8, access: "Float64" },
} as const;

type Header = NetCDFReader["header"];

function typeOf(name: string): (typeof TYPES)[keyof typeof TYPES] {
  if (!(name in TYPES)) throw new Error("a variable has an unknown type");
  return TYPES[name as keyof typeof TYPES];
}

/** netcdfjs gives one character for each byte. */
function fromUtf8(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString().replace(/\0.*/s, "");
}

function attributesOf(list: Header["globalAttributes"]): Attributes {
  const convert = ({ type: name, value }: (typeof list)[number]): Attribute => {
    const { type } = typeOf(name);
    if (type === "char") return fromUtf8(String(value));
    return {
      type,
      values: [value as number].flat().map((number) => (type === "int8" ? (number << 24) >> 24 : number)),
    };
  };
  return new Map(list.map((attribute) => [fromUtf8(attribute.name), convert(attribute)]));
}

function variableOf(path: string, header: Header, entry: Header["variables"][number], view: DataView): Variable {
  const { type, bytes, access } = typeOf(entry.type);
  const name = fromUtf8(entry.name);
  const { id, length: records, recordStep = 0 } = header.recordDimension;
  const shape = entry.dimensions.map((dimension) => (dimension === id ? records : header.dimensions[dimension].size));
  const perRecord = sizeOf(entry.record ? shape.slice(1) : shape);
  // The records of a file's only record variable are not padded.
  const step = header.variables.filter(({ record }) => record).length === 1 ? perRecord * bytes : recordStep;
  const byteOf = (index: number): number =>
    entry.offset + Math.floor(index / perRecord) * step + (index % perRecord) * bytes;
  const end = sizeOf(shape) === 0 ? 0 : byteOf(sizeOf(shape) - 1) + bytes;
  if (end > view.byteLength)
    throw new InputError(
      `${path} is truncated: ${name} should end at byte ${end}, but the file has ${view.byteLength}`,
    );

  const locator = (slab?: Slab): ((k: number) => number) => {
    if (!slab) return byteOf;
    const inner = sizeOf(shape.slice(slab.axis + 1));
    return (k) => byteOf((Math.floor(k / inner) * shape[slab.axis] + slab.index) * inner + (k % inner));
  };
  const read = (slab?: Slab): Float64Array => {
    const [values, at] = [new Float64Array(slabSize(path, name, shape, slab)), locator(slab)];
    for (let k = 0; k < values.length; k++) values[k] = view[`get${access}`](at(k));
    return values;
  };
  return {
    name,
    type,
    shape,
    dimensions: entry.dimensions.map((dimension) => fromUtf8(header.dimensions[dimension].name)),
    attributes: attributesOf(entry.attributes),
    read,
    readTexts() {
      const [characters, width] = [Buffer.from(Uint8Array.from(read())), shape.at(-1) ?? 1];
      return Array.from({ length: characters.length / width }, (_, row) =>
        fromUtf8(characters.toString("latin1", row * width, (row + 1) * width)),
      );
    },
    write(values, slab) {
      const at = locator(slab);
      values.forEach((value, k) => view[`set${access}`](at(k), value));
    },
  };
}

export async function openClassic(path: string, update: boolean): Promise<NetcdfFile> {
  const bytes = await readFile(path);
  const { header } = new NetCDFReader(bytes);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const variables = (header.variables ?? []).map((entry) => variableOf(path, header, entry, view));
  return {
    path,
    attributes: attributesOf(header.globalAttributes),
    variables: new Map(variables.map((variable) => [variable.name, variable])),
    close: () => (update ? writeFile(path, bytes) : Promise.resolve()),
  };
}
