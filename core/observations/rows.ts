// Fills the rows [Y | d] of an observed ensemble.
import { gather } from "../basics/moves.ts";
import { byPlace } from "../basics/order.ts";
import type { Batch, Members, RunJob, SparseMatrix } from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import { type Panel, withWorkspace, type Workspace } from "../linalg/workspace.ts";
import { runsInThreads } from "../parallel/portable.ts";

/** Rows that stay in the cache while all members fill them. */
const CHUNK = 512;

/** One type's rows. */
export interface Rows {
  readonly rows: Float64Array;
  readonly stride: number;
  /** What the perturbations are multiplied by. */
  readonly factor: number;
}

function centre({ address, rowBytes, rows, columns }: Panel, factor: number): boolean {
  return kernels.centreRows(address, rowBytes, rows, columns - 1, factor) !== 0;
}

/** Turns rows of observed members into perturbations and innovations. */
export function centreRows({ rows, stride, factor }: Rows, { kept, values }: Batch, members: number): void {
  withWorkspace((workspace) => {
    const chunk = workspace.panel();
    for (let first = 0; first < kept.length; first += CHUNK) {
      const count = Math.min(CHUNK, kept.length - first);
      const part = rows.subarray(first * stride, (first + count) * stride);
      chunk.resize(count, members + 1).data.set(part);
      for (let i = 0; i < count; i++) chunk.set(i, members, values[kept[first + i]]);
      centre(chunk, factor);
      part.set(chunk.data.subarray(0, part.length));
    }
  });
}

interface SparsePlan {
  readonly target: Rows;
  readonly matrix: SparseMatrix;
  readonly members: Members;
  /** The rows in the order in which to fill them, unless that is their own. */
  readonly order?: Int32Array;
  readonly kept: Int32Array;
  readonly values: Float64Array;
}

/** The operator's entries for one chunk of rows, next to the kernels. */
class Entries {
  readonly #workspace: Workspace;
  readonly #starts: Int32Array;
  readonly #startsAt: number;
  readonly #weights: Panel;
  readonly #values: Panel;
  #elements: Int32Array;
  #count = 0;

  constructor(rows: number, workspace: Workspace) {
    this.#workspace = workspace;
    this.#starts = workspace.integers(rows + 1);
    this.#startsAt = this.#starts.byteOffset;
    this.#elements = workspace.integers(rows);
    this.#weights = workspace.panel();
    this.#values = workspace.panel();
  }

  /** Takes the entries of the chunk's rows, and puts each observation after its members' places. */
  load({ matrix: { starts, elements, weights }, order, kept, values }: SparsePlan, first: number, chunk: Panel): void {
    const own = this.#starts;
    let count = (own[0] = 0);
    for (let i = 0; i < chunk.rows; i++) {
      const index = kept[order ? order[first + i] : first + i];
      own[i + 1] = count += starts[index + 1] - starts[index];
    }
    this.#count = count;
    if (this.#elements.length < count) this.#elements = this.#workspace.integers(2 * count);
    const { data } = this.#weights.resize(4, Math.ceil(count / 4));
    this.#values.resize(4, Math.ceil(count / 4));
    for (let i = 0, to = 0; i < chunk.rows; i++) {
      const index = kept[order ? order[first + i] : first + i];
      chunk.data[i * chunk.stride + chunk.columns - 1] = values[index];
      for (let k = starts[index]; k < starts[index + 1]; k++, to++) {
        this.#elements[to] = elements[k];
        data[to] = weights[k];
      }
    }
  }

  observe(state: Float64Array, member: number, { address, rowBytes, rows }: Panel): void {
    gather(this.#values.data, 0, state, this.#elements, 0, this.#count);
    const column = address + 8 * member;
    kernels.sumEntries(column, rowBytes, rows, this.#startsAt, this.#weights.address, this.#values.address);
  }
}

function storeChunk({ target, order }: SparsePlan, first: number, { data, rows, stride }: Panel): void {
  if (!order) return target.rows.set(data.subarray(0, rows * stride), first * stride);
  for (let i = 0; i < rows; i++)
    target.rows.set(data.subarray(i * stride, (i + 1) * stride), order[first + i] * stride);
}

export function sparseTask(plan: SparsePlan, nextChunk: () => number): boolean {
  const { members, kept } = plan;
  return withWorkspace((workspace) => {
    const entries = new Entries(Math.min(CHUNK, kept.length), workspace);
    const panel = workspace.panel();
    let finite = true;
    for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
      const first = chunk * CHUNK;
      entries.load(plan, first, panel.resize(Math.min(CHUNK, kept.length - first), members.length + 1));
      for (let member = 0; member < members.length; member++) entries.observe(members[member], member, panel);
      finite = centre(panel, plan.target.factor) && finite;
      storeChunk(plan, first, panel);
    }
    return finite;
  });
}

runsInThreads(import.meta.url, { sparseTask });

/** Observes whole members through a built-in operator, on threads. Returns whether every row is finite. */
export async function observeSparsely(
  run: RunJob,
  { kept, values }: Batch,
  matrix: SparseMatrix,
  members: Members,
  target: Rows,
): Promise<boolean> {
  // Each entry is a miss in the cache, which costs as much as a hundred operations.
  const flops = 100 * matrix.elements.length * members.length;
  const input = { target, matrix, members, kept, values, order: byPlace(kept, matrix, members[0].length) };
  return (await run({ task: sparseTask, input, chunks: Math.ceil(kept.length / CHUNK), flops })).every(Boolean);
}
