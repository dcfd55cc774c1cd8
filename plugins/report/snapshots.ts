import type { PrePostStep } from "../../core/contracts/callbacks.ts";
import { ensembleMean, ensembleSpread } from "../../core/index.ts";

/** The state's change and spread at one analysis. */
export interface Snapshot {
  readonly step: number;
  readonly increment: Float64Array;
  /** Absent for a single state. */
  readonly spread?: Float64Array;
}

/** Keeps the last few analyses' increments and spreads, for maps. Call `see` from `prePostStep`. */
export class Snapshots {
  readonly kept: Snapshot[] = [];
  #forecast: Float64Array = new Float64Array(0);

  constructor(readonly most: number) {}

  see({ step, stage, ensemble: { members: given, mask, gather } }: PrePostStep): void {
    const members = mask ? given.map((state) => state.map((value, i) => (mask[i] ? value : 0))) : given;
    if (stage === "forecast") this.#forecast = ensembleMean(members);
    if (stage !== "analysis") return;
    const increment = gather(ensembleMean(members).map((value, i) => value - this.#forecast[i]));
    this.kept.push({ step, increment, spread: members.length > 1 ? gather(ensembleSpread(members)) : undefined });
    if (this.kept.length > this.most) this.kept.shift();
  }
}
