import { type Points, show } from "../arrays.ts";
import { InputError } from "../errors.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { neighbourList, NeighbourSearch, type Neighbours } from "../localization/search.ts";
import type { ObservedEnsemble, StackedType } from "../observations/observed.ts";

/** Finds the observations whose covariance with a point survives localization, each by the settings of its own type. */
export class CovarianceTaper {
  readonly #observed: ObservedEnsemble;
  readonly #searches: (NeighbourSearch | undefined)[];
  /** What the last call of `reaching` returned. */
  readonly found: Neighbours;

  constructor(observed: ObservedEnsemble, workspace: Workspace) {
    this.#observed = observed;
    this.#searches = observed.types.map(({ index }) => index && new NeighbourSearch(index, workspace));
    this.found = neighbourList(observed.count, workspace);
  }

  /** The stack rows that reach point `point`, ascending. `coords` may be absent if no type is localized. */
  reaching(coords: Points | undefined, point: number, element?: number): Neighbours {
    const found = this.found;
    const { types } = this.#observed;
    found.count = 0;
    for (let t = 0; t < types.length; t++) {
      const { offset, count, own } = types[t];
      const from = found.count;
      const search = this.#searches[t];
      if (search && coords) {
        search.find(coords.values, point * coords.dimensions, offset, found);
      } else {
        for (let k = 0; k < count; k++) found.indices[from + k] = offset + k;
        found.weights.fill(1, from, (found.count += count));
      }
      if (own.localizeCovar && coords) this.#ask(types[t], from, pointAt(coords, point), element);
    }
    return found;
  }

  #ask(
    { name, step, offset, coords: obsCoords, own }: StackedType,
    from: number,
    coords: Float64Array,
    element?: number,
  ): void {
    const { sources } = this.#observed;
    const { count, indices, weights } = this.found;
    for (let k = from; k < count; k++) {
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
