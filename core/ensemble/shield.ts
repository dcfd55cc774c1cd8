import type { FieldRange } from "../contracts/index.ts";

function haveSameBits(a: Float64Array, b: Float64Array): boolean {
  const [first, second] = [new Int32Array(a.buffer), new Int32Array(b.buffer)];
  for (let i = 0; i < first.length; i++) if (first[i] !== second[i]) return false;
  return true;
}

/** Keeps some elements from an update, whatever the method: their values are noted before it, and put back afterwards. */
export class Shield {
  readonly #ranges: readonly FieldRange[];
  readonly #size: number;
  readonly #zeroes: boolean;
  readonly #notes = new Map<Float64Array, Float64Array>();

  /** @param zeroes - Whether the elements are 0 meanwhile, since they may hold what no arithmetic can take. */
  constructor(ranges: readonly FieldRange[], zeroes = false) {
    this.#ranges = ranges;
    this.#size = ranges.reduce((sum, { size }) => sum + size, 0);
    this.#zeroes = zeroes;
  }

  covers(vector: Float64Array): boolean {
    return this.#notes.has(vector);
  }

  cover(vectors: readonly Float64Array[]): this {
    let last: Float64Array | undefined;
    let spare: Float64Array | undefined;
    for (const vector of vectors) {
      const note = spare ?? new Float64Array(this.#size);
      let at = 0;
      for (const { offset, size } of this.#ranges) {
        for (let i = offset; i < offset + size; i++) note[at++] = vector[i];
        if (this.#zeroes) vector.fill(0, offset, offset + size);
      }
      // Land is mostly the same in all members, which then share one note.
      [last, spare] = last && haveSameBits(last, note) ? [last, note] : [note, undefined];
      this.#notes.set(vector, last);
    }
    return this;
  }

  restore(vectors: Iterable<Float64Array> = this.#notes.keys()): void {
    for (const vector of vectors) {
      const note = this.#notes.get(vector) as Float64Array;
      let at = 0;
      for (const { offset, size } of this.#ranges) for (let i = offset; i < offset + size; i++) vector[i] = note[at++];
    }
  }
}

export function maskShield(mask: Uint8Array | undefined): Shield | undefined {
  if (!mask) return undefined;
  const ranges: FieldRange[] = [];
  for (let offset = mask.indexOf(0), end; offset >= 0; offset = mask.indexOf(0, end)) {
    end = mask.indexOf(1, offset);
    if (end < 0) end = mask.length;
    ranges.push({ offset, size: end - offset });
  }
  return new Shield(ranges, true);
}
