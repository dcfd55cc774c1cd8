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

  remember(step: number, current: Ensemble): void {
    if (this.#lag === 0) return;
    const ensemble = this.#kept.splice(this.#lag)[0]?.ensemble ?? emptyLike(current);
    copyMembers(ensemble.members, current.members);
    this.#kept.unshift({ step, ensemble });
    this.#waiting = 1;
  }
}
