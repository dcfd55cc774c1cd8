import { AssimilationError } from "../platform/errors.ts";
import { kernels } from "./kernels.ts";

/** The largest block that the kernels' allocator hands out. */
const MOST_BYTES = 2 ** 30 - 64;

/** Blocks up to this size are cut from a workspace's slab, since a small problem would spend its time allocating. */
const SMALL_BYTES = 2 ** 13;
const SLAB_BYTES = 2 ** 15;

/** Analyses that run at once share a thread's memory. Together they put no more there that could also live elsewhere. */
const MOST_OPTIONAL_BYTES = 2 ** 29;
let optionalBytes = 0;

const EMPTY = new Float64Array(0);

export function padded(count: number): number {
  return (count + 3) & ~3;
}

function refusal(bytes: number, cause?: unknown): Error {
  return new AssimilationError(
    `The analysis needs a work array of ${Math.ceil(bytes / 2 ** 20)} MiB, but a thread has 4 GiB for them, ` +
      "and 1 GiB for each. Use a local method, a shorter radius or fewer observations at a time",
    {},
    { cause },
  );
}

/** The kernels' memory shows as a new buffer each time it grows. Views of the earlier ones stay valid. */
let { buffer } = kernels.memory;
const ownBuffers = new WeakSet<ArrayBufferLike>([buffer]);

function allocate(bytes: number): number {
  if (bytes > MOST_BYTES) throw refusal(bytes);
  try {
    const address = kernels.allocate(bytes) >>> 0;
    if (address + bytes > buffer.byteLength) ownBuffers.add((buffer = kernels.memory.buffer));
    return address;
  } catch (cause) {
    throw refusal(bytes, cause);
  }
}

/** Whether this thread's kernels can read an array where it lies, at its `byteOffset`. */
export function isNearKernels(array: ArrayBufferView): boolean {
  return ownBuffers.has(array.buffer);
}

/**
 * A row-major matrix in the kernels' memory. Entry (i, j) is `data[i * stride + j]`.
 * It has room for a multiple of four rows and columns; what that padding holds is undefined.
 */
export class Panel {
  rows = 0;
  columns = 0;
  stride = 0;
  data: Float64Array = EMPTY;
  /** @internal */
  address = 0;
  readonly #workspace: Workspace;

  /** @internal */
  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  /** @internal */
  get rowBytes(): number {
    return 8 * this.stride;
  }

  /** Gives the panel a new shape, and leaves its entries undefined. Memory is taken only when it grows. */
  resize(rows: number, columns: number): this {
    this.rows = rows;
    this.columns = columns;
    this.stride = padded(columns);
    const needed = padded(rows) * this.stride + 4;
    if (needed > this.data.length) this.#grow(Math.max(needed, Math.min(2 * this.data.length, 2 ** 20)));
    return this;
  }

  /** Like {@link resize}, for rows that may never be written. Of much new memory, only a square is touched. @internal */
  reserve(rows: number, columns: number): this {
    const needed = padded(rows) * padded(columns) + 4;
    if (needed > Math.max(this.data.length, 2 ** 20))
      this.#grow(needed, Math.min(needed, padded(columns + 4) * padded(columns)));
    return this.resize(rows, columns);
  }

  #grow(length: number, cleared = length): void {
    const bytes = 8 * length;
    this.release();
    this.address = bytes > SMALL_BYTES ? allocate(bytes) : this.#workspace.bytes(bytes);
    kernels.clear(this.address, 8 * cleared);
    this.data = new Float64Array(buffer, this.address, length);
  }

  get(row: number, column: number): number {
    return this.data[row * this.stride + column];
  }

  set(row: number, column: number, value: number): void {
    this.data[row * this.stride + column] = value;
  }

  /** Sets every entry, and the padding of each row. */
  fill(value: number): this {
    this.data.fill(value, 0, this.rows * this.stride);
    return this;
  }

  /** Exchanges shape and entries with another panel of the same workspace, without copying. */
  swap(other: Panel): void {
    if (other.#workspace !== this.#workspace)
      throw new AssimilationError(
        "Panels of two workspaces cannot swap, since one's memory is freed before the other's",
      );
    const { rows, columns, stride, data, address } = this;
    this.#become(other.rows, other.columns, other.stride, other.data, other.address);
    other.#become(rows, columns, stride, data, address);
  }

  #become(rows: number, columns: number, stride: number, data: Float64Array, address: number): void {
    this.rows = rows;
    this.columns = columns;
    this.stride = stride;
    this.data = data;
    this.address = address;
  }

  /** @internal */
  release(): void {
    if (8 * this.data.length > SMALL_BYTES) kernels.release(this.address);
    this.#become(this.rows, this.columns, this.stride, EMPTY, 0);
  }
}

