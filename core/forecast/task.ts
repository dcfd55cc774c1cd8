import { addScaled, firstNonFinite } from "../basics/arrays.ts";
import { blank, isAwaitable, requireFilled } from "../basics/guard.ts";
import type {
  AnalysisResult,
  FieldRange,
  Fields,
  MaybePromise,
  MemberState,
  ModelCallbacks,
} from "../contracts/index.ts";
import { splitFields } from "../ensemble/ensemble.ts";
import { elementName, type Layout } from "../layout/layout.ts";
import { InputError } from "../platform/errors.ts";
import { writeNote } from "./failures.ts";

/** One forecast, as every task needs to know it. */
export interface Phase {
  /** The step at which it starts. */
  readonly step: number;
  /** Null once the last analysis is done. */
  readonly next: { readonly steps: number; readonly time?: number } | null;
  /** With IAU, the share of the increment that each of its first steps gets. */
  readonly shares: readonly number[];
  /** The times at its two ends. */
  readonly from: number;
  readonly to: number;
  /** Set if each task is to forecast only its last member, to see whether the model repeats. */
  readonly isTrial?: boolean;
}

/** How a task comes to a meeting: with its members at the analysis, with no members, or with its models ended. */
export type TaskStatus = "waiting" | "idle" | { readonly member?: number; readonly step: number };

/** What a meeting gives. With no phase, all models have ended. */
export interface Resumption {
  readonly phase?: Phase;
  readonly result?: AnalysisResult;
}

/** A member as a model holds it, in memory that threads share. */
export interface ModelState {
  readonly member: number;
  readonly state: Float64Array;
  readonly increment?: Float64Array;
  /** Given if the member may fail, and be replaced. */
  readonly note?: Uint8Array;
}

/** All that a task is made from, besides code. */
export interface TaskPlan {
  readonly states: readonly ModelState[];
  readonly layout: Readonly<Record<string, FieldRange>>;
  readonly mask?: Uint8Array;
  readonly phase: Phase;
  /** Gets the member and the step that the task is at, for the calling thread to read if this one dies. */
  readonly progress?: Float64Array;
  /** Set if the set-up's `model` works on the states themselves, so that nothing has to be copied. */
  readonly isOwnModel?: boolean;
}

/** A state with views of its fields. */
interface Viewed {
  readonly state: Float64Array;
  readonly fields: Fields;
}

/** Whether a state has changed by more than a model's single precision would change it. */
export function differ(before: Float64Array, after: Float64Array, mask?: Uint8Array): boolean {
  for (let i = 0; i < before.length; i++)
    if (after[i] !== before[i] && after[i] !== Math.fround(before[i]) && mask?.[i] !== 0 && !Number.isNaN(before[i]))
      return true;
  return false;
}

/** The members that one thread forecasts, as one of PDAF's model tasks does. The tasks of all threads and ranks meet at each analysis. */
export class ForecastTask {
  readonly members: readonly number[];
  phase: Phase;
  /** Set once any forecast has changed a state. */
  moved = false;
  /** Once set, it is thrown in place of the next call of the model's callbacks. */
  aborted?: Error;
  readonly isOwnModel: boolean;
  readonly #progress?: Float64Array;
  #over = false;
  /** By member. */
  readonly #states: (ModelState & Viewed)[] = [];
  readonly #callbacks: Pick<ModelCallbacks, "collectState" | "distributeState">;
  readonly #meet: (status: TaskStatus) => MaybePromise<Resumption>;
  readonly #collected: Viewed;
  readonly #elements: Pick<Layout, "mask" | "nameOf">;
  readonly #layout: TaskPlan["layout"];

  constructor(
    { states, layout, mask, phase, progress, isOwnModel = false }: TaskPlan,
    callbacks: Pick<ModelCallbacks, "collectState" | "distributeState">,
    meet: (status: TaskStatus) => MaybePromise<Resumption>,
    nameOf = (index: number): string => elementName(layout, index),
  ) {
    this.#layout = layout;
    this.#progress = progress;
    this.isOwnModel = isOwnModel;
    this.#elements = { mask, nameOf };
    this.members = states.map(({ member }) => member);
    this.phase = phase;
    // Every call gets the same views, so none may be replaced.
    const viewed = (state: Float64Array): Viewed => ({ state, fields: Object.freeze(splitFields(layout, state)) });
    for (const { member, state, increment, note } of states)
      this.#states[member] = { member, increment, note, ...viewed(state) };
    this.#callbacks = callbacks;
    this.#meet = meet;
    this.#collected = viewed(new Float64Array(states[0]?.state.length ?? 0));
  }

