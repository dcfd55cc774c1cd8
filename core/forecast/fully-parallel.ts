import { AssimilationError, CallbackError, type ErrorContext, messageOf } from "../errors.ts";
import type { Lane } from "./lane.ts";

/** One member's handle on the assimilation, for a model that runs its own time loop. */
export interface ModelTask {
  readonly member: number;
  /** The model steps done so far. After a checkpoint is resumed, it starts at that checkpoint's step. */
  readonly step: number;
  /** True once `nextObservation` has returned null. */
  readonly finished: boolean;
  /** Await this after every model step. When an analysis is due, it waits for all members, and the model then holds its new state. */
  assimilate(): Promise<void>;
}

/** Members that wait for one whose loop has ended would wait for ever. */
export function endedEarly(ended: ErrorContext): AssimilationError {
  return new AssimilationError("A model loop ended while other members wait for it at the next analysis", ended);
}

/** Each member has a model instance and a time loop of its own. The loops meet at each analysis. */
export class FullyParallelCoupling {
  readonly #lane: Lane;
  #waiting: { resolve(): void; reject(error: unknown): void }[] = [];
  /** Callbacks run one at a time, so that they may share files and buffers. */
  #turn: Promise<unknown> = Promise.resolve();
  #ended?: { member: number; step: number };
  #failure?: { error: unknown };

  constructor(lane: Lane) {
    this.#lane = lane;
  }

  async run(loop: (task: ModelTask) => unknown): Promise<void> {
    await this.#distributeAll();
    if (this.#lane.phase.next?.steps === 0) await this.#analyze();
    await Promise.all(this.#lane.members.map((member) => this.#runMember(member, loop)));
    if (this.#failure) throw this.#failure.error;
    await this.#lane.finish(this.#ended);
  }

  async #runMember(member: number, loop: (task: ModelTask) => unknown): Promise<void> {
    const lane = this.#lane;
    let [step, busy] = [lane.phase.step, false];
    const unawaited = (): Error => new AssimilationError("Each call of assimilate() must be awaited", { step, member });
    const assimilate = async (): Promise<void> => {
      busy = true;
      await this.#afterStep(member, ++step - lane.phase.step);
      busy = false;
    };
    const task: ModelTask = {
      member,
      get step() {
        return step;
      },
      get finished() {
        return lane.phase.next === null;
      },
      assimilate: () => {
        if (this.#failure) throw this.#failure.error;
        if (busy) throw this.#fail(unawaited());
        const pending = assimilate().catch((error: unknown) => Promise.reject(this.#fail(error)));
        // run() reports the failure even if the model drops this promise.
        pending.catch(() => undefined);
        return pending;
      },
    };
    try {
      await loop(task);
      if (busy) this.#fail(unawaited());
      this.#ended ??= { member, step };
      this.#requireCompany();
    } catch (cause) {
      this.#fail(
        new CallbackError(`The model threw: ${messageOf(cause)}`, { callback: "loop", step, member }, { cause }),
      );
    }
  }

  async #afterStep(member: number, done: number): Promise<void> {
    const lane = this.#lane;
    if (done <= lane.phase.shares.length) {
      await (this.#turn = this.#turn.then(async () => {
        await lane.collect(member, done);
        lane.addShare(member, done);
        await lane.distribute(member, done);
      }));
    }
    if (done !== lane.phase.next?.steps) return;
    if (this.#failure) throw this.#failure.error;
    if (this.#waiting.length + 1 < lane.members.length) {
      return new Promise((resolve, reject) => {
        this.#waiting.push({ resolve, reject });
        this.#requireCompany();
      });
    }
    await this.#analyze();
    for (const { resolve } of this.#waiting.splice(0)) resolve();
  }

  async #analyze(): Promise<void> {
    const lane = this.#lane;
    for (const member of lane.members) await lane.collect(member, lane.phase.next?.steps ?? 0);
    await lane.analyze();
    await this.#distributeAll();
  }

  async #distributeAll(): Promise<void> {
    for (const member of this.#lane.members) await this.#lane.distribute(member, 0);
  }

  #requireCompany(): void {
    if (this.#ended && this.#waiting.length > 0) this.#fail(endedEarly(this.#ended));
  }

  /** Keeps the first failure, and passes it to every member. */
  #fail(error: unknown): unknown {
    this.#failure ??= { error };
    for (const { reject } of this.#waiting.splice(0)) reject(this.#failure.error);
    return this.#failure.error;
  }
}