/** Owns panels, and frees them together. */
export class Workspace {
  #panels: Panel[] = [];
  #addresses: number[] = [];
  #slabNext = 0;
  #slabEnd = 0;
  #optionalBytes = 0;

  /** A new panel, filled with zeros. */
  panel(rows = 0, columns = 0): Panel {
    const panel = new Panel(this);
    this.#panels.push(panel);
    return rows > 0 ? panel.resize(rows, columns) : panel;
  }

  /** The address of some bytes. They are not cleared, since the first touch of a page costs more than all later ones. @internal */
  bytes(count: number): number {
    if (count > SMALL_BYTES) return this.#own(count);
    const aligned = (count + 16) & ~15;
    if (this.#slabNext + aligned > this.#slabEnd) this.#slabEnd = (this.#slabNext = this.#own(SLAB_BYTES)) + SLAB_BYTES;
    return (this.#slabNext += aligned) - aligned;
  }

  #own(count: number): number {
    const address = allocate(count);
    this.#addresses.push(address);
    return address;
  }

  /** Contents start undefined. @internal */
  integers(length: number): Int32Array {
    const address = this.bytes(4 * length);
    return new Int32Array(buffer, address, length);
  }

  /** Contents start undefined. @internal */
  floats(length: number): Float64Array {
    const address = this.bytes(8 * length);
    return new Float64Array(buffer, address, length);
  }

  /** The same, unless this thread's workspaces hold much of that kind already. @internal */
  floatsIfRoom(length: number): Float64Array | undefined {
    if (optionalBytes + 8 * length > MOST_OPTIONAL_BYTES) return undefined;
    const values = this.floats(length);
    optionalBytes += values.byteLength;
    this.#optionalBytes += values.byteLength;
    return values;
  }

  /** The address at which the kernels can read an array: its own, or that of a copy. @internal */
  addressOf(array: Float64Array | Int32Array): number {
    if (isNearKernels(array)) return array.byteOffset;
    const copy = array instanceof Int32Array ? this.integers(array.length) : this.floats(array.length);
    copy.set(array);
    return copy.byteOffset;
  }

  /** @internal */
  release(): void {
    for (const panel of this.#panels) panel.release();
    for (const address of this.#addresses) kernels.release(address);
    this.#panels = [];
    this.#addresses = [];
    optionalBytes -= this.#optionalBytes;
    this.#slabNext = this.#slabEnd = this.#optionalBytes = 0;
  }
}

/** Room in a workspace that grows on demand. Its contents are undefined after it has. */
export class Block {
  /** 0 until the first {@link reserve}. */
  address = 0;
  readonly #workspace: Workspace;
  #bytes = 0;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  /** Returns the address. */
  reserve(bytes: number): number {
    if (bytes > this.#bytes) {
      const grown = Math.max(bytes, Math.min(2 * this.#bytes, MOST_BYTES));
      this.address = this.#workspace.bytes(grown);
      this.#bytes = grown;
    }
    return this.address;
  }
}

/** Runs synchronous work in a workspace that is freed afterwards. */
export function withWorkspace<Result>(work: (workspace: Workspace) => Result): Result {
  const workspace = new Workspace();
  try {
    return work(workspace);
  } finally {
    workspace.release();
  }
}

/** The same for work that waits. */
export async function withWorkspaceAsync<Result>(work: (workspace: Workspace) => Promise<Result>): Promise<Result> {
  const workspace = new Workspace();
  try {
    return await work(workspace);
  } finally {
    workspace.release();
  }
}