  /** @param done - The steps of the current forecast that this member has behind it. */
  distribute(member: number, done: number): unknown {
    this.turnTo(member, this.phase.step + done);
    if (this.isOwnModel) return this.moved ? undefined : this.#collected.state.set(this.stateOf(member));
    return this.#callbacks.distributeState?.(this.#argument(member, done, this.#entry(member)));
  }

  /** Returns a promise only if it has to wait. */
  collect(member: number, done: number): Promise<void> | void {
    this.turnTo(member, this.phase.step + done);
    if (this.isOwnModel) return this.#checkInPlace(member, this.phase.step + done);
    blank(this.#collected.state, this.#elements.mask, this.#entry(member).state);
    const argument = this.#argument(member, done, this.#collected);
    const pending = this.#callbacks.collectState?.(argument);
    return isAwaitable(pending) ? Promise.resolve(pending).then(() => this.#keep(argument)) : this.#keep(argument);
  }

  /** Notes whose model runs now. */
  turnTo(member: number, step: number): void {
    if (this.aborted) throw this.aborted;
    if (!this.#progress) return;
    this.#progress[0] = member;
    this.#progress[1] = step;
  }

  /** Marks a member to be replaced, or else throws the error. */
  fail(member: number, error: unknown): void {
    const { note } = this.#entry(member);
    if (!note || this.aborted) throw this.aborted ?? error;
    writeNote(note, error);
  }

  #refuse(state: Float64Array, index: number, step: number, member: number): void {
    const problem = `The model has blown up: ${this.#elements.nameOf(index)} is ${state[index]}`;
    if (this.#entry(member).note) return this.fail(member, problem);
    if (this.isOwnModel)
      throw new InputError(`${problem}. To go on without such members, set replaceFailed`, {
        callback: "model",
        step,
        member,
        index,
      });
    requireFilled(state, "the forecast", { callback: "collectState", step, member }, this.#elements);
  }

  #checkInPlace(member: number, step: number): void {
    const { state } = this.#entry(member);
    const index = firstNonFinite(state, this.#elements.mask);
    if (index >= 0) return this.#refuse(state, index, step, member);
    this.moved ||= differ(this.#collected.state, state, this.#elements.mask);
  }

  #keep({ step, member }: MemberState): void {
    const { state } = this.#collected;
    const index = firstNonFinite(state, this.#elements.mask);
    if (index >= 0) return this.#refuse(state, index, step, member);
    const kept = this.#entry(member).state;
    this.moved ||= differ(kept, state, this.#elements.mask);
    kept.set(state);
  }

  /** The state that a member's model last got or gave. */
  stateOf(member: number): Float64Array {
    return this.#entry(member).state;
  }

  fieldsOf(member: number): Fields {
    return this.#entry(member).fields;
  }

  /** Each named field, or else the whole state. */
  get ranges(): [name: string, range: FieldRange][] {
    const named = Object.entries(this.#layout);
    return named.length > 0 ? named : [["state", { offset: 0, size: this.#collected.state.length }]];
  }

  /** A task of other states on the same models, for a trial outside the schedule. */
  aside(states: readonly ModelState[]): ForecastTask {
    const { mask, nameOf } = this.#elements;
    return new ForecastTask(
      { states, layout: this.#layout, mask, phase: this.phase },
      this.#callbacks,
      () => ({}),
      nameOf,
    );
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

  /** Waits for the other tasks to end too. One with no members takes part in their analyses until they do. */
  async finish(ended: Exclude<TaskStatus, string> = { step: this.phase.step }): Promise<void> {
    while (this.members.length === 0 && !this.#over) await this.analyze();
    if (!this.#over) await this.#meet(ended);
    this.#over = true;
  }

  #entry(member: number): ModelState & Viewed {
    return this.#states[member];
  }

  #argument(member: number, done: number, { state, fields }: Viewed): MemberState {
    return { step: this.phase.step + done, member, state, fields };
  }
}
