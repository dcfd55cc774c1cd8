import { copyRun } from "../basics/moves.ts";
import type { DomainList, Members } from "../contracts/index.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";

const NONE: Int32Array = new Int32Array(0);

/** Copies runs of values. `runs` holds each one's start in the source, its start in the target and its length, as `way` orders the first two. */
function copyRuns(
  target: Float64Array,
  targetOffset: number,
  source: Float64Array,
  sourceOffset: number,
  runs: Int32Array,
  end: number,
  way: 0 | 1,
): void {
  for (let run = 0; run < end; run += 3)
    copyRun(target, targetOffset + runs[run + 1 - way], source, sourceOffset + runs[run + way], runs[run + 2]);
}

/** Moves the elements of some domains between an ensemble and a panel with one member in each row. */
export class Tiles {
  readonly #domains: DomainList;
  readonly #workspace: Workspace;
  /** The column of each element, domain by domain. */
  #columns = NONE;
  #columnsAt = 0;
  /** For each run of elements: the first one, its column, and their number. */
  #runs = NONE;
  #runsEnd = 0;
  #cursors = NONE;
  #start = 0;
  #size = 0;

  constructor(domains: DomainList, workspace: Workspace) {
    this.#domains = domains;
    this.#workspace = workspace;
  }

  /**
   * Chooses the domains from `first` up to `end`. They take turns to add their next consecutive elements, so the runs
   * are long whether a model keeps a level together or a column.
   */
  choose(first: number, end: number): void {
    const { starts, indices } = this.#domains;
    const start = (this.#start = starts[first]);
    const size = (this.#size = starts[end] - start);
    this.#reserve(size, end - first);
    const columns = this.#columns;
    const runs = this.#runs;
    const cursors = this.#cursors;
    for (let domain = first; domain < end; domain++) cursors[domain - first] = starts[domain];
    let run = -3;
    for (let column = 0, next = -1; column < size;) {
      for (let domain = first; domain < end; domain++) {
        let at = cursors[domain - first];
        const stop = starts[domain + 1];
        if (at < stop && indices[at] !== next) {
          runs[(run += 3)] = next = indices[at];
          runs[run + 1] = column;
        }
        if (at === stop) continue;
        for (; at < stop && indices[at] === next; next++) columns[at++ - start] = column++;
        runs[run + 2] = column - runs[run + 1];
        cursors[domain - first] = at;
      }
    }
    this.#runsEnd = run + 3;
  }

  #reserve(size: number, domains: number): void {
    if (this.#cursors.length < domains) this.#cursors = this.#workspace.integers(2 * domains);
    if (this.#columns.length >= size) return;
    this.#columns = this.#workspace.integers(2 * size);
    this.#columnsAt = this.#columns.byteOffset;
    this.#runs = this.#workspace.integers(6 * size);
  }

  /** The address of the list of a domain's columns. */
  columnsOf(domain: number): number {
    return this.#columnsAt + 4 * (this.#domains.starts[domain] - this.#start);
  }

  gather(members: Members, tile: Panel): void {
    // An odd number of cache lines keeps the rows from falling on the same cache sets.
    const { data, stride } = tile.resize(members.length, (this.#size | 15) + 9);
    for (let j = 0; j < members.length; j++) copyRuns(data, j * stride, members[j], 0, this.#runs, this.#runsEnd, 0);
  }

  scatter(members: Members, tile: Panel): void {
    const { data, stride } = tile;
    if (this.#domains.incrementWeights) this.#shareIncrements(members, tile, this.#domains.incrementWeights);
    for (let j = 0; j < members.length; j++) copyRuns(members[j], 0, data, j * stride, this.#runs, this.#runsEnd, 1);
  }

  #shareIncrements(members: Members, { data, stride }: Panel, shares: Float64Array): void {
    for (let k = 0; k < this.#size; k++) {
      const share = shares[this.#start + k];
      // A domain's bits must not depend on whether another one has weights.
      if (share === 1) continue;
      const element = this.#domains.indices[this.#start + k];
      for (let j = 0, at = this.#columns[k]; j < members.length; j++, at += stride)
        data[at] = members[j][element] + share * (data[at] - members[j][element]);
    }
  }
}
