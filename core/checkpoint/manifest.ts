// The file that makes a checkpoint: it lists the others, and replaces the last one in a single rename.
import { createHash } from "node:crypto";
import { existsSync, fsyncSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { InputError, messageOf } from "../errors.ts";
import { readText } from "../options/text.ts";
import { damaged, withFile, writePieces } from "./files.ts";

const NAME = "checkpoint.json";
const FORMAT = "pdaf-ts checkpoint";
const VERSION = 1;
const MOST_BYTES = 2 ** 26;

const count = z.int().min(0);
const file = { name: z.string().regex(/^\w[\w.-]*$/), bytes: count, sha256: z.string() };

const contentsSchema = z.strictObject({
  /** The number of analyses done, and the step of the last. */
  analyses: z.int().min(1),
  step: z.int(),
  settings: z.record(z.string(), z.string()),
  /** What each part's file holds, in this order. */
  vectors: z.array(z.strictObject({ name: z.string(), count: z.int().min(1), step: z.int().optional() })),
  parts: z.array(z.strictObject({ ...file, offset: count, size: count })),
  results: z.strictObject(file),
});

export type Manifest = z.output<typeof contentsSchema>;

function checksumOf(contents: unknown): string {
  return createHash("sha256").update(JSON.stringify(contents)).digest("hex");
}

/** Tells one manifest from another. Undefined if there is none. */
export function stampOf(folder: string): string | undefined {
  const path = join(folder, NAME);
  return existsSync(path) ? checksumOf(readFileSync(path, "latin1")) : undefined;
}

export async function readManifest(folder: string): Promise<Manifest> {
  const path = join(folder, NAME);
  const text = await readText(path, MOST_BYTES);
  let stored: { format?: unknown; version?: unknown; sha256?: unknown; contents?: unknown } | null;
  try {
    stored = JSON.parse(text) as typeof stored;
  } catch (cause) {
    throw damaged(path, `it is not JSON. ${messageOf(cause)}`, cause);
  }
  if (stored?.format !== FORMAT) throw new InputError(`${path} is not a checkpoint of pdaf-ts`);
  if (stored.version !== VERSION)
    throw new InputError(
      `${path} has version ${JSON.stringify(stored.version)}, but this release reads version ${VERSION}`,
    );
  const { data, error } = contentsSchema.safeParse(stored.contents);
  if (error)
    throw damaged(path, `${["contents", ...error.issues[0].path].join(".")} is not as the format has it`, error);
  if (checksumOf(stored.contents) !== stored.sha256) throw damaged(path, "its checksum is wrong");
  return data;
}

/** New names reach the disk only with their folder. Windows has no way to ask for that. */
function syncFolder(folder: string): void {
  if (process.platform !== "win32") withFile(folder, "r", fsyncSync);
}

export function writeManifest(folder: string, contents: Manifest): void {
  const text = JSON.stringify(
    { format: FORMAT, version: VERSION, sha256: checksumOf(contents), contents },
    undefined,
    2,
  );
  const temporary = join(folder, `${NAME}.tmp`);
  withFile(temporary, "w", (descriptor) => writePieces(descriptor, [Buffer.from(`${text}\n`)], createHash("sha256")));
  syncFolder(folder);
  renameSync(temporary, join(folder, NAME));
  syncFolder(folder);
}
