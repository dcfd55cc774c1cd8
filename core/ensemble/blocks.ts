// Moves runs of state elements between the members and a panel with one member in each row.
import { copyRun } from "../basics/moves.ts";
import type { Members } from "../contracts/index.ts";
import type { Panel } from "../linalg/workspace.ts";

/** Memory streams fastest in long runs. But a tile must be touched once and should stay in the cache, so a small ensemble gets a small one. */
const [LEAST_VALUES, MOST_VALUES, LEAST_BLOCKS] = [2 ** 14, 2 ** 18, 64];

/** Up to this length, a loop is quicker than `set`. */
const SHORT = 32;

/** An odd number of cache lines spreads a panel's rows over the cache. */
export function blockLength(members: Members): number {
  const share = (members.length * members[0].length) / LEAST_BLOCKS;
  return 16 * Math.ceil(Math.min(Math.max(share, LEAST_VALUES), MOST_VALUES) / members.length / 16) + 8;
}

export function countBlocks(members: Members): number {
  return Math.ceil(members[0].length / blockLength(members));
}

/** Copies `length` elements from `start` on, or as many as there are. The padding of each row becomes 0. */
export function copyIn(members: Members, start: number, length: number, tile: Panel): Panel {
  const end = Math.min(members[0].length, start + length);
  const { data, stride, columns } = tile.resize(members.length, end - start);
  for (let j = 0; j < members.length; j++) {
    if (columns <= SHORT) copyRun(data, j * stride, members[j], start, columns);
    else data.set(columns === members[j].length ? members[j] : members[j].subarray(start, end), j * stride);
    for (let at = j * stride + columns; at < (j + 1) * stride; at++) data[at] = 0;
  }
  return tile;
}

export function copyOut(members: Members, start: number, { data, stride, columns }: Panel): void {
  for (let j = 0; j < members.length; j++) {
    if (columns <= SHORT) copyRun(members[j], start, data, j * stride, columns);
    else members[j].set(data.subarray(j * stride, j * stride + columns), start);
  }
}
