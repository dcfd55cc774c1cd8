import { requireArray } from "../arrays.ts";
import { sharedFloats } from "../parallel/shared.ts";
import type { Partition } from "../ranks/partition.ts";

/** Views of a state vector's named parts. Writing to them writes to the state. */
export type Fields<Field extends string = string> = Readonly<Record<Field, Float64Array>>;

/** Where a named field lies in the state vector. */
export interface FieldRange {
  readonly offset: number;
  readonly size: number;
}

/** The states of all members. They may be changed in place. Under MPI, each rank holds one part of every member. */
export interface Ensemble<Field extends string = string> {
  /** One state vector for each member, or this rank's part of it. */
  readonly members: readonly Float64Array[];
  /** The length of each of those. */
  readonly stateSize: number;
  /** Where this rank's part starts in the whole state. 0 in one process. */
  readonly offset: number;
  /** The length of the whole state. */
  readonly wholeSize: number;
  /** The named fields, in their order in those vectors. A rank's part may hold little or nothing of one. */
  readonly layout: Readonly<Record<Field, FieldRange>>;
  /** Splits any state vector, such as a member or the mean, into its named fields. */
  fieldsOf(state: Float64Array): Fields<Field>;
  /** Joins the ranks' parts of a vector, such as the mean. Every rank must call it. In one process it returns its argument. */
  gather(part: Float64Array): Float64Array;
}

type Layout = Readonly<Record<string, FieldRange>>;

export function layOut(sizes: Readonly<Record<string, number>>): Layout {
  let end = 0;
  return Object.fromEntries(
    Object.entries(sizes).map(([name, size]) => [name, { offset: (end += size) - size, size }]),
  );
}

export function splitFields(layout: Layout, state: Float64Array): Fields {
  const names = Object.keys(layout);
  if (names.length === 0) return {};
  return Object.fromEntries(
    names.map((name) => [name, state.subarray(layout[name].offset, layout[name].offset + layout[name].size)]),
  );
}

function clip(layout: Layout, part: FieldRange): Layout {
  const within = (index: number): number => Math.min(Math.max(index - part.offset, 0), part.size);
  return Object.fromEntries(
    Object.entries(layout).map(([name, { offset, size }]) => [
      name,
      { offset: within(offset), size: within(offset + size) - within(offset) },
    ]),
  );
}

/** Each member has its own shared buffer, so that the whole may pass the limits on one array. */
function withMembers(count: number, shape: Omit<Ensemble, "members">): Ensemble {
  // Threads would not see an array that was put in a member's place.
  const members = Object.freeze(Array.from({ length: count }, () => sharedFloats(shape.stateSize)));
  return Object.freeze({ ...shape, members });
}

export function createEnsemble(members: number, modelLayout: Layout, partition: Partition): Ensemble {
  const { size, offset, wholeSize, modelSize } = partition;
  const layout = partition.movesMembers ? clip(modelLayout, partition) : modelLayout;
  return withMembers(members, {
    stateSize: size,
    offset,
    wholeSize,
    layout,
    fieldsOf: (state) => splitFields(state.length === modelSize ? modelLayout : layout, state),
    gather(part) {
      requireArray(part, "The part to gather", size);
      return partition.gather(part);
    },
  });
}

export function emptyLike(ensemble: Ensemble): Ensemble {
  return withMembers(ensemble.members.length, ensemble);
}

export function copyMembers(target: readonly Float64Array[], source: readonly Float64Array[]): void {
  target.forEach((state, member) => state.set(source[member]));
}
