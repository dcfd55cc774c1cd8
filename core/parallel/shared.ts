/** A zero-filled array that threads can share. */
export function sharedFloats(length: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(8 * length));
}

/**
 * Shared arrays that are reused from one analysis to the next, by name. Garbage collectors do not feel the size of
 * shared memory, so a long run that took new arrays each cycle would fill the machine. Contents start undefined.
 */
export class SharedArrays {
  readonly #buffers = new Map<string, SharedArrayBuffer>();

  floats(name: string, length: number): Float64Array {
    return new Float64Array(this.#buffer(name, 8 * length), 0, length);
  }

  integers(name: string, length: number): Int32Array {
    return new Int32Array(this.#buffer(name, 4 * length), 0, length);
  }

  flags(name: string, length: number): Uint8Array {
    return new Uint8Array(this.#buffer(name, length), 0, length);
  }

  #buffer(name: string, bytes: number): SharedArrayBuffer {
    let buffer = this.#buffers.get(name);
    if (!buffer || buffer.byteLength < bytes) {
      buffer = new SharedArrayBuffer(Math.max(bytes, 2 * (buffer?.byteLength ?? 0)));
      this.#buffers.set(name, buffer);
    }
    return buffer;
  }
}

/** Hands out each chunk once among all threads that hold the counter. */
export function chunkDispenser(counter: Int32Array, chunks: number): () => number {
  return () => {
    const chunk = Atomics.add(counter, 0, 1);
    return chunk < chunks ? chunk : -1;
  };
}
