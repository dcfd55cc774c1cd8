import type { ModelTask } from "../contracts/index.ts";
import { AssimilationError, CallbackError, type ErrorContext, messageOf } from "../platform/errors.ts";
import { unlessStalled } from "../platform/stalls.ts";
import { watchSharing } from "./slips.ts";
import type { ForecastTask } from "./task.ts";
import { Stall } from "./waits.ts";

/** Members that wait for one whose loop has ended would wait for ever. */
export function endedEarly(ended: ErrorContext): AssimilationError {
  return new AssimilationError("A model loop ended while other members wait for it at the next analysis", ended);
}

/** Each member has a model instance and a time loop of its own. The loops meet at each analysis. */
export class FullyParallelCoupling {
  readonly #task: ForecastTask;
  #waiting: { resolve(): void; reject(error: unknown): void }[] = [];
  /** Callbacks run one at a time, so that they may share files and buffers. */
  #turn: Promise<unknown> = Promise.resolve();
  #ended?: { member: number; step: number };
  /** Called after the first forecast. */
  #requireOwnModels?: () => Promise<void>;
  #failure?: { error: unknown };
  /** The step of each member whose own code is running. */
  readonly #running = new Map<number, number>();

  constructor(task: ForecastTask) {
    this.#task = task;
  }

  async run(loop: (task: ModelTask) => unknown): Promise<void> {
    await this.#distributeAll();
    if (this.#task.phase.next?.steps === 0) await this.#analyze();
    this.#requireOwnModels = watchSharing(this.#task);
    await unlessStalled(Promise.all(this.#task.members.map((member) => this.#runMember(member, loop))), () => {
      const [[member, step] = []] = this.#running;
      return new Stall({ callback: member === undefined ? undefined : "loop", step, member });
    });
    if (this.#failure) throw this.#failure.error;
    await this.#task.finish(this.#ended);
  }

  async #runMember(member: number, loop: (task: ModelTask) => unknown): Promise<void> {
    const task = this.#task;
    let [step, busy] = [task.phase.step, false];
    const unawaited = (): Error => new AssimilationError("Each call of assimilate() must be awaited", { step, member });
    const resume = (): void => {
      this.#running.set(member, step);
      if (!task.aborted) task.turnTo(member, step);
    };
    const assimilate = async (): Promise<void> => {
      busy = true;
      this.#running.delete(member);
      task.turnTo(member, step);
      await this.#afterStep(member, ++step - task.phase.step);
      busy = false;
    };
    const handle: ModelTask = {
      member,
      get step() {
        return step;
      },
      get time() {
        return task.phase.next?.time;
      },
      get finished() {
        return task.phase.next === null;
      },
      assimilate: () => {
        if (this.#failure) throw this.#failure.error;
        if (busy) throw this.#fail(unawaited());
        const pending = assimilate().catch((error: unknown) => Promise.reject(this.#fail(error)));
        // run() reports the failure even if the model drops this promise.
        pending.then(resume, () => undefined);
        return pending;
      },
    };
    for (;;) {
      try {
        resume();
        await loop(handle);
        if (busy) this.#fail(unawaited());
        this.#ended ??= { member, step };
        this.#requireCompany();
        break;
      } catch (cause) {
        const error = new CallbackError(
          `The model threw: ${messageOf(cause)}`,
          { callback: "loop", step, member },
          { cause },
        );
        const { next } = task.phase;
        try {
          if (this.#failure || busy || !next) throw error;
          task.fail(member, error);
          // It waits for its new state, and its loop then starts anew, as after a checkpoint.
          step = task.phase.step + next.steps - 1;
          await assimilate();
          if (task.phase.next) continue;
        } catch (failure) {
          this.#fail(failure);
        }
        break;
      }
    }
    this.#running.delete(member);
  }

  async #afterStep(member: number, done: number): Promise<void> {
    const task = this.#task;
    if (done <= task.phase.shares.length) {
      await (this.#turn = this.#turn.then(async () => {
        await task.collect(member, done);
        task.addShare(member, done);
        await task.distribute(member, done);
      }));
    }
    if (done !== task.phase.next?.steps) return;
    if (this.#failure) throw this.#failure.error;
    if (this.#waiting.length + 1 < task.members.length) {
      return new Promise((resolve, reject) => {
        this.#waiting.push({ resolve, reject });
        this.#requireCompany();
      });
    }
    await this.#analyze();
    for (const { resolve } of this.#waiting.splice(0)) resolve();
  }

  async #analyze(): Promise<void> {
    const task = this.#task;
    for (const member of task.members) await task.collect(member, task.phase.next?.steps ?? 0);
    if (this.#requireOwnModels) await this.#requireOwnModels();
    this.#requireOwnModels = undefined;
    await task.analyze();
    await this.#distributeAll();
  }

  async #distributeAll(): Promise<void> {
    for (const member of this.#task.members) await this.#task.distribute(member, 0);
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
