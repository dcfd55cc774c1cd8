import { open } from "node:fs/promises";
import { InputError } from "../../../core/index.ts";
import { messageOf } from "../../../core/platform/errors.ts";
import type { NetcdfFile } from "./variable.ts";

/** HDF5's signature may come after a user's block of 512 bytes, or of any power of two beyond. */
async function magicOf(path: string): Promise<string> {
  const handle = await open(path);
  try {
    const at = async (start: number): Promise<string> => {
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(8), 0, 8, start);
      return buffer.toString("latin1", 0, bytesRead);
    };
    const first = (await at(0)).slice(0, 4);
    for (let start = 512, found = "?"; found && !first.startsWith("CDF"); start *= 2)
      if ((found = await at(start)) === "\x89HDF\r\n\x1a\n") return "\x89HDF";
    return first;
  } finally {
    await handle.close();
  }
}

/** What a file is, by its first bytes. Names say little: ".nc" covers two unrelated formats. */
export async function formatOf(path: string): Promise<"classic" | "hdf5" | "other"> {
  const magic = await magicOf(path).catch((cause: unknown) => {
    throw new InputError(`Cannot read ${path}: ${messageOf(cause)}`, {}, { cause });
  });
  const foreign = ["GRIB", "BUFR"].includes(magic)
    ? magic
    : magic.startsWith("\x1f\x8b")
      ? "gzip"
      : magic === "PK\x03\x04"
        ? "zip or spreadsheet"
        : undefined;
  if (foreign) throw new InputError(`${path} is a ${foreign} file. Only NetCDF and text files are read`);
  return ["CDF\x01", "CDF\x02", "CDF\x05"].includes(magic) ? "classic" : magic === "\x89HDF" ? "hdf5" : "other";
}

export async function openNetcdf(path: string, update = false): Promise<NetcdfFile> {
  const format = await formatOf(path);
  if (format === "other") throw new InputError(`${path} is not a NetCDF file: it starts with neither "CDF" nor "HDF"`);
  try {
    return format === "classic"
      ? (await import("./classic.ts")).openClassic(path, update)
      : await (await import("./hdf5.ts")).openHdf5(path, update);
  } catch (cause) {
    if (cause instanceof InputError) throw cause;
    throw new InputError(`${path} has a truncated or damaged header: ${messageOf(cause)}`, {}, { cause });
  }
}

/** Opens a file for the length of some work. */
export async function withNetcdf<Result>(
  path: string,
  work: (file: NetcdfFile) => Result | Promise<Result>,
  { update = false } = {},
): Promise<Result> {
  const file = await openNetcdf(path, update);
  try {
    return await work(file);
  } finally {
    file.close();
  }
}
