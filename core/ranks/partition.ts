import { countBelow } from "../arrays.ts";
import type { MaybePromise } from "../callbacks.ts";
import { type Communicator, joined, shareOut } from "./communicator.ts";

type Parts = readonly Float64Array[];

/**
 * How the state is shared among ranks. For the analysis, each rank holds one run of elements of all members: its part.
 * A model with subdomains works on just that part. Any other needs whole states, so members move to the rank that forecasts them.
 */
export class Partition {
  readonly communicator: Communicator;
  /** Set if there are several ranks, and each has its own part of the model. */
  readonly subdomains: boolean;
  /** Set if there are several ranks, and each has a whole model. */
  readonly movesMembers: boolean;
  /** Where each rank's part starts, and where the last ends. */
  readonly starts: readonly number[];
  readonly offset: number;
  readonly size: number;
  readonly wholeSize: number;
  /** The length of the state as this rank's model has it. */
  readonly modelSize: number;

  constructor(communicator: Communicator, modelSize: number, subdomains: boolean) {
    const { rank, size: ranks } = (this.communicator = communicator);
    this.modelSize = modelSize;
    this.subdomains = ranks > 1 && subdomains;
    this.movesMembers = ranks > 1 && !subdomains;
    let end = 0;
    this.starts = this.subdomains
      ? [0, ...communicator.allGather(modelSize, "the subdomains' sizes").map((size) => (end += size))]
      : shareOut(modelSize, ranks);
    this.offset = this.starts[rank];
    this.size = this.starts[rank + 1] - this.offset;
    this.wholeSize = this.starts[ranks];
  }

  /** Splits rising indices into the whole state by the rank whose part holds them. */
  split(elements: Float64Array): Float64Array[] {
    const edges = this.starts.map((start) => countBelow(elements, start));
    return edges.slice(1).map((end, rank) => elements.subarray(edges[rank], end));
  }

  gather(part: Float64Array): Float64Array {
    const { communicator } = this;
    if (communicator.size === 1) return part;
    return joined(
      communicator.exchange(new Array<Float64Array>(communicator.size).fill(part), "the gathering of a state"),
    );
  }

  toModel(part: Float64Array): Float64Array {
    return this.movesMembers ? this.gather(part) : part;
  }

  /** This rank's part of a model's state, as a view. */
  fromModel(state: Float64Array, width = 1): Float64Array {
    return this.movesMembers ? state.subarray(this.offset * width, (this.offset + this.size) * width) : state;
  }

  /** The members that a rank's model takes care of. */
  membersOf(count: number, rank = this.communicator.rank): number[] {
    const all = Array.from({ length: count }, (_, member) => member);
    return this.movesMembers ? all.filter((member) => member % this.communicator.size === rank) : all;
  }

  /**
   * Yields this rank's members, one at a time, as its model has them. Every rank must go through to the end.
   *
   * @param only - The elements that will be read, in rising order. The others need not move.
   */
  *modelStates(
    parts: Parts,
    targetOf: (member: number) => Float64Array,
    only?: Float64Array,
  ): Generator<[number, Float64Array]> {
    const { communicator, offset } = this;
    const { rank, size } = communicator;
    if (!this.movesMembers) return yield* parts.entries();
    const wanted = only && this.split(only)[rank];
    for (let first = 0; first < parts.length; first += size) {
      const target = first + rank < parts.length ? targetOf(first + rank) : undefined;
      const outgoing = parts
        .slice(first, first + size)
        .map((part) => wanted?.map((index) => part[index - offset]) ?? part);
      const pieces = communicator.exchange(outgoing, "the joining of members", only ? [] : this.#pieces(target));
      if (!target) continue;
      if (only) joined(pieces).forEach((value, k) => (target[only[k]] = value));
      yield [first + rank, target];
    }
  }

  /** The way back: fills every member's part from the model's state that `stateOf` gives on that member's rank. */
  async fillParts(parts: Parts, stateOf: (member: number) => MaybePromise<Float64Array>): Promise<void> {
    const { rank, size } = this.communicator;
    for (let first = 0; first < parts.length; first += size) {
      const state = first + rank < parts.length ? await stateOf(first + rank) : undefined;
      this.communicator.exchange(this.#pieces(state), "the splitting of members", parts.slice(first, first + size));
    }
  }

  #pieces(state?: Float64Array): Float64Array[] {
    return state ? this.starts.slice(1).map((end, rank) => state.subarray(this.starts[rank], end)) : [];
  }

  /** Completes a table with a column for each member, of which each rank has filled its own members'. */
  shareColumns(table: Float64Array, stride: number, members: number): void {
    if (!this.movesMembers) return;
    const { communicator } = this;
    const rows = table.length / stride;
    const own = this.membersOf(members);
    const packed = new Float64Array(rows * own.length);
    for (let row = 0, at = 0; row < rows; row++) for (const member of own) packed[at++] = table[row * stride + member];
    const outgoing = new Array<Float64Array>(communicator.size).fill(packed);
    communicator.exchange(outgoing, "the observed ensemble").forEach((values, rank) => {
      const theirs = this.membersOf(members, rank);
      for (let row = 0, at = 0; row < rows; row++)
        for (const member of theirs) table[row * stride + member] = values[at++];
    });
  }
}
