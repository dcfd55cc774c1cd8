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

  /** The rank whose part holds an element of the whole state. */
  ownerOf(element: number): number {
    // The inverse of shareOut.
    return Math.ceil(((element + 1) * this.communicator.size) / this.wholeSize) - 1;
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

  /** Yields this rank's members, one at a time, as its model has them. Every rank must go through to the end. */
  *modelStates(parts: Parts, targetOf: (member: number) => Float64Array): Generator<[number, Float64Array]> {
    const { rank, size } = this.communicator;
    if (!this.movesMembers) return yield* parts.entries();
    for (let first = 0; first < parts.length; first += size) {
      const pieces = this.communicator.exchange(parts.slice(first, first + size), "the joining of members");
      if (first + rank < parts.length) yield [first + rank, joined(pieces, targetOf(first + rank))];
    }
  }

  /** The way back: fills every member's part from the model's state that `stateOf` gives on that member's rank. */
  async fillParts(parts: Parts, stateOf: (member: number) => MaybePromise<Float64Array>): Promise<void> {
    const { rank, size } = this.communicator;
    for (let first = 0; first < parts.length; first += size) {
      const state = first + rank < parts.length ? await stateOf(first + rank) : undefined;
      const pieces = this.starts.slice(1).map((end, owner) => state?.subarray(this.starts[owner], end));
      this.communicator
        .exchange(pieces, "the splitting of members")
        .forEach((piece, from) => parts[first + from]?.set(piece));
    }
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
