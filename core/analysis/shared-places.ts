// Observations at one place, as a profile's are, have one localization weight in every domain. So their Gram matrix is formed once.
import type { Neighbours, SharedPlaces } from "../contracts/index.ts";
import { FEW_POINTS, neighbourList } from "../layout/search.ts";
import { kernels } from "../linalg/kernels.ts";
import { gram } from "../linalg/products.ts";
import { padded, type Panel, type Workspace } from "../linalg/workspace.ts";
import type { GramSum } from "../observations/gram-sum.ts";

/** The table's size: enough for several lines of domains. Only what is used of it is touched. */
const MOST_VALUES = 2 ** 21;

const ABSENT = -1;

/** One type's table of those matrices, on one thread. */
export class PlaceTable {
  readonly #places: SharedPlaces;
  readonly #offset: number;
  readonly #entryBytes: number;
  readonly #capacity: number;
  readonly #table: number;
  readonly #slotOf: Int32Array;
  readonly #tenants: Int32Array;
  readonly #chosen: Neighbours;
  readonly #group: Neighbours;
  readonly #rows: Panel;
  readonly #matrix: Panel;
  #used = 0;
  /** The observations that the last {@link addTo} has left to be taken as rows. */
  readonly rest: Neighbours;

  /** @param whiten - Fills a panel with the rows of `count` listed observations. */
  constructor(
    places: SharedPlaces,
    offset: number,
    private readonly columns: number,
    workspace: Workspace,
    private readonly whiten: (list: Neighbours, from: number, count: number, target: Panel) => Panel,
  ) {
    const count = places.sizes.length;
    let values = 0;
    for (let i = 1; i <= columns; i++) values += padded(i);
    [this.#places, this.#offset, this.#entryBytes] = [places, offset, 8 * values];
    this.#capacity = Math.floor(MOST_VALUES / values);
    this.#table = workspace.bytes((this.#capacity + 1) * this.#entryBytes);
    this.#slotOf = workspace.integers(count).fill(ABSENT);
    this.#tenants = workspace.integers(this.#capacity);
    this.#chosen = neighbourList(count, workspace);
    this.#group = neighbourList(count, workspace);
    this.rest = neighbourList(count, workspace);
    this.#rows = workspace.panel();
    this.#matrix = workspace.panel();
  }

  /** Adds the shared places among the entries of `nearby` from `start` up to `end`. Returns false, and does nothing, if that would not pay or not be accurate. */
  addTo(sum: GramSum, nearby: Neighbours, start: number, end: number): boolean {
    // A type of so few has no shared places. A domain's bits must not depend on what else its rank holds.
    const least = Math.max(FEW_POINTS + 1, this.columns);
    if (end - start < least) return false;
    const grouped = this.#split(nearby, start, end);
    const { count, indices, indicesAt, weightsAt } = this.#chosen;
    if (grouped < least || count > this.#capacity) return false;
    if (this.#used + count > this.#capacity) while (this.#used > 0) this.#slotOf[this.#tenants[--this.#used]] = ABSENT;
    for (let k = 0; k < count; k++) {
      if (this.#slotOf[indices[k]] === ABSENT) this.#enter(indices[k]);
      indices[k] = this.#slotOf[indices[k]];
    }
    const { address, rowBytes, rows } = this.#matrix.resize(this.columns, this.columns);
    const work = this.#table + this.#capacity * this.#entryBytes;
    kernels.sumPacked(address, rowBytes, rows, this.#table, this.#entryBytes, indicesAt, weightsAt, count, work);
    return sum.add(this.#matrix, grouped);
  }

  /** Chooses the first observation of each shared place, and returns how many those stand for. */
  #split({ indices, weights }: Neighbours, start: number, end: number): number {
    const { sizes } = this.#places;
    const offset = this.#offset;
    let grouped = (this.#chosen.count = this.rest.count = 0);
    for (let k = start; k < end; k++) {
      const size = sizes[indices[k] - offset];
      if (size === 0) continue;
      const list = size === 1 ? this.rest : this.#chosen;
      list.indices[list.count] = size === 1 ? indices[k] : indices[k] - offset;
      list.weights[list.count++] = weights[k];
      if (size > 1) grouped += size;
    }
    return grouped;
  }

  #enter(first: number): void {
    const group = this.#group;
    group.count = 0;
    for (let index = first; index >= 0; index = this.#places.next[index]) {
      group.indices[group.count] = this.#offset + index;
      group.weights[group.count++] = 1;
    }
    const { address, rowBytes, rows } = gram(this.#matrix, this.whiten(group, 0, group.count, this.#rows));
    kernels.packTriangle(this.#table + this.#used * this.#entryBytes, address, rowBytes, rows);
    this.#tenants[this.#used] = first;
    this.#slotOf[first] = this.#used++;
  }
}
