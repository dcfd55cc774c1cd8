import { addScaled } from "../basics/arrays.ts";
import type { Members } from "../contracts/index.ts";
import { copyMembers } from "../ensemble/ensemble.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { sharedFloats } from "../parallel/shared.ts";
import { failureNote, replace, type Replacement } from "./failures.ts";
import type { ModelState } from "./task.ts";

/** Moves states between the ensemble and the models, which hold the members themselves unless only the mean is forecast or IAU is on. */
export class ModelStates {
  /** What this rank's models hold. */
  readonly own: readonly ModelState[];
  /** Set if those are the members themselves, so that there is nothing to hand out. */
  readonly areMembers: boolean;
  readonly #store: EnsembleStore;
  readonly #meanOnly: boolean;
  /** This rank's part of what all models hold. */
  readonly #states: Members;
  readonly #increments: Members;

  constructor(store: EnsembleStore, meanOnly: boolean, iau: boolean, mayFail: boolean) {
    const { ensemble, partition } = (this.#store = store);
    this.#meanOnly = meanOnly;
    const count = meanOnly ? 1 : ensemble.members.length;
    const blanks = (): Members => Array.from({ length: count }, () => sharedFloats(partition.size));
    this.#states = iau ? store.keep("iau-forecast", count) : meanOnly ? blanks() : ensemble.members;
    this.#increments = iau ? blanks() : [];
    this.areMembers = partition.inPlace(this.#states) === ensemble.members;
    const roomFor = (parts: Members, member: number): Float64Array =>
      partition.inPlace(parts)?.[member] ?? sharedFloats(partition.modelSize);
    this.own = partition.membersOf(count).map((member) => ({
      member,
      state: roomFor(this.#states, member),
      increment: iau ? roomFor(this.#increments, member) : undefined,
      note: mayFail ? failureNote() : undefined,
    }));
  }

  /** Makes the ensemble the forecast that the models have given back. */
  async bringIn(replacements: readonly Replacement[]): Promise<void> {
    const store = this.#store;
    const { angles } = store;
    const { members, mask } = store.ensemble;
    this.#move("modelRooms", this.#states, "state");
    if (replacements.length > 0) {
      replace(this.#states, replacements, { mask, angles });
      this.#move("modelStates", this.#states, "state");
    }
    if (replacements.length > 0 && this.#increments.length > 0) {
      replace(this.#increments, replacements);
      this.#move("modelStates", this.#increments, "increment");
    }
    if (this.#meanOnly) {
      angles?.unwrap(members);
      const { mean } = await store.moments();
      const shift = this.#states[0].map((value, i) => value - mean[i]);
      for (const state of members) {
        addScaled(state, 1, shift);
        this.#setMasked(state, this.#states[0]);
      }
    } else if (this.#states !== members) {
      copyMembers(members, this.#states);
    }
    angles?.wrap(members);
    store.checked = this.#states === members;
  }

  /** Takes the next forecast's start from the ensemble, or else its increments, to go on from the last forecast. */
  async handOut(asIncrements: boolean): Promise<void> {
    const { ensemble, angles } = this.#store;
    const { members } = ensemble;
    if (this.#states !== members) {
      const starts = this.#meanOnly ? [await this.#mean()] : members;
      copyMembers(asIncrements ? this.#increments : this.#states, starts);
      for (const [member, increment] of asIncrements ? this.#increments.entries() : []) {
        addScaled(increment, -1, this.#states[member]);
        angles?.near(increment);
        this.#setMasked(increment);
      }
    }
    this.#move("modelStates", this.#states, "state");
    if (asIncrements) this.#move("modelStates", this.#increments, "increment");
  }

  async #mean(): Promise<Float64Array> {
    const { ensemble, angles } = this.#store;
    angles?.unwrap(ensemble.members);
    const { mean } = await this.#store.moments();
    angles?.wrap([mean, ...ensemble.members]);
    this.#setMasked(mean, ensemble.members[0]);
    return mean;
  }

  /** Masked elements take no part in arithmetic. They get the source's values, or 0. */
  #setMasked(target: Float64Array, source?: Float64Array): void {
    const { mask } = this.#store.ensemble;
    for (let i = 0; mask && i < mask.length; i++) if (!mask[i]) target[i] = source ? source[i] : 0;
  }

  #move(way: "modelStates" | "modelRooms", parts: Members, room: "state" | "increment"): void {
    const { partition } = this.#store;
    if (partition.inPlace(parts)) return;
    const roomOf = (member: number): Float64Array =>
      this.own.find((own) => own.member === member)?.[room] as Float64Array;
    Array.from(partition[way](parts, roomOf));
  }
}
