// Checksummed files that are on the disk once they are written.
import { createHash, type Hash } from "node:crypto";
import { closeSync, fstatSync, fsyncSync, openSync, readSync, writeSync } from "node:fs";
import { endianness } from "node:os";
import { InputError } from "../errors.ts";

/** Node reads, writes and hashes less than 2 GiB at a time. */
const CHUNK_BYTES = 2 ** 24;

/** A file as the manifest lists it. */
export interface StoredFile {
  readonly name: string;
  readonly bytes: number;
  readonly sha256: string;
}

export function damaged(path: string, fault: string, cause?: unknown): InputError {
  return new InputError(`The checkpoint's file ${path} is damaged: ${fault}`, {}, { cause });
}

export function withFile<Result>(path: string, flags: string, work: (descriptor: number) => Result): Result {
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
export function writePieces(descriptor: number, pieces: readonly ArrayBufferView[], hash: Hash, position = 0): number {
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

/**
 * Reads a file's first `bytes` into one piece after another, and checks them. A number stands for so many bytes to pass over.
 * Returns the hash, to go on with.
 */
export function readPieces(
  path: string,
  { bytes, sha256 }: StoredFile,
  pieces: readonly (ArrayBufferView | number)[],
): Hash {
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
  return hash;
}
