// Between a variable's stored numbers and the state, a run of unmasked values at a time. Copies and kernels take a run far faster than a loop can.
import { kernels } from "../../core/linalg/kernels.ts";
import { withWorkspace } from "../../core/linalg/workspace.ts";
import { MISSING, type StoredField } from "./source.ts";

/** A run stays in the cache. */
const LONGEST = 4096;

const known = new WeakMap<Int32Array, Int32Array>();

/** The start and the end of each run, in turn. Its values follow each other in the state too. */
function runsOf(indices: Int32Array): Int32Array {
  if (known.has(indices)) return known.get(indices) as Int32Array;
  const ends: number[] = [];
  for (let start = 0, end; start < indices.length; start = Math.max(end, start + 1)) {
    for (end = start; end < indices.length && end - start < LONGEST && indices[end] >= 0;) end++;
    if (end > start) ends.push(start, end);
  }
  known.set(indices, Int32Array.from(ends));
  return runsOf(indices);
}

/** Calls `visit` for each run, with room for it next to the kernels, until it returns an index. */
function forRuns(
  indices: Int32Array,
  visit: (start: number, end: number, room: Float64Array, spare: Float64Array) => number | void,
): number {
  return withWorkspace((workspace) => {
    const [runs, room, spare] = [runsOf(indices), workspace.floats(LONGEST), workspace.floats(LONGEST)];
    for (let k = 0; k < runs.length; k += 2) {
      const found = visit(runs[k], runs[k + 1], room.subarray(0, runs[k + 1] - runs[k]), spare) ?? -1;
      if (found >= 0) return found;
    }
    return -1;
  });
}

function allBetween({ byteOffset, length }: Float64Array, [above, below]: readonly number[]): boolean {
  return kernels.allBetween(byteOffset, length, above, below) !== 0;
}

/** The first value from `start` up to `end` that should be missing and is not, or −1. */
function firstPresent(indices: Int32Array, { stored, packing }: StoredField, start: number, end: number): number {
  let mark = NaN;
  for (let i = start; i < end; i++) {
    if (stored[i] === mark || indices[i] !== MISSING || Number.isNaN(stored[i])) continue;
    if (!Number.isNaN(packing.unpack((mark = stored[i])))) return i;
  }
  return -1;
}

/** Fills a field's part of the state, and adds its share to the mean. Returns the first value whose mask differs, or −1. */
export function unpackInto(
  state: Float64Array,
  mean: Float64Array,
  share: number,
  indices: Int32Array,
  field: StoredField,
): number {
  const { stored, packing } = field;
  const { ordinary } = packing;
  let done = 0;
  const odd = forRuns(indices, (start, end, values, sums) => {
    const [at, stray] = [indices[start], firstPresent(indices, field, done, start)];
    if (stray >= 0) return stray;
    values.set(stored.subarray(start, (done = end)));
    if (allBetween(values, ordinary)) packing.scaleUp(values);
    else
      for (let i = 0; i < values.length; i++)
        if (Number.isNaN((values[i] = packing.unpack(values[i])))) return start + i;
    state.set(values, at);
    sums.set(mean.subarray(at, at + values.length));
    kernels.addShare(sums.byteOffset, values.byteOffset, values.length, share);
    return mean.set(sums.subarray(0, values.length), at);
  });
  return odd >= 0 ? odd : firstPresent(indices, field, done, stored.length);
}

/**
 * Stores a field's part of the state. Returns whether any stored number has changed.
 *
 * @param limits - Of the stored numbers. A run that reaches either goes through `storeWithCare`, value by value.
 */
export function packInto(
  { stored, packing }: StoredField,
  indices: Int32Array,
  state: Float64Array,
  limits: readonly number[],
  storeWithCare: (index: number) => void,
): boolean {
  const ordinary = [Math.max(packing.ordinary[0], limits[0]), Math.min(packing.ordinary[1], limits[1])];
  let changed = false;
  forRuns(indices, (start, end, numbers) => {
    const before = changed ? undefined : Buffer.copyBytesFrom(stored, start, end - start);
    numbers.set(state.subarray(indices[start], indices[start] + end - start));
    packing.scaleDown(numbers);
    if (allBetween(numbers, ordinary)) stored.set(numbers, start);
    else for (let index = start; index < end; index++) storeWithCare(index);
    if (before) changed = !before.equals(Buffer.copyBytesFrom(stored, start, end - start));
  });
  return changed;
}
