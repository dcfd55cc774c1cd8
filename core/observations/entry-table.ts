import type { Panel, Workspace } from "../linalg/workspace.ts";

/** The table of a larger block would crowd the cache, and might be mostly zeros. */
const MOST_ROWS = 512;

/** The entries of a symmetric matrix among the rows of one block after another. Each is kept while both of its rows stay in use. */
export class EntryTable {
  readonly entries: Panel;
  /** For each row of the block, its row and column in {@link entries}. */
  slots: Int32Array;
  readonly #entry: (row: number, earlier: number) => number;
  readonly #rows: Int32Array;
  readonly #free: Int32Array;
  #nextSlots: Int32Array;
  #size = 0;
  #freeCount = 0;

  constructor(entry: (row: number, earlier: number) => number, workspace: Workspace) {
    this.#entry = entry;
    this.entries = workspace.panel();
    this.slots = workspace.integers(MOST_ROWS);
    this.#nextSlots = workspace.integers(MOST_ROWS);
    this.#rows = workspace.integers(MOST_ROWS);
    this.#free = workspace.integers(MOST_ROWS);
  }

  /** Goes on to the block of the `size` ascending rows from `rows[from]` on. Undefined if it is too large. */
  load(rows: Int32Array, from: number, size: number): this | undefined {
    if (size > MOST_ROWS) return undefined;
    if (size > this.entries.rows) this.#startAnew(Math.min(MOST_ROWS, Math.ceil(1.25 * size)));
    const slots = this.#carryOver(rows, from, size);
    for (let i = 0; i < size; i++) {
      this.#rows[i] = rows[from + i];
      if (slots[i] < 0) this.#add(i, rows, from, size);
    }
    this.#size = size;
    return this;
  }

  #startAnew(capacity: number): void {
    this.entries.resize(capacity, capacity);
    this.#size = 0;
    for (this.#freeCount = 0; this.#freeCount < capacity; this.#freeCount++)
      this.#free[this.#freeCount] = capacity - 1 - this.#freeCount;
  }

  /** Rows that stay keep their slots, and new ones get −1. */
  #carryOver(rows: Int32Array, from: number, size: number): Int32Array {
    const before = this.slots;
    const slots = (this.slots = this.#nextSlots);
    this.#nextSlots = before;
    let old = 0;
    for (let i = 0; i < size; i++) {
      while (old < this.#size && this.#rows[old] < rows[from + i]) this.#free[this.#freeCount++] = before[old++];
      slots[i] = old < this.#size && this.#rows[old] === rows[from + i] ? before[old++] : -1;
    }
    while (old < this.#size) this.#free[this.#freeCount++] = before[old++];
    return slots;
  }

  /** Gives row i a slot, and its entries with all rows that have one. */
  #add(i: number, rows: Int32Array, from: number, size: number): void {
    const { slots } = this;
    const { data, stride } = this.entries;
    const slot = (slots[i] = this.#free[--this.#freeCount]);
    for (let j = 0; j < size; j++) {
      if (slots[j] < 0) continue;
      const entry = this.#entry(rows[from + Math.max(i, j)], rows[from + Math.min(i, j)]);
      data[slot * stride + slots[j]] = data[slots[j] * stride + slot] = entry;
    }
  }
}
