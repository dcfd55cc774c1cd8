// The random numbers of forecasts. A method that runs the model again must correct them along with the window's start:
// the error that the observations reveal lies in both, and with fixed draws the rerun would make it again.
import type { RandomSource, RandomStream } from "../basics/random.ts";
import type { Members } from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";

/** The normal numbers of one purpose and step. */
interface Run {
  readonly purpose: string;
  readonly step: number;
  /** The most that a member has drawn. */
  count: number;
  /** Where they lie among the controls. */
  offset?: number;
}

export class Draws implements RandomSource {
  readonly #source: RandomSource;
  readonly #store: EnsembleStore;
  readonly #reruns: boolean;
  readonly #runs = new Map<string, Run>();
  #controls?: Members;

  constructor(source: RandomSource, store: EnsembleStore, reruns = false) {
    this.#source = source;
    this.#store = store;
    this.#reruns = reruns;
  }

  stream(purpose: string, step = 0, member = 0): RandomStream {
    const fresh = this.#source.stream(purpose, step, member);
    return this.#reruns ? this.#replayable(fresh, purpose, step, member) : fresh;
  }

  #replayable(fresh: RandomStream, purpose: string, step: number, member: number): RandomStream {
    const key = `${purpose}/${step}`;
    const run = this.#runs.get(key) ?? { purpose, step, count: 0 };
    this.#runs.set(key, run);
    const [controls, { offset = 0 }] = [this.#controls?.[member], run];
    let drawn = 0;
    let uniforms: RandomStream | undefined;
    return {
      uniform: () => (uniforms ??= this.#source.stream(`${purpose}/uniform`, step, member)).uniform(),
      normal() {
        const value = fresh.normal();
        if (controls) return drawn < run.count ? controls[offset + drawn++] : value;
        run.count = Math.max(run.count, ++drawn);
        return value;
      },
    };
  }

  /** Each member's normal numbers in this window. Until `release`, streams give what these arrays then hold. */
  control(): Members | undefined {
    const { partition, ensemble, arrays } = this.#store;
    // A rank has seen only its own members draw.
    const others = partition.subdomains ? [] : partition.communicator.allGather([...this.#runs], "the model's draws");
    for (const [key, run] of others.flat())
      if (run.count > (this.#runs.get(key)?.count ?? -1)) this.#runs.set(key, run);
    let total = 0;
    for (const run of this.#runs.values()) run.offset = (total += run.count) - run.count;
    if (total === 0) return undefined;
    return (this.#controls = ensemble.members.map((_, member) => {
      const values = arrays.floats(`draws/${member}`, total);
      for (const { purpose, step, count, offset = 0 } of this.#runs.values()) {
        const stream = this.#source.stream(purpose, step, member);
        for (let k = 0; k < count; k++) values[offset + k] = stream.normal();
      }
      return values;
    }));
  }

  release(): void {
    this.#controls = undefined;
  }

  /** Begins a new window. */
  clear(): void {
    if (this.#reruns) this.#runs.clear();
  }
}
