// Finds a domain's observations and their localization weights.
import { pointAt, type Points, requireArray, show } from "../basics/arrays.ts";
import type { LocalSelection, Neighbours, ObservationPlan, ObservedEnsemble, StackedType } from "../contracts/index.ts";
import { isRegulated } from "../layout/localization.ts";
import { NeighbourSearch } from "../layout/search.ts";
import { regulate } from "../layout/tapers.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { InputError, located } from "../platform/errors.ts";

/** Selects one type's observations, domain by domain. */
export class Selector {
  readonly #observed: ObservedEnsemble;
  readonly #type: StackedType;
  readonly #regulation: ObservationPlan["regulation"];
  readonly #search?: NeighbourSearch;
  readonly #regulated: boolean;
  /** For each observation that the user gave, its row in the stack, or −1. */
  #rowOf?: Int32Array;

  constructor({ observed, regulation }: ObservationPlan, type: StackedType, workspace: Workspace) {
    this.#observed = observed;
    this.#type = type;
    this.#regulation = regulation;
    this.#search = type.index && new NeighbourSearch(type, workspace);
    this.#regulated = type.index !== undefined && isRegulated(type.index.settings);
  }

  /** Whether observations at one place always get the same weight. */
  get goesByPlace(): boolean {
    return !this.#regulated && !this.#type.own.initDimObsL;
  }

  /** Appends to `nearby`, in ascending order. */
  select(domain: number, coords: Points, nearby: Neighbours): void {
    const from = nearby.count;
    this.#search?.find(coords.values, domain * coords.dimensions, nearby);
    if (this.#regulated) this.#regulate(nearby, from);
    if (this.#type.own.initDimObsL) this.#ask(domain, coords, nearby, from);
  }

  #variance(row: number): number {
    const { rows, stride } = this.#observed;
    let sum = 0;
    for (let at = row * stride, end = at + this.#regulation.columns; at < end; at++) sum += rows[at] * rows[at];
    return sum / this.#regulation.divisor;
  }

  #regulate({ count, indices, weights }: Neighbours, from: number): void {
    const pooled = this.#type.index?.settings.weight === "regulated-mean";
    let mean = 0;
    if (pooled) for (let k = from; k < count; k++) mean += this.#variance(indices[k]) / (count - from);
    for (let k = from; k < count; k++) {
      const errorVariance = this.#observed.variances[indices[k]];
      const vertical = this.#search?.verticalWeight(k - from) ?? 1;
      if (errorVariance === Infinity || vertical === 0) continue;
      weights[k] =
        vertical * regulate(weights[k] / vertical, errorVariance, pooled ? mean : this.#variance(indices[k]));
    }
  }

  #ask(domain: number, coords: Points, nearby: Neighbours, from: number): void {
    const { sources } = this.#observed;
    const { step, data } = this.#type;
    const chosen = this.#type.own.initDimObsL?.({
      step,
      domain,
      coords: pointAt(coords, domain),
      nearby: {
        indices: nearby.indices.slice(from, nearby.count).map((row) => sources[row]),
        weights: nearby.weights.slice(from, nearby.count),
      },
      data,
    });
    nearby.count = from;
    try {
      for (const [row, weight] of this.#check(chosen)) {
        nearby.indices[nearby.count] = row;
        nearby.weights[nearby.count++] = weight;
      }
    } catch (error) {
      throw located(error, { callback: "initDimObsL", obsType: this.#type.name, step, domain });
    }
  }

  /** The chosen stack rows, ascending, with their weights. */
  #check(chosen: LocalSelection | undefined): [number, number][] {
    const { offset, count, given } = this.#type;
    if (!this.#rowOf) {
      this.#rowOf = new Int32Array(given).fill(-1);
      for (let row = offset; row < offset + count; row++) this.#rowOf[this.#observed.sources[row]] = row;
    }
    requireArray(chosen?.indices, "indices");
    const { indices, weights } = chosen as LocalSelection;
    requireArray(weights, "weights", indices.length);
    const weightOf = new Map<number, number>();
    for (let k = 0; k < indices.length; k++) {
      const index = indices[k];
      const row = Number.isInteger(index) ? this.#rowOf[index] : undefined;
      if (row === undefined)
        throw new InputError(`indices[${k}] is ${show(index)}, but the observations run from 0 to ${given - 1}`, {
          index,
        });
      if (weightOf.has(row)) throw new InputError(`Observation ${index} is chosen twice`, { index });
      if (!Number.isFinite(weights[k]) || weights[k] < 0)
        throw new InputError(`Observation ${index} has the weight ${show(weights[k])}`, { index });
      if (row >= 0) weightOf.set(row, weights[k]);
    }
    return [...weightOf].sort(([a], [b]) => a - b);
  }
}
