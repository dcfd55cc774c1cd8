// A user's own state in a checkpoint, as the structured clone algorithm copies it.
import type { CheckpointOptions, Communicator } from "../contracts/index.ts";
import { CallbackError, InputError, messageOf } from "../platform/errors.ts";
import { files, readPieces } from "../platform/files.ts";
import { deserialize, serialize } from "../platform/threads.ts";
import type { Manifest } from "./manifest.ts";

async function calling<Result>(callback: string, work: () => Result): Promise<Awaited<Result>> {
  try {
    return await work();
  } catch (cause) {
    throw new CallbackError(`The checkpoint's ${callback} threw: ${messageOf(cause)}`, { callback }, { cause });
  }
}

/** Undefined if the options have no `save`. */
export async function saveOwn(options: CheckpointOptions): Promise<Uint8Array | undefined> {
  if (!options.save) return undefined;
  const state = await calling("save", () => options.save?.());
  const refusal = (problem: string): InputError =>
    new InputError(`The checkpoint cannot store what save returned: ${problem}`, { callback: "save" });
  if (state === undefined) throw refusal("it is undefined");
  try {
    return serialize(state);
  } catch (cause) {
    throw refusal(`${messageOf(cause)} Return plain data, typed arrays, Maps and Dates`);
  }
}

export function restoreOwn(
  options: CheckpointOptions,
  { own }: Manifest,
  { rank, size }: Communicator,
): Promise<unknown> | undefined {
  const start = `The checkpoint in ${options.folder}`;
  if (!own && !options.restore) return undefined;
  if (!own) throw new InputError(`${start} was written without save, so there is nothing to restore`);
  if (!options.restore)
    throw new InputError(`${start} holds a state of your own. Give the checkpoint save and restore`);
  if (own.length !== size)
    throw new InputError(
      `${start} holds your own state of each of ${own.length} ranks, so it needs as many, not ${size}`,
    );
  const bytes = new Uint8Array(own[rank].bytes);
  readPieces(files.join(options.folder, own[rank].name), own[rank], [bytes]);
  const state: unknown = deserialize(bytes);
  return calling("restore", () => options.restore?.(state));
}
