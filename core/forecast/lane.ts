import { addScaled } from "../arrays.ts";
import type { MaybePromise, MemberState, ModelCallbacks } from "../callbacks.ts";
import type { AnalysisResult } from "../diagnostics/result.ts";
import { type FieldRange, type Fields, splitFields } from "../ensemble/ensemble.ts";
import { isAwaitable, requireFilled } from "../guard.ts";

/** One forecast, as every lane needs to know it. */
export interface Phase {
  /** The step at which it starts. */
  readonly step: number;
  /** Null once the last analysis is done. */
  readonly next: { readonly steps: number; readonly time?: number } | null;
  /** With IAU, the share of the increment that each of its first steps gets. */
  readonly shares: readonly number[];
}

/** How a lane comes to a meeting: with its members at the analysis, with no members, or with its models ended. */
export type Arrival = "waiting" | "idle" | { readonly member?: number; readonly step: number };

/** What a meeting gives. With no phase, all models have ended. */
export interface Outcome {
  readonly phase?: Phase;
  readonly result?: AnalysisResult;
}

/** A member as a model carries it, in memory that threads share. */
export interface Carried {
  readonly member: number;
  readonly state: Float64Array;
  readonly increment?: Float64Array;
}

/** All that a lane is made from, besides code. */
export interface LanePlan {
  readonly carried: readonly Carried[];
  readonly layout: Readonly<Record<string, FieldRange>>;
  readonly phase: Phase;
}

/** A state with views of its fields. */
interface Viewed {
  readonly state: Float64Array;
  readonly fields: Fields;
}

/** The members that one thread forecasts. The lanes of all threads and ranks meet at each analysis. */
export class Lane {
  readonly members: readonly number[];
  phase: Phase;
  #over = false;
  readonly #carried: ReadonlyMap<number, Carried & Viewed>;
  readonly #callbacks: Pick<ModelCallbacks, "collectState" | "distributeState">;
  readonly #meet: (arrival: Arrival) => MaybePromise<Outcome>;
  readonly #collected: Viewed;

  constructor(
    { carried, layout, phase }: LanePlan,
    callbacks: Pick<ModelCallbacks, "collectState" | "distributeState">,
    meet: (arrival: Arrival) => MaybePromise<Outcome>,
  ) {
    this.members = carried.map(({ member }) => member);
    this.phase = phase;
    // Every call gets the same views, so none may be replaced.
    const viewed = (state: Float64Array): Viewed => ({ state, fields: Object.freeze(splitFields(layout, state)) });
    this.#carried = new Map(carried.map((entry) => [entry.member, { ...entry, ...viewed(entry.state) }]));
    this.#callbacks = callbacks;
    this.#meet = meet;
    this.#collected = viewed(new Float64Array(carried[0]?.state.length ?? 0));
  }

  /** @param done - The steps of the current forecast that this member has behind it. */
  distribute(member: number, done: number): unknown {
    return this.#callbacks.distributeState?.(this.#argument(member, done, this.#entry(member)));
  }

  /** Returns a promise only if it has to wait. */
  collect(member: number, done: number): Promise<void> | void {
    this.#collected.state.fill(NaN);
    const argument = this.#argument(member, done, this.#collected);
    const pending = this.#callbacks.collectState?.(argument);
    return isAwaitable(pending) ? Promise.resolve(pending).then(() => this.#keep(argument)) : this.#keep(argument);
  }

  #keep({ step, member }: MemberState): void {
    const { state } = this.#collected;
    requireFilled(state, "the forecast", { callback: "collectState", step, member });
    this.#entry(member).state.set(state);
  }

  /** Adds the share of the increment that is due after `done` steps to a collected state. */
  addShare(member: number, done: number): void {
    const { state, increment } = this.#entry(member);
    if (increment) addScaled(state, this.phase.shares[done - 1], increment);
  }

  /** Waits for the analysis of the collected states. */
  async analyze(): Promise<AnalysisResult | undefined> {
    const { phase, result } = await this.#meet(this.members.length > 0 ? "waiting" : "idle");
    this.#over = !phase;
    this.phase = phase ?? { ...this.phase, next: null };
    return result;
  }

  /** Waits for the other lanes to end too. One with no members takes part in their analyses until they do. */
  async finish(ended: Exclude<Arrival, string> = { step: this.phase.step }): Promise<void> {
    while (this.members.length === 0 && !this.#over) await this.analyze();
    if (!this.#over) await this.#meet(ended);
    this.#over = true;
  }

  #entry(member: number): Carried & Viewed {
    return this.#carried.get(member) as Carried & Viewed;
  }

  #argument(member: number, done: number, { state, fields }: Viewed): MemberState {
    return { step: this.phase.step + done, member, state, fields };
  }
}
