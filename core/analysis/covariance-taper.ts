import { type Points, show } from "../arrays.ts";
import { InputError } from "../errors.ts";
import { kernels } from "../linalg/kernels.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { neighbourList, NeighbourSearch, type Neighbours } from "../localization/search.ts";
import type { ObservedEnsemble, StackedType } from "../observations/observed.ts";

/** One search serves up to this many points, and stops early once its lists would crowd the first-level cache. */
const MOST_POINTS = 64;
const ENOUGH_NEIGHBOURS = 2048;

/** Finds the observations whose covariance with a point survives localization, each by the settings of its own type. */
export class CovarianceTaper {
  /** What the last search found. The k-th point's share goes from `starts[k]` up to `starts[k + 1]`. */
  readonly found: Neighbours;
  readonly starts: Int32Array;
  readonly #observed: ObservedEnsemble;
  readonly #searches: Int32Array;
  readonly #coords: Float64Array;
  readonly #asking: readonly StackedType[];

  constructor(observed: ObservedEnsemble, workspace: Workspace) {
    const { types, count } = (this.#observed = observed);
    this.found = neighbourList(count + ENOUGH_NEIGHBOURS, workspace);
    this.starts = workspace.integers(MOST_POINTS + 1);
    this.#searches = workspace.integers(types.length);
    this.#searches.set(types.map((type) => new NeighbourSearch(type, workspace).address));
    this.#coords = workspace.floats(3 * MOST_POINTS);
    this.#asking = types.filter(({ own }) => own.localizeCovar);
  }

  /** The stack rows that reach point `point`, ascending. `coords` may be absent if no type is localized. */
  reaching(coords: Points | undefined, point: number, element?: number): Neighbours {
    this.search(coords, point, point + 1, element);
    return this.found;
  }

  /** The same for some of the points from `first` up to `end`. Returns how many it has done. `element` is the first one's. */
  search(coords: Points | undefined, first: number, end: number, element?: number): number {
    const { found, starts } = this;
    const wanted = Math.min(end - first, MOST_POINTS);
    const dimensions = coords?.dimensions ?? 0;
    if (coords) this.#coords.set(coords.values.subarray(first * dimensions, (first + wanted) * dimensions));
    const done = kernels.findForPoints(
      this.#searches.byteOffset,
      this.#searches.length,
      this.#coords.byteOffset,
      8 * dimensions,
      wanted,
      starts.byteOffset,
      found.indicesAt,
      found.weightsAt,
      ENOUGH_NEIGHBOURS,
    );
    found.count = starts[done];
    if (!coords || this.#asking.length === 0) return done;
    for (let k = 0; k < done; k++) {
      for (const type of this.#asking)
        this.#ask(
          type,
          starts[k],
          starts[k + 1],
          pointAt(coords, first + k),
          element === undefined ? undefined : element + k,
        );
    }
    return done;
  }

  #ask(
    { name, step, offset, count, coords: obsCoords, own }: StackedType,
    from: number,
    end: number,
    coords: Float64Array,
    element?: number,
  ): void {
    const { sources } = this.#observed;
    const { indices, weights } = this.found;
    for (let k = from; k < end; k++) {
      if (indices[k] < offset || indices[k] >= offset + count) continue;
      const index = sources[indices[k]];
      const pair = {
        step,
        index,
        obsCoords: pointAt(obsCoords as Points, indices[k] - offset),
        element,
        coords,
        weight: weights[k],
      };
      const weight = own.localizeCovar?.(pair) as number;
      if (!Number.isFinite(weight)) {
        throw new InputError(`Expected a finite factor for observation ${index}, but got ${show(weight)}`, {
          callback: "localizeCovar",
          obsType: name,
          step,
          index,
        });
      }
      weights[k] = weight;
    }
  }
}

function pointAt({ dimensions, values }: Points, point: number): Float64Array {
  return values.slice(point * dimensions, (point + 1) * dimensions);
}
