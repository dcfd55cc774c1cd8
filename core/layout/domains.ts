// Runs the user's domain callbacks, and checks what they return.
import { countBelow, type Numbers, requireArray, requireFinite, requireKnownKeys, show } from "../basics/arrays.ts";
import type { Callbacks, DomainList, LocalDomain, Partition, Space } from "../contracts/index.ts";
import type { SharedArrays } from "../parallel/shared.ts";
import { InputError, located } from "../platform/errors.ts";
import { pointFault } from "./coordinates.ts";
import type { Layout } from "./layout.ts";

/** What the observation types ask of the points that they update. */
export interface CoordinateDemand {
  readonly dimensions: number;
  readonly sphere?: Space["sphere"];
}

/** Where the domains come from. */
export interface DomainSource {
  readonly callbacks: Callbacks;
  readonly layout: Layout;
  /** Set if they follow from the fields' description. They are sound then, and may lack a height. */
  readonly describedDomains: boolean;
  readonly describedCoords: boolean;
  /** Set if the domains need to be read only once. */
  readonly fixedDomains: boolean;
}

const DOMAIN_KEYS = ["coords", "indices", "incrementWeights", "size"];

/** Lists elements from `start` on, up to the first that is out of range or taken. Returns how many those are. */
function claim(indices: Numbers, taken: Int32Array, size: number, list: Int32Array, start: number): number {
  for (let k = 0; k < indices.length; k++) {
    const index = indices[k];
    if (!Number.isInteger(index) || index < 0 || index >= size || taken[index >>> 5] & (1 << index)) return k;
    taken[index >>> 5] |= 1 << index;
    list[start + k] = index;
  }
  return indices.length;
}

/** Reads the domains of one analysis in order, into a list that grows. */
export class DomainReader {
  readonly count: number;
  readonly list: { -readonly [Key in keyof DomainList]: DomainList[Key] };
  readonly #callbacks: Callbacks;
  readonly #source: DomainSource;
  readonly #step: number;
  readonly #stateSize: number;
  readonly #demand: CoordinateDemand;
  readonly #arrays: SharedArrays;
  /** A bit for each state element, set once a domain holds it. So few bytes stay in the cache. */
  readonly #taken: Int32Array;
  #isComplete = false;

  constructor(
    source: DomainSource,
    step: number,
    partition: Partition,
    demand: CoordinateDemand,
    arrays: SharedArrays,
  ) {
    const { callbacks } = (this.#source = source);
    const stateSize = partition.modelSize;
    const count = callbacks.initNDomains?.({ step, stateSize }) as number;
    const own = Number.isInteger(count) ? partition.domainsOf(count) : undefined;
    if (!own) {
      throw new InputError(`The number of domains must be a whole number of 1 or more, not ${show(count)}`, {
        callback: "initNDomains",
        step,
      });
    }
    this.count = count;
    this.#callbacks = callbacks;
    this.#step = step;
    this.#stateSize = stateSize;
    this.#demand = demand;
    this.#arrays = arrays;
    this.#taken = arrays.integers("domains/taken", Math.ceil(stateSize / 32));
    const { first, end } = own;
    this.list = {
      first,
      end,
      coords: { dimensions: 3, values: arrays.floats("domains/coords", 3 * count) },
      starts: arrays.integers("domains/starts", count + 1),
      indices: arrays.integers("domains/indices", stateSize),
    };
    this.list.starts[first] = 0;
  }

  readAll(): DomainList {
    for (let domain = this.list.first; !this.#isComplete && domain < this.list.end; domain++) this.read(domain);
    this.#isComplete = true;
    return this.list;
  }

  /** Whether the domains were checked for all that another demand asks. */
  meets({ dimensions, sphere }: CoordinateDemand): boolean {
    return dimensions <= this.#demand.dimensions && (!sphere || sphere === this.#demand.sphere);
  }

  /** Calls `initDimL`, for the user's later callbacks to follow on from. A domain that has not been read yet is read. */
  readonly visit = (domain: number): unknown =>
    this.#isComplete
      ? this.#callbacks.initDimL?.({ step: this.#step, domain, stateSize: this.#stateSize })
      : this.read(domain);

  /** Calls `initDimL`. Domains must be read in order, from the first; reading that again starts afresh. */
  read(domain: number): LocalDomain {
    const step = this.#step;
    const local = this.#callbacks.initDimL?.({ step, domain, stateSize: this.#stateSize }) as LocalDomain;
    try {
      if (typeof local !== "object" || local === null)
        throw new InputError(`Expected { indices, coords }, not ${show(local)}`);
      requireKnownKeys(local, DOMAIN_KEYS, "The domain");
      this.#storeCoords(domain, local);
      if (this.#callbacks.g2lState) this.#storeSize(domain, local);
      else this.#storeIndices(domain, local);
    } catch (error) {
      throw located(error, { callback: "initDimL", step, domain });
    }
    return local;
  }

  #storeCoords(domain: number, { coords }: LocalDomain): void {
    const least = this.#demand.dimensions;
    requireArray(coords, "coords");
    const isSound = this.#source.describedDomains;
    if (!isSound && (coords.length < least || coords.length > 3)) {
      throw new InputError(
        `The domain has ${coords.length} coordinates, but needs ${least} to 3 to be compared with the observations`,
      );
    }
    const { values } = this.list.coords;
    const padding = isSound ? NaN : 0;
    for (let axis = 0; axis < 3; axis++) {
      values[3 * domain + axis] =
        axis >= coords.length ? padding : typeof coords[axis] === "number" ? coords[axis] : NaN;
    }
    const fault = !isSound && pointFault(this.list.coords, domain, this.#demand.sphere);
    if (fault) throw new InputError(`The domain ${fault}`);
  }

  #storeSize(domain: number, { size, indices, incrementWeights }: LocalDomain): void {
    if (size === undefined || !Number.isInteger(size) || size < 0 || indices || incrementWeights) {
      throw new InputError("With g2lState and l2gState, a domain gives its size, and no indices or incrementWeights");
    }
    this.list.starts[domain + 1] = this.list.starts[domain] + size;
  }

  #storeIndices(domain: number, { size, indices, incrementWeights }: LocalDomain): void {
    if (size !== undefined || !indices)
      throw new InputError("A domain gives its indices. A size alone needs g2lState and l2gState");
    requireArray(indices, "indices");
    const start = this.list.starts[domain];
    if (domain === this.list.first) this.#taken.fill(0);
    const stored = claim(indices, this.#taken, this.#stateSize, this.list.indices, start);
    if (stored < indices.length) throw this.#refusal(domain, stored, indices[stored]);
    this.list.starts[domain + 1] = start + indices.length;
    if (!incrementWeights) return;
    requireFinite(incrementWeights, "incrementWeights", indices.length);
    this.list.incrementWeights ??= this.#arrays.floats("domains/weights", this.#stateSize).fill(1);
    this.list.incrementWeights.set(incrementWeights, start);
  }

  #refusal(domain: number, k: number, index: number): InputError {
    if (!Number.isInteger(index) || index < 0 || index >= this.#stateSize) {
      const range = `the state has the indices 0 to ${this.#stateSize - 1}`;
      return new InputError(`indices[${k}] is ${show(index)}, but ${range}`, { index });
    }
    const { starts, indices, first } = this.list;
    const owner = countBelow(starts, indices.indexOf(index) + 1, domain + 1, first) - 1;
    const element = this.#source.layout.nameOf(index);
    return new InputError(`State element ${element} is already in domain ${owner}. Domains must not overlap`, {
      index,
    });
  }
}
