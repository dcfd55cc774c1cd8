// The global form of GSI's berror_stats files.
import { open } from "node:fs/promises";
import { InputError, parseOptions, section, z } from "../../../core/index.ts";
import { messageOf } from "../../../core/platform/errors.ts";
import { writeAtomically } from "../../formats/atomic-write.ts";
import { MARKER, record, RecordReader } from "./records.ts";
import {
  arraysOf,
  BALANCE,
  type BerrorArray,
  type BerrorStatistics,
  checkStatistics,
  COORDINATES,
  countOf,
  isTag,
  levelsOf,
  placeOf,
  type RecordLayout,
  shapeOf,
  sizeProblem,
  type Sizes,
  type Slot,
  variableRecords,
} from "./statistics.ts";

const [WORD, HEADER, TAG] = [4, 12, 5];

function bytesOf(sizes: Sizes, slots: readonly Slot[]): number {
  return slots.reduce((bytes, { dims }) => bytes + WORD * countOf(shapeOf(sizes, dims)), 0);
}

async function readHeader(reader: RecordReader): Promise<Sizes> {
  reader.littleEndian = (await reader.peek()) === HEADER << 24;
  const header = await reader.read("header", [HEADER]);
  const [nlev, nlat, nlon] = [0, 1, 2].map((k) => header.getInt32(WORD * k, reader.littleEndian));
  const problem = sizeProblem({ nlev, nlat, nlon });
  if (problem) throw reader.refuse(problem);
  return { nlev, nlat, nlon };
}

async function readTag(reader: RecordReader, { nlev }: Sizes, seen: object): Promise<[tag: string, levels: number]> {
  const payload = await reader.read("a variable's tag", [TAG + WORD]);
  const tag = Buffer.from(payload.buffer, 0, TAG).toString("latin1").replace(/ +$/, "");
  const levels = payload.getInt32(TAG, reader.littleEndian);
  if (!isTag(tag)) throw reader.refuse(`${JSON.stringify(tag)} is not the name of a variable`);
  if (Object.hasOwn(seen, tag)) throw reader.refuse(`${tag} appears twice`);
  const valid = tag === "sst" ? [1] : [1, nlev];
  if (!valid.includes(levels)) throw reader.refuse(`${tag} has ${levels} levels, but must have ${valid.join(" or ")}`);
  return [tag, levels];
}

/** A record's arrays, under their names within their group. */
async function readArrays(
  reader: RecordReader,
  sizes: Sizes,
  { title, slots, optional }: RecordLayout,
): Promise<Record<string, BerrorArray>> {
  const forms = optional ? [slots, [...slots, optional]] : [slots];
  const lengths = forms.map((form) => bytesOf(sizes, form));
  const payload = await reader.read(title, lengths);
  const arrays: Record<string, BerrorArray> = {};
  let offset = 0;
  for (const { name, dims } of forms[lengths.indexOf(payload.byteLength)]) {
    const shape = shapeOf(sizes, dims);
    const array = { dims, shape, values: new Float32Array(countOf(shape)) };
    for (let i = 0; i < array.values.length; i++, offset += WORD) {
      const value = (array.values[i] = payload.getFloat32(offset, reader.littleEndian));
      if (!Number.isFinite(value))
        throw reader.refuse(`${name} is ${value} at ${placeOf(array, i)}`, reader.start + MARKER + offset);
    }
    arrays[name.slice(name.indexOf(".") + 1)] = array;
  }
  return arrays;
}

async function readStatistics(reader: RecordReader): Promise<BerrorStatistics> {
  const sizes = await readHeader(reader);
  const hasCoordinates = (await reader.peek()) === bytesOf(sizes, COORDINATES.slots);
  const coordinates = hasCoordinates ? await readArrays(reader, sizes, COORDINATES) : undefined;
  const balprojs = (await readArrays(reader, sizes, BALANCE)) as BerrorStatistics["balprojs"];
  const groups: Record<string, BerrorArray>[] = [{}, {}, {}];
  const [amplitudes, hscales, vscales] = groups;
  do {
    const records = variableRecords(...(await readTag(reader, sizes, hscales)));
    for (const [k, layout] of records.entries()) Object.assign(groups[k], await readArrays(reader, sizes, layout));
  } while (!reader.done);
  return {
    ...sizes,
    byteOrder: reader.littleEndian ? "little" : "big",
    ...(coordinates && { coordinates: { latitudes: coordinates.latitudes, sigma: coordinates.sigma } }),
    balprojs,
    amplitudes,
    hscales,
    vscales,
  };
}

/** Reads a global `berror_stats` (`.gcv`) file of either byte order. */
export async function readBerror(file: string): Promise<BerrorStatistics> {
  const handle = await open(file).catch((cause: unknown) => {
    throw new InputError(`Cannot read ${file}: ${messageOf(cause)}`, {}, { cause });
  });
  try {
    const status = await handle.stat();
    if (!status.isFile()) throw new InputError(`Cannot read ${file}: it is not a regular file`);
    return await readStatistics(new RecordReader(file, handle, status.size));
  } finally {
    await handle.close();
  }
}

const writeSchema = section({ byteOrder: z.enum(["big", "little"]).optional() });

/** Writes a `berror_stats` file, whole or not at all. The byte order defaults to that of `statistics`, or else to big. */
export async function writeBerror(
  file: string,
  statistics: BerrorStatistics,
  options: { byteOrder?: "big" | "little" } = {},
): Promise<void> {
  checkStatistics(statistics);
  const littleEndian = (parseOptions(writeSchema, options).byteOrder ?? statistics.byteOrder) === "little";
  const { nlev, nlat, nlon, coordinates, hscales } = statistics;
  const arrays = arraysOf(statistics);

  const header = record(HEADER, littleEndian, (payload) =>
    [nlev, nlat, nlon].forEach((size, k) => payload.setInt32(WORD * k, size, littleEndian)),
  );
  const floats = ({ slots, optional }: RecordLayout): Uint8Array => {
    const present = optional && arrays.has(optional.name) ? [...slots, optional] : slots;
    return record(bytesOf(statistics, present), littleEndian, (payload) => {
      let count = 0;
      for (const { name } of present)
        for (const value of arrays.get(name)!.values) payload.setFloat32(WORD * count++, value, littleEndian);
    });
  };
  const variables = Object.keys(hscales).flatMap((tag) => {
    const levels = levelsOf(statistics, tag);
    const tagRecord = record(TAG + WORD, littleEndian, (payload) => {
      Buffer.from(tag.padEnd(TAG)).forEach((byte, k) => payload.setUint8(k, byte));
      payload.setInt32(TAG, levels, littleEndian);
    });
    return [tagRecord, ...variableRecords(tag, levels).map(floats)];
  });
  const opening = (coordinates ? [COORDINATES, BALANCE] : [BALANCE]).map(floats);
  await writeAtomically(file, Buffer.concat([header, ...opening, ...variables]));
}
