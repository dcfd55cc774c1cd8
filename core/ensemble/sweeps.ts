// Passes over a whole ensemble, in blocks of state elements that threads share.
import type { Members, RunJob, Task } from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import { type Panel, withWorkspace } from "../linalg/workspace.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { InputError } from "../platform/errors.ts";
import { blockLength, copyIn, copyOut, countBlocks } from "./blocks.ts";

/** The mean and variance of each state element. */
export interface Moments {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
}

function sweep<Input extends { members: Members }, Result>(
  run: RunJob,
  task: Task<Input, Result>,
  input: Input,
): Promise<Awaited<Result>[]> {
  const size = input.members[0].length;
  // Memory, not arithmetic, sets the pace: count each element as some ten operations.
  return run({ task, input, chunks: countBlocks(input.members), flops: 10 * size * input.members.length });
}

/** Visits each block in a tile, with two spare rows of its length. */
function forBlocks(
  members: Members,
  nextChunk: () => number,
  visit: (tile: Panel, spare: Panel, start: number) => void,
): void {
  withWorkspace((workspace) => {
    const [tile, spare, length] = [workspace.panel(), workspace.panel(), blockLength(members)];
    for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk())
      visit(copyIn(members, chunk * length, length, tile), spare.resize(2, tile.columns), chunk * length);
  });
}

export function finiteTask({ members }: { members: Members }, nextChunk: () => number): boolean {
  let finite = true;
  forBlocks(
    members,
    nextChunk,
    ({ address, rows, stride }) => (finite &&= kernels.allFinite(address, rows * stride) !== 0),
  );
  return finite;
}

export function momentsTask(
  { members, mean, variance }: Moments & { members: Members },
  nextChunk: () => number,
): void {
  forBlocks(members, nextChunk, ({ address, rowBytes, rows, columns }, spare, start) => {
    kernels.moments(spare.address, spare.address + spare.rowBytes, address, rowBytes, rows, columns);
    copyOut([mean, variance], start, spare);
  });
}

export function inflateTask({ members, factor }: { members: Members; factor: number }, nextChunk: () => number): void {
  forBlocks(members, nextChunk, (tile, _spare, start) => {
    const { address, rowBytes, rows, columns } = tile;
    if (!kernels.inflate(address, rowBytes, rows, columns, factor))
      throw new InputError("The ensemble is too large to inflate. The model has probably blown up");
    copyOut(members, start, tile);
  });
}

runsInThreads(import.meta.url, { finiteTask, momentsTask, inflateTask });

export async function allFinite(run: RunJob, members: Members): Promise<boolean> {
  return (await sweep(run, finiteTask, { members })).every(Boolean);
}

export async function fillMoments(run: RunJob, members: Members, moments: Moments): Promise<Moments> {
  await sweep(run, momentsTask, { members, ...moments });
  return moments;
}

export async function inflate(run: RunJob, members: Members, factor: number): Promise<void> {
  if (factor !== 1) await sweep(run, inflateTask, { members, factor });
}
