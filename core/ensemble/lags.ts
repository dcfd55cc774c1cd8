import type { Ensemble, Smoothed } from "../contracts/index.ts";
import { copyMembers, emptyLike } from "./ensemble.ts";

/** The earlier analyses that a fixed-lag smoother keeps correcting. */
export class Lags {
  readonly #lag: number;
  /** The most recent first. The first one is not smoothed until the next analysis begins. */
  readonly #kept: Smoothed[] = [];
  #waiting = 0;

  constructor(lag: number) {
    this.#lag = lag;
  }

  get smoothed(): readonly Smoothed[] {
    return this.#kept.slice(this.#waiting, this.#waiting + this.#lag);
  }

  /** All that later analyses will smooth. */
  get kept(): readonly Smoothed[] {
    return this.#kept;
  }

  /** From now on the last remembered ensemble lies in the past. */
  beginAnalysis(): void {
    this.#waiting = 0;
  }

  /** @param again - Whether it takes the place of the last one, as a second update at the same time does. */
  remember({ step, time }: Omit<Smoothed, "ensemble">, current: Ensemble, again = false): void {
    if (this.#lag === 0) return;
    const spare = again ? this.#kept.shift() : this.#kept.splice(this.#lag)[0];
    const ensemble = spare?.ensemble ?? emptyLike(current);
    copyMembers(ensemble.members, current.members);
    this.#kept.unshift(time === undefined ? { step, ensemble } : { step, time, ensemble });
    this.#waiting = 1;
  }
}
