// Checksummed files that are on the disk once they are written.
import { createHash, type Hash } from "node:crypto";
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  writeSync,
} from "node:fs";
import { endianness } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { InputError } from "./errors.ts";

/** Node reads, writes and hashes less than 2 GiB at a time. */
const CHUNK_BYTES = 2 ** 24;

/** A file as the manifest lists it. */
export interface StoredFile {
  readonly name: string;
  readonly bytes: number;
  readonly sha256: string;
}

/** With what it takes to write on. */
export type Written = Omit<StoredFile, "name"> & { readonly hash: Hash };

export const files = {
  join,
  resolve,
  dirname,
  pathOf: (file: string | URL): string => (typeof file === "string" ? file : fileURLToPath(file)),
  exists: existsSync,
  isWritable(path: string): boolean {
    try {
      accessSync(path, constants.W_OK);
      return true;
    } catch {
      return false;
    }
  },
  list: (folder: string): string[] => readdirSync(folder),
  makeFolder: (folder: string): unknown => mkdirSync(folder, { recursive: true }),
  remove: rmSync,
  checksum: (path: string): string => checksumOf(readFileSync(path)),
};

export function checksumOf(...pieces: (string | NodeJS.ArrayBufferView)[]): string {
  return pieces.reduce((hash, piece) => hash.update(piece), createHash("sha256")).digest("hex");
}

export function damaged(path: string, fault: string, cause?: unknown): InputError {
  return new InputError(`The checkpoint's file ${path} is damaged: ${fault}`, {}, { cause });
}

function withFile<Result>(path: string, flags: string, work: (descriptor: number) => Result): Result {
  const descriptor = openSync(path, flags);
  try {
    return work(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function* chunksOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Generator<Buffer> {
  for (let at = 0; at < byteLength; at += CHUNK_BYTES)
    yield Buffer.from(buffer, byteOffset + at, Math.min(CHUNK_BYTES, byteLength - at));
}

/** Writes pieces from `position` on, and adds them to the hash. Numbers are stored little-endian. Returns where they end. */
function writeAt(descriptor: number, pieces: readonly ArrayBufferView[], hash: Hash, position: number): number {
  ftruncateSync(descriptor, position);
  for (const piece of pieces) {
    for (const chunk of chunksOf(piece)) {
      const bytes = piece instanceof Float64Array && endianness() === "BE" ? Buffer.from(chunk).swap64() : chunk;
      hash.update(bytes);
      for (let done = 0; done < bytes.length;) done += writeSync(descriptor, bytes, done, undefined, position + done);
      position += bytes.length;
    }
  }
  fsyncSync(descriptor);
  return position;
}

/** Goes on from what was written earlier, if that is given. */
export function writePieces(path: string, pieces: readonly ArrayBufferView[], earlier?: Written): Written {
  const hash = earlier?.hash.copy() ?? createHash("sha256");
  const bytes = withFile(path, earlier ? "r+" : "w", (descriptor) =>
    writeAt(descriptor, pieces, hash, earlier?.bytes ?? 0),
  );
  return { bytes, hash, sha256: hash.copy().digest("hex") };
}

/** Puts a file in another's place in one step. */
export function replaceFile(path: string, text: string): void {
  // New names reach the disk only with their folder. Windows has no way to ask for that.
  const syncFolder = (): unknown => process.platform !== "win32" && withFile(dirname(path), "r", fsyncSync);
  writePieces(`${path}.tmp`, [Buffer.from(text)]);
  syncFolder();
  renameSync(`${path}.tmp`, path);
  syncFolder();
}

/**
 * Reads a file's first `bytes` into one piece after another, and checks them. A number stands for so many bytes to pass over.
 */
export function readPieces(
  path: string,
  { bytes, sha256 }: StoredFile,
  pieces: readonly (ArrayBufferView | number)[],
): Written {
  const hash = createHash("sha256");
  const spare = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, bytes));
  withFile(path, "r", (descriptor) => {
    const { size } = fstatSync(descriptor);
    if (size < bytes) throw damaged(path, `it has ${size} bytes, but should have ${bytes}`);
    const fill = (chunk: Buffer): void => {
      for (let done = 0, read = 1; done < chunk.length && read > 0; done += read)
        read = readSync(descriptor, chunk, done, chunk.length - done, null);
      hash.update(chunk);
    };
    for (const piece of pieces) {
      if (typeof piece === "number") {
        for (let left = piece; left > 0; left -= spare.length) fill(spare.subarray(0, left));
        continue;
      }
      for (const chunk of chunksOf(piece)) {
        fill(chunk);
        if (piece instanceof Float64Array && endianness() === "BE") chunk.swap64();
      }
    }
  });
  if (hash.copy().digest("hex") !== sha256) throw damaged(path, "its checksum is wrong");
  return { bytes, sha256, hash };
}

/** Checks a file's first `bytes`, and then goes through their lines. A long run's results need not fit in memory. */
export function readLines(path: string, stored: StoredFile, visit: (line: string) => void): Written {
  const written = readPieces(path, stored, [stored.bytes]);
  const [chunk, decoder] = [Buffer.allocUnsafe(2 ** 16), new TextDecoder()];
  withFile(path, "r", (descriptor) => {
    let open = "";
    for (let left = stored.bytes, read = 1; left > 0 && read > 0; left -= read) {
      read = readSync(descriptor, chunk, 0, Math.min(left, chunk.length), null);
      const lines = decoder.decode(chunk.subarray(0, read), { stream: true }).split("\n");
      lines[0] = open + lines[0];
      open = lines.pop() as string;
      for (const line of lines) visit(line);
    }
  });
  return written;
}
