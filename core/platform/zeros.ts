import { markAsUntransferable } from "node:worker_threads";

const [SLAB_BYTES, MOST_FROM_SLAB] = [2 ** 15, 2 ** 11];
let slab = new ArrayBuffer(0);
let slabUsed = 0;

/** A new array of zeros. Short ones are cut from a common slab, as Node's Buffers are: a buffer each would cost more than filling it. */
export function zeros<Numeric>(
  Kind: { new (buffer: ArrayBuffer, offset: number, length: number): Numeric; readonly BYTES_PER_ELEMENT: number },
  length: number,
): Numeric {
  const bytes = 8 * Math.ceil((length * Kind.BYTES_PER_ELEMENT) / 8);
  if (bytes > MOST_FROM_SLAB) return new Kind(new ArrayBuffer(bytes), 0, length);
  if (slabUsed + bytes > slab.byteLength) {
    slab = new ArrayBuffer(SLAB_BYTES);
    slabUsed = 0;
    // Callbacks get some of these arrays. Transferring one would empty all the others.
    markAsUntransferable(slab);
  }
  return new Kind(slab, (slabUsed += bytes) - bytes, length);
}
