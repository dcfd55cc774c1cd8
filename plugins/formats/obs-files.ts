// Tells the kinds of observation file apart by their contents.
import { open } from "node:fs/promises";
import { InputError, InvalidOption } from "../../core/index.ts";
import { readText } from "../../core/platform/text.ts";
import { iodaTable, isIoda } from "./ioda.ts";
import { formatOf, withNetcdf } from "./netcdf/open.ts";
import { cfTable } from "./obs-cf.ts";
import { type CsvOptions, MOST_BYTES, readObsCsv } from "./obs-csv.ts";
import { obsSeqTable } from "./obs-seq.ts";
import type { ObsTable } from "./table.ts";

async function startOf(file: string): Promise<string> {
  const handle = await open(file);
  const { buffer } = await handle.read(Buffer.alloc(64)).finally(() => handle.close());
  return buffer.toString("latin1");
}

/** @param path - Where the options stand, for messages. */
export async function readObservations(
  file: string,
  variables: readonly string[],
  { csv, path, warn }: { csv?: CsvOptions; path: readonly PropertyKey[]; warn?: (message: string) => void },
): Promise<ObsTable> {
  const isNetcdf = (await formatOf(file)) !== "other" || /\.(nc4?|h5)$/i.test(file);
  const [, before] = /^([^]{0,32}?)obs_sequence(?!\w)/.exec(isNetcdf ? "" : await startOf(file)) ?? [];
  if (!isNetcdf && before === undefined) return readObsCsv(file, variables, csv, warn);
  if (csv) throw new InvalidOption([...path, "csv"], `${file} is not a CSV file`);
  if (isNetcdf) return withNetcdf(file, (opened) => (isIoda(opened) ? iodaTable(opened) : cfTable(opened, variables)));
  if (before.includes("\0"))
    throw new InputError(`${file} is a binary obs_seq file. Write it as text with DART's obs_sequence_tool`);
  return obsSeqTable(file, await readText(file, MOST_BYTES), variables);
}
