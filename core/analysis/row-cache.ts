import type { ObservedEnsemble } from "../contracts/index.ts";
import type { Workspace } from "../linalg/workspace.ts";

/** Enough values for several lines of domains, which share most of their observations. */
const VALUES = 2 ** 19;

const ABSENT = -1;

/** Keeps the rows that were used last next to the kernels, when there is no room for all. */
export class RowCache {
  readonly capacity: number;
  readonly rows: Float64Array;
  readonly variances: Float64Array;
  /** Where the rows that were asked for last stand in `rows`. */
  readonly slots: Int32Array;
  readonly #observed: ObservedEnsemble;
  readonly #slotOf: Int32Array;
  readonly #rowIn: Int32Array;
  #used = 0;

  constructor(observed: ObservedEnsemble, workspace: Workspace) {
    this.#observed = observed;
    this.capacity = Math.ceil(VALUES / observed.stride);
    this.rows = workspace.floats(this.capacity * observed.stride);
    this.variances = workspace.floats(this.capacity);
    this.slots = workspace.integers(this.capacity);
    this.#slotOf = new Int32Array(observed.count).fill(ABSENT);
    this.#rowIn = new Int32Array(this.capacity);
  }

  /** @param count - At most the capacity. */
  fetch(indices: Int32Array, from: number, count: number): void {
    const { slots } = this;
    const slotOf = this.#slotOf;
    if (this.#used + count > this.capacity) while (this.#used > 0) slotOf[this.#rowIn[--this.#used]] = ABSENT;
    for (let k = 0; k < count; k++) {
      const slot = slotOf[indices[from + k]];
      slots[k] = slot === ABSENT ? this.#add(indices[from + k]) : slot;
    }
  }

  #add(row: number): number {
    const { rows, stride, variances } = this.#observed;
    const slot = (this.#slotOf[row] = this.#used++);
    this.#rowIn[slot] = row;
    this.variances[slot] = variances[row];
    for (let j = 0; j < stride; j++) this.rows[slot * stride + j] = rows[row * stride + j];
    return slot;
  }
}
