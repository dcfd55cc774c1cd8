// The file that makes a checkpoint: it lists the others, and replaces the last one in a single rename.
import * as z from "zod";
import { InputError, messageOf } from "../platform/errors.ts";
import { checksumOf, damaged, files, replaceFile } from "../platform/files.ts";
import { readText } from "../platform/text.ts";

const NAME = "checkpoint.json";
const FORMAT = "pdaf-ts checkpoint";
/** Version 2 adds the user's own state. A checkpoint without one is written as version 1, which earlier releases read too. */
const VERSIONS = [1, 2];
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
  /** What each rank's `save` returned. */
  own: z.array(z.strictObject(file)).optional(),
});

export type Manifest = z.output<typeof contentsSchema>;

/** Tells one manifest from another. Undefined if there is none. */
export function stampOf(folder: string): string | undefined {
  const path = files.join(folder, NAME);
  return files.exists(path) ? files.checksum(path) : undefined;
}

export async function readManifest(folder: string): Promise<Manifest> {
  const path = files.join(folder, NAME);
  const text = await readText(path, MOST_BYTES);
  let stored: { format?: unknown; version?: unknown; sha256?: unknown; contents?: unknown } | null;
  try {
    stored = JSON.parse(text) as typeof stored;
  } catch (cause) {
    throw damaged(path, `it is not JSON. ${messageOf(cause)}`, cause);
  }
  if (stored?.format !== FORMAT) throw new InputError(`${path} is not a checkpoint of pdaf-ts`);
  if (!VERSIONS.includes(stored.version as number))
    throw new InputError(
      `${path} has version ${JSON.stringify(stored.version)}, but this release reads versions ${VERSIONS.join(" and ")}`,
    );
  const { data, error } = contentsSchema.safeParse(stored.contents);
  if (error)
    throw damaged(path, `${["contents", ...error.issues[0].path].join(".")} is not as the format has it`, error);
  if (checksumOf(JSON.stringify(stored.contents)) !== stored.sha256) throw damaged(path, "its checksum is wrong");
  return data;
}

export function writeManifest(folder: string, contents: Manifest): void {
  const stored = {
    format: FORMAT,
    version: contents.own ? 2 : 1,
    sha256: checksumOf(JSON.stringify(contents)),
    contents,
  };
  replaceFile(files.join(folder, NAME), `${JSON.stringify(stored, undefined, 2)}\n`);
}

/** Settings as JSON text, by their path. One at its default is absent, so that new options leave old identities as they are. */
export type Identity = Readonly<Record<string, string>>;

/** The first setting in which two identities differ, with its two values. */
export function firstDifference(a: Identity, b: Identity): [key: string, a: string, b: string] | undefined {
  const key = [...Object.keys(a), ...Object.keys(b)].find((candidate) => a[candidate] !== b[candidate]);
  return key === undefined ? undefined : [key, a[key] ?? "unset", b[key] ?? "unset"];
}
