import type { AnalysisResult } from "../contracts/index.ts";

/** A run that keeps only some results counts the updates at this many steps. */
const RECENT_STEPS = 1024;

/** The results so far, with those of a resumed checkpoint. */
export class History {
  /** The last `keep` of them. */
  readonly results: AnalysisResult[] = [];
  /** Of all, whether kept or not. */
  count = 0;
  /** If set, it gets each result too, for a checkpoint to store and take out. */
  unsaved?: AnalysisResult[];
  readonly #keep: number;
  readonly #updates = new Map<number, number>();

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
    const updates = this.#updates;
    if (Object.values(result.observations).some(({ used, leftOut }) => used + leftOut.outlier > 0))
      updates.set(result.step, this.updatesAt(result.step) + 1);
    if (this.#keep < Infinity && updates.size > 2 * RECENT_STEPS)
      for (const step of [...updates.keys()].slice(0, RECENT_STEPS)) updates.delete(step);
  }

  /** How many updates there have been at a step already. */
  updatesAt(step: number): number {
    return this.#updates.get(step) ?? 0;
  }
}
