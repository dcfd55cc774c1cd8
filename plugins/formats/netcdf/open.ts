import { open } from "node:fs/promises";
import { InputError, messageOf } from "../../../core/toolbox.ts";
import type { NetcdfFile } from "./variable.ts";

/** What a file is, by its first bytes. Names say little: ".nc" covers two unrelated formats. */
export async function formatOf(path: string): Promise<"classic" | "hdf5" | "other"> {
  const start = Buffer.alloc(4);
  try {
    const handle = await open(path);
    await handle.read(start, 0, 4, 0).finally(() => handle.close());
  } catch (cause) {
    throw new InputError(`Cannot read ${path}: ${messageOf(cause)}`, {}, { cause });
  }
  const magic = start.toString("latin1");
  if (magic === "CDF\x05")
    throw new InputError(`${path} is in NetCDF's CDF-5 format, which is not read. Convert it with "nccopy -k nc4"`);
  const foreign = ["GRIB", "BUFR"].includes(magic)
    ? magic
    : magic.startsWith("\x1f\x8b")
      ? "gzip"
      : magic === "PK\x03\x04"
        ? "zip or spreadsheet"
        : undefined;
  if (foreign) throw new InputError(`${path} is a ${foreign} file. Only NetCDF and text files are read`);
  return magic === "CDF\x01" || magic === "CDF\x02" ? "classic" : magic === "\x89HDF" ? "hdf5" : "other";
}

export async function openNetcdf(path: string, update = false): Promise<NetcdfFile> {
  const format = await formatOf(path);
  if (format === "other") throw new InputError(`${path} is not a NetCDF file: it starts with neither "CDF" nor "HDF"`);
  try {
    return format === "classic"
      ? await (await import("./classic.ts")).openClassic(path, update)
      : await (await import("./hdf5.ts")).openHdf5(path, update);
  } catch (cause) {
    if (cause instanceof InputError) throw cause;
    const tooLarge = (cause as { code?: string }).code === "ERR_FS_FILE_TOO_LARGE";
    const problem = tooLarge
      ? 'is over the limit of 2 GiB for classic NetCDF. Convert it with "nccopy -k nc4"'
      : `has a truncated or damaged header: ${messageOf(cause)}`;
    throw new InputError(`${path} ${problem}`, {}, { cause });
  }
}

/** Opens a file for the length of some work. */
export async function withNetcdf<Result>(
  path: string,
  work: (file: NetcdfFile) => Result,
  { update = false } = {},
): Promise<Result> {
  const file = await openNetcdf(path, update);
  try {
    return work(file);
  } finally {
    await file.close();
  }
}
