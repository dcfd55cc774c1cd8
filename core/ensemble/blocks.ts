// Moves runs of state elements between the members and a panel with one member in each row.
import type { Panel } from "../linalg/workspace.ts";

export type Members = readonly Float64Array[];

/** About as many values as the second-level cache holds with ease. */
const BLOCK_VALUES = 2 ** 16;

/** Long runs let memory stream. An odd number of cache lines spreads a panel's rows over the cache. */
export function blockLength(members: number): number {
  return 16 * Math.ceil(BLOCK_VALUES / members / 16) + 8;
}

export function countBlocks(members: Members, length = blockLength(members.length)): number {
  return Math.ceil(members[0].length / length);
}

/** Copies `length` elements from `start` on, or as many as there are. The padding of each row becomes 0. */
export function copyIn(members: Members, start: number, length: number, tile: Panel): Panel {
  const end = Math.min(members[0].length, start + length);
  const { data, stride, columns } = tile.resize(members.length, end - start);
  for (let j = 0; j < members.length; j++) {
    data.set(columns === members[j].length ? members[j] : members[j].subarray(start, end), j * stride);
    for (let at = j * stride + columns; at < (j + 1) * stride; at++) data[at] = 0;
  }
  return tile;
}

export function copyOut(members: Members, start: number, { data, stride, columns }: Panel): void {
  for (let j = 0; j < members.length; j++) members[j].set(data.subarray(j * stride, j * stride + columns), start);
}
