// Fortran's sequential files: each record stands between two copies of its length.
import type { FileHandle } from "node:fs/promises";
import { InputError } from "../../../core/index.ts";

export const MARKER = 4;

/** Reads only records of an expected length that the file can hold, so that no stray number sizes an allocation. */
export class RecordReader {
  littleEndian = false;
  /** Where the current record starts. */
  start = 0;
  #next = 0;
  #number = 0;
  #title = "";

  constructor(
    readonly file: string,
    readonly handle: FileHandle,
    readonly size: number,
  ) {}

  get done(): boolean {
    return this.#next === this.size;
  }

  refuse(problem: string, offset = this.start): InputError {
    return new InputError(`${this.file}, record ${this.#number} (${this.#title}), byte ${offset}: ${problem}`);
  }

  /** The length that the next record claims, if the file goes on that far. */
  async peek(): Promise<number | undefined> {
    return this.#next + MARKER <= this.size ? this.#marker(this.#next) : undefined;
  }

  async read(title: string, lengths: readonly number[]): Promise<DataView> {
    [this.start, this.#title] = [this.#next, title];
    this.#number++;
    const length = await this.peek();
    if (length !== undefined && !lengths.includes(length)) {
      throw this.refuse(
        `expected a record of ${lengths.join(" or ")} bytes, but its marker says ${length}. ` +
          "The file is damaged, or is not a global berror_stats file",
      );
    }
    const end = this.start + MARKER + (length ?? 0);
    if (length === undefined || end + MARKER > this.size)
      throw this.refuse(`the file is truncated: it ends at byte ${this.size}, before this record does`);
    const closing = await this.#marker(end);
    if (closing !== length)
      throw this.refuse(`the record opens with the length ${length} but closes with ${closing}`, end);
    this.#next = end + MARKER;
    return this.#bytes(this.start + MARKER, length);
  }

  async #marker(offset: number): Promise<number> {
    return (await this.#bytes(offset, MARKER)).getInt32(0, this.littleEndian);
  }

  async #bytes(offset: number, length: number): Promise<DataView> {
    const view = new DataView(new ArrayBuffer(length));
    const { bytesRead } = await this.handle.read(view, 0, length, offset);
    if (bytesRead < length) throw this.refuse("the file shrank while it was read", offset + bytesRead);
    return view;
  }
}

/** A record with its markers. `fill` writes what stands between them. */
export function record(length: number, littleEndian: boolean, fill: (payload: DataView) => void): Uint8Array {
  const view = new DataView(new ArrayBuffer(length + 2 * MARKER));
  for (const offset of [0, MARKER + length]) view.setInt32(offset, length, littleEndian);
  fill(new DataView(view.buffer, MARKER, length));
  return new Uint8Array(view.buffer);
}
