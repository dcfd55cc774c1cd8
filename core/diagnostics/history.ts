import type { AnalysisResult } from "../contracts/index.ts";

/** A run that keeps only some results counts the updates at this many steps. */
const RECENT_STEPS = 1024;

function hasUpdated({ observations }: AnalysisResult): boolean {
  for (const name in observations) if (observations[name].used + observations[name].leftOut.outlier > 0) return true;
  return false;
}

/** The results so far, with those of a resumed checkpoint. */
export class History {
  /** The last `keep` of them. */
  readonly results: AnalysisResult[] = [];
  /** Of all, whether kept or not. */
  count = 0;
  /** If set, it gets each result too, for a checkpoint to store and take out. */
  unsaved?: AnalysisResult[];
  readonly #keep: number;
  /** By step, before the latest. A run that keeps time never comes back to one, and needs none. */
  readonly #updates = new Map<number, number>();
  #latest = { step: NaN, count: 0 };

  constructor(keep = Infinity) {
    this.#keep = keep;
  }

  get last(): AnalysisResult | undefined {
    return this.results.at(-1);
  }

  add(result: AnalysisResult): void {
    this.count++;
    this.unsaved?.push(result);
    if (this.results.push(result) > this.#keep) this.results.shift();
    if (!hasUpdated(result)) return;
    const { step } = result;
    const count = this.updatesAt(step) + 1;
    if (step !== this.#latest.step && this.#latest.count > 0 && result.time === undefined)
      this.#updates.set(this.#latest.step, this.#latest.count);
    this.#latest = { step, count };
    if (this.#keep < Infinity && this.#updates.size > 2 * RECENT_STEPS)
      for (const old of [...this.#updates.keys()].slice(0, RECENT_STEPS)) this.#updates.delete(old);
  }

  /** How many updates there have been at a step already. */
  updatesAt(step: number): number {
    return step === this.#latest.step ? this.#latest.count : (this.#updates.get(step) ?? 0);
  }
}
