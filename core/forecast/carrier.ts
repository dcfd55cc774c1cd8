import { addScaled } from "../arrays.ts";
import type { Session } from "../cycle/session.ts";
import { copyMembers } from "../ensemble/ensemble.ts";
import { sharedFloats } from "../parallel/shared.ts";
import type { Carried } from "./lane.ts";

/** Moves states between the ensemble and the models, which carry the members themselves unless only the mean is forecast or IAU is on. */
export class Carrier {
  /** What this rank's models carry. */
  readonly carried: readonly Carried[];
  readonly #session: Session;
  readonly #meanOnly: boolean;
  /** This rank's part of what all models carry. */
  readonly #states: readonly Float64Array[];
  readonly #increments: readonly Float64Array[];

  constructor(session: Session) {
    const { parts, ensemble, partition } = (this.#session = session);
    const { iau, members } = parts.options;
    this.#meanOnly = (parts.method.perturbations ?? "forecast") !== "forecast";
    const count = this.#meanOnly ? 1 : members;
    const blanks = (): Float64Array[] => Array.from({ length: count }, () => sharedFloats(partition.size));
    this.#states = iau ? session.keep("iau-forecast", count) : this.#meanOnly ? blanks() : ensemble.members;
    this.#increments = iau ? blanks() : [];
    const forModel = (part: Float64Array): Float64Array =>
      partition.movesMembers ? sharedFloats(partition.modelSize) : part;
    this.carried = partition.membersOf(count).map((member) => ({
      member,
      state: forModel(this.#states[member]),
      increment: iau && forModel(this.#increments[member]),
    }));
  }

  /** Makes the ensemble the forecast that the models have given back. */
  async bringIn(): Promise<void> {
    const { ensemble, partition } = this.#session;
    if (partition.movesMembers) await partition.fillParts(this.#states, (member) => this.#entry(member).state);
    if (this.#meanOnly) {
      const { mean } = await this.#session.moments();
      const shift = this.#states[0].map((value, i) => value - mean[i]);
      for (const state of ensemble.members) addScaled(state, 1, shift);
    } else if (this.#states !== ensemble.members) {
      copyMembers(ensemble.members, this.#states);
    }
    this.#session.checked = this.#states === ensemble.members;
  }

  /** Takes the next forecast's start from the ensemble, or else its increments, to go on from the last forecast. */
  async handOut(asIncrements: boolean): Promise<void> {
    const { ensemble } = this.#session;
    if (this.#states !== ensemble.members) {
      const starts = this.#meanOnly ? [(await this.#session.moments()).mean] : ensemble.members;
      copyMembers(asIncrements ? this.#increments : this.#states, starts);
      if (asIncrements) this.#increments.forEach((increment, member) => addScaled(increment, -1, this.#states[member]));
    }
    this.#move(this.#states, "state");
    if (asIncrements) this.#move(this.#increments, "increment");
  }

  #move(parts: readonly Float64Array[], target: "state" | "increment"): void {
    const { partition } = this.#session;
    if (partition.movesMembers)
      Array.from(partition.modelStates(parts, (member) => this.#entry(member)[target] as Float64Array));
  }

  #entry(member: number): Carried {
    return this.carried[Math.floor(member / this.#session.partition.communicator.size)];
  }
}
