// Fills the rows [Y | d] of an observed ensemble.
import type { Members } from "../ensemble/blocks.ts";
import type { Executor } from "../parallel/executor.ts";
import { runsInThreads } from "../parallel/portable.ts";
import type { Batch } from "./batch.ts";
import type { SparseMatrix } from "./operators.ts";

/** Rows that stay in the cache while all members fill them. */
const CHUNK = 512;

/** A page of memory holds 2⁹ values. */
const PAGE_BITS = 9;

/** One type's rows. */
export interface Rows {
  readonly rows: Float64Array;
  readonly stride: number;
  /** What the perturbations are multiplied by. */
  readonly factor: number;
}

/** Turns a row of observed members into perturbations and an innovation. Returns whether it is finite. */
export function centreRow({ rows, stride, factor }: Rows, row: number, members: number, value: number): boolean {
  const at = row * stride;
  let sum = 0;
  for (let j = 1; j < members; j++) sum += rows[at + j] - rows[at];
  const mean = rows[at] + sum / members;
  for (let j = 0; j < members; j++) rows[at + j] = factor * (rows[at + j] - mean);
  rows[at + members] = value - mean;
  return Number.isFinite(mean);
}

interface SparsePlan {
  readonly target: Rows;
  readonly matrix: SparseMatrix;
  readonly members: Members;
  /** The rows, in the order in which to fill them. */
  readonly order: Int32Array;
  readonly kept: Int32Array;
  readonly values: Float64Array;
}

function observeMember(plan: SparsePlan, member: number, first: number, end: number): void {
  const { order, kept } = plan;
  const { rows, stride } = plan.target;
  const { starts, elements, weights } = plan.matrix;
  const state = plan.members[member];
  for (let at = first; at < end; at++) {
    const row = order[at];
    const i = kept[row];
    let sum = 0;
    for (let k = starts[i]; k < starts[i + 1]; k++) sum += weights[k] * state[elements[k]];
    rows[row * stride + member] = sum;
  }
}

export function sparseTask(plan: SparsePlan, nextChunk: () => number): boolean {
  const { members, order, kept, values } = plan;
  let finite = true;
  for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
    const end = Math.min(kept.length, (chunk + 1) * CHUNK);
    for (let member = 0; member < members.length; member++) observeMember(plan, member, chunk * CHUNK, end);
    for (let at = chunk * CHUNK; at < end; at++)
      finite = centreRow(plan.target, order[at], members.length, values[kept[order[at]]]) && finite;
  }
  return finite;
}

runsInThreads(import.meta.url, { sparseTask });

/** Sorts the rows by the page of memory that each reads first, since finding a page costs more than reading it. */
function byPage(kept: Int32Array, { starts, elements }: SparseMatrix, stateSize: number): Int32Array {
  if (stateSize >> PAGE_BITS === 0) return kept.map((_, row) => row);
  const next = new Int32Array((stateSize >> PAGE_BITS) + 2);
  for (let row = 0; row < kept.length; row++) next[(elements[starts[kept[row]]] >> PAGE_BITS) + 1]++;
  for (let page = 1; page < next.length; page++) next[page] += next[page - 1];
  const order = new Int32Array(kept.length);
  for (let row = 0; row < kept.length; row++) order[next[elements[starts[kept[row]]] >> PAGE_BITS]++] = row;
  return order;
}

/** Observes whole members through a built-in operator, on threads. Returns whether every row is finite. */
export async function observeSparsely(
  executor: Executor,
  { kept, values }: Batch,
  matrix: SparseMatrix,
  members: Members,
  target: Rows,
): Promise<boolean> {
  // Each entry is a miss in the cache, which costs as much as a hundred operations.
  const flops = 100 * matrix.elements.length * members.length;
  const input = { target, matrix, members, kept, values, order: byPage(kept, matrix, members[0].length) };
  return (await executor.run({ task: sparseTask, input, chunks: Math.ceil(kept.length / CHUNK), flops })).every(
    Boolean,
  );
}
