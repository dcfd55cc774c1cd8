// Files are written under temporary names and then renamed, so that a failure leaves none half written.
import { randomUUID } from "node:crypto";
import { existsSync, statSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { AssimilationError, OptionError } from "../../core/index.ts";
import { messageOf } from "../../core/platform/errors.ts";

/** Files to write: for each, its name, and a function that writes it to any path. */
export type Outputs = readonly {
  readonly name: string;
  write(path: string): Promise<void>;
  /** Starts on the file while the one before it is being written. @internal */
  prepare?(path: string): Promise<void>;
}[];

async function writeAll(outputs: Outputs, whenWritten?: () => void): Promise<void> {
  const temporaries = outputs.map(({ name }) => join(dirname(name), `.${randomUUID()}.tmp`));
  let current = "";
  const prepare = (k: number): Promise<unknown> => Promise.allSettled([outputs[k]?.prepare?.(temporaries[k])]);
  let ahead: Promise<unknown> | undefined;
  try {
    for (const [k, { name, write }] of outputs.entries()) {
      await ahead;
      ahead = prepare(k + 1);
      await ((current = name), write(temporaries[k]));
    }
    whenWritten?.();
    for (const [k, { name }] of outputs.entries()) await rename(temporaries[k], (current = name));
  } catch (cause) {
    await ahead;
    await Promise.allSettled(temporaries.map((path) => rm(path, { force: true })));
    throw cause instanceof AssimilationError
      ? cause
      : new AssimilationError(`Cannot write ${current}: ${messageOf(cause)}`, {}, { cause });
  }
}

export function writeAtomically(file: string, contents: string | Uint8Array): Promise<void> {
  return writeAll([{ name: file, write: (path) => writeFile(path, contents) }]);
}

/** The same for all of a file's names and links. */
function identityOf(path: string): string {
  const { dev, ino } = statSync(path, { bigint: true });
  return `${dev}:${ino}`;
}

/** Refuses outputs that would replace each other, a folder, or one of the inputs. */
export function checkOutputs(folder: string, outputs: Outputs, inputs: readonly string[]): void {
  const paths = outputs.map(({ name }) => resolve(folder, name));
  const protectedFiles = new Set(inputs.map(identityOf));
  for (const [k, path] of paths.entries()) {
    if (paths.indexOf(path) < k) throw new OptionError(`Two outputs would both be written to ${path}`);
    if (!existsSync(path)) continue;
    if (statSync(path).isDirectory()) throw new OptionError(`The output ${path} is a folder already`);
    if (protectedFiles.has(identityOf(path)))
      throw new OptionError(`The output ${path} would overwrite an input. Choose another place for it`);
  }
}

/**
 * Writes files into a folder. None appears until all are complete.
 *
 * @param inputs - Files that must not be overwritten.
 */
export async function writeOutputs(folder: string, outputs: Outputs, inputs: readonly string[]): Promise<void> {
  checkOutputs(folder, outputs, inputs);
  await writeTogether(folder, outputs);
}

/** @param whenWritten - Runs before any file appears, so that ranks can wait for each other. If it throws, none does. */
export async function writeTogether(folder: string, outputs: Outputs, whenWritten?: () => void): Promise<void> {
  const placed = outputs.map((output) => ({ ...output, name: resolve(folder, output.name) }));
  for (const { name } of placed) await mkdir(dirname(name), { recursive: true });
  await writeAll(placed, whenWritten);
}
