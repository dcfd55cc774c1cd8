import { requireArray } from "../basics/arrays.ts";
import type { Ensemble, FieldRange, Fields, Partition } from "../contracts/index.ts";
import type { Layout } from "../layout/layout.ts";
import { sharedFloats } from "../parallel/shared.ts";

export function splitFields(layout: Ensemble["layout"], state: Float64Array): Fields {
  const names = Object.keys(layout);
  if (names.length === 0) return {};
  return Object.fromEntries(
    names.map((name) => [name, state.subarray(layout[name].offset, layout[name].offset + layout[name].size)]),
  );
}

function clip(layout: Ensemble["layout"], part: FieldRange): Ensemble["layout"] {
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

export function createEnsemble(members: number, { ranges: modelLayout, mask }: Layout, partition: Partition): Ensemble {
  const { size, offset, wholeSize, modelSize, modelOffset } = partition;
  const layout = clip(modelLayout, { offset: modelOffset, size });
  return withMembers(members, {
    stateSize: size,
    offset,
    wholeSize,
    layout,
    mask: mask?.subarray(modelOffset, modelOffset + size),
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
