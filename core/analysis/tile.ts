import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { DomainList } from "../localization/domains.ts";

/** Moves the elements of a run of domains between an ensemble and a panel with one member in each row. */
export class Tiles {
  readonly #domains: DomainList;
  readonly #workspace: Workspace;
  #columns: Int32Array = new Int32Array(0);
  #elements: Int32Array = new Int32Array(0);
  #start = 0;
  #size = 0;

  constructor(domains: DomainList, workspace: Workspace) {
    this.#domains = domains;
    this.#workspace = workspace;
  }

  /**
   * Chooses the domains from `first` up to `end`. Their elements are visited level by level: neighbouring columns of
   * a model lie side by side in memory, but the levels of one column lie far apart.
   */
  choose(first: number, end: number): void {
    const { starts, indices } = this.#domains;
    const start = (this.#start = starts[first]);
    const size = (this.#size = starts[end] - start);
    if (this.#columns.length < size) {
      this.#columns = this.#workspace.integers(2 * size);
      this.#elements = this.#workspace.integers(2 * size);
    }
    for (let level = 0, count = 0; count < size; level++) {
      for (let domain = first; domain < end; domain++) {
        const at = starts[domain] + level;
        if (at >= starts[domain + 1]) continue;
        this.#columns[count] = at - start;
        this.#elements[count++] = indices[at];
      }
    }
  }

  columnOf(domain: number): number {
    return this.#domains.starts[domain] - this.#start;
  }

  gather(members: readonly Float64Array[], tile: Panel): void {
    const columns = this.#columns;
    const elements = this.#elements;
    const size = this.#size;
    // The spare columns keep rows from falling on the same cache sets when the size is a power of two.
    const { data, stride } = tile.resize(members.length, size + 8);
    for (let j = 0; j < members.length; j++) {
      const state = members[j];
      for (let k = 0, row = j * stride; k < size; k++) data[row + columns[k]] = state[elements[k]];
    }
  }

  scatter(members: readonly Float64Array[], { data, stride }: Panel): void {
    const columns = this.#columns;
    const elements = this.#elements;
    const size = this.#size;
    const shares = this.#domains.incrementWeights;
    for (let j = 0; j < members.length; j++) {
      const state = members[j];
      const row = j * stride;
      if (!shares) {
        for (let k = 0; k < size; k++) state[elements[k]] = data[row + columns[k]];
        continue;
      }
      for (let k = 0; k < size; k++) {
        const [share, value, before] = [shares[this.#start + columns[k]], data[row + columns[k]], state[elements[k]]];
        // A domain's bits must not depend on whether another one has weights.
        state[elements[k]] = share === 1 ? value : before + share * (value - before);
      }
    }
  }
}
