import { pointAt, type Points, show } from "../basics/arrays.ts";
import type { Neighbours, ObservedEnsemble, StackedType } from "../contracts/index.ts";
import { neighbourList, NeighbourSearch } from "../layout/search.ts";
import { kernels } from "../linalg/kernels.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { InputError } from "../platform/errors.ts";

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
  /** The most coordinates that any type measures in. */
  readonly #dimensions: number;
  readonly #asking: readonly StackedType[];

  constructor(observed: ObservedEnsemble, workspace: Workspace) {
    const { types, count } = (this.#observed = observed);
    this.found = neighbourList(count + ENOUGH_NEIGHBOURS, workspace);
    this.starts = workspace.integers(MOST_POINTS + 1);
    this.#searches = workspace.integers(types.length);
    this.#searches.set(types.map((type) => new NeighbourSearch(type, workspace).address));
    this.#coords = workspace.floats(3 * MOST_POINTS);
    this.#dimensions = types.reduce((most, { index }) => Math.max(most, index?.dimensions ?? 0), 0);
    this.#asking = types.filter(({ own }) => own.localizeCovar);
  }

  /** The stack rows that reach point `point`, ascending. With no `coords`, all do. */
  reaching(coords: Points | undefined, point: number, element?: number): Neighbours {
    this.search(coords, point, point + 1, element);
    return this.found;
  }

  /** The same for some of the points from `first` up to `end`. Returns how many it has done. `element` is the first one's. */
  search(coords: Points | undefined, first: number, end: number, element?: number): number {
    const { found, starts } = this;
    const wanted = Math.min(end - first, MOST_POINTS);
    const dimensions = this.#load(coords, first, wanted);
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
    if (this.#asking.length === 0) return done;
    for (let k = 0; k < done; k++) {
      for (const type of this.#asking)
        this.#ask(
          type,
          starts[k],
          starts[k + 1],
          coords ? pointAt(coords, first + k) : new Float64Array(0),
          element === undefined ? undefined : element + k,
        );
    }
    return done;
  }

  /** Copies points next to the kernels, with NaN for the coordinates that they lack. Returns how many each then has. */
  #load(coords: Points | undefined, first: number, count: number): number {
    const given = coords?.dimensions ?? 0;
    const values = coords?.values.subarray(first * given, (first + count) * given) ?? [];
    if (given >= this.#dimensions) this.#coords.set(values);
    else
      for (let at = 0; at < 3 * count; at++)
        this.#coords[at] = at % 3 < given ? values[Math.floor(at / 3) * given + (at % 3)] : NaN;
    return given >= this.#dimensions ? given : 3;
  }

  #ask(
    { name, step, offset, count, coords: obsCoords, own, data }: StackedType,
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
        data,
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
