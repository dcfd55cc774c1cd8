import { isAwaitable } from "../basics/guard.ts";
import type { AnalysisResult, Forecast } from "../contracts/index.ts";
import { AssimilationError, CallbackError, messageOf } from "../platform/errors.ts";
import type { ForecastTask } from "./task.ts";
import { ModelWaits, Stall } from "./waits.ts";

/** One model instance forecasts each member of a task in turn. */
export class FlexibleCoupling {
  readonly #task: ForecastTask;
  readonly #waits: ModelWaits;
  #turn = 0;
  #done = 0;
  #out?: Forecast;

  constructor(task: ForecastTask, warn: (message: string) => void) {
    this.#task = task;
    this.#waits = new ModelWaits(task.isOwnModel ? "model" : "advance", warn);
  }

  async run(advance: (forecast: Forecast) => unknown): Promise<void> {
    const task = this.#task;
    while (task.phase.next && task.members.length > 0) {
      await this.forecast(advance);
      await task.analyze();
    }
    await task.finish();
  }

  /** The loop over getState and putState up to the phase's end, with no wait that the user's callbacks do not ask for. */
  async forecast(advance: (forecast: Forecast) => unknown): Promise<void> {
    const task = this.#task;
    try {
      for (
        let forecast = this.#next();
        forecast;
        forecast = this.#completesPhase(forecast) ? undefined : this.#next()
      ) {
        const { member, step, steps } = forecast;
        const distributed = task.distribute(member, this.#done);
        if (isAwaitable(distributed)) await distributed;
        this.#done += steps;
        try {
          const advanced = advance(forecast);
          if (isAwaitable(advanced)) await this.#waits.wait(advanced, forecast);
        } catch (cause) {
          if (cause instanceof Stall) throw cause;
          const context = { callback: this.#waits.callback, step, member };
          task.fail(member, new CallbackError(`The model threw: ${messageOf(cause)}`, context, { cause }));
          continue;
        }
        const collected = task.collect(member, this.#done);
        if (collected) await collected;
      }
    } finally {
      this.#turn = this.#done = 0;
    }
  }

  async getState(): Promise<Forecast | null> {
    const forecast = this.#next();
    if (!forecast) return this.#task.finish().then(() => null);
    await this.#task.distribute(forecast.member, this.#done);
    return (this.#out = forecast);
  }

  async putState(): Promise<AnalysisResult | undefined> {
    const forecast = this.#out;
    if (!forecast) throw new AssimilationError("putState() needs a getState() before it that returned a forecast");
    this.#out = undefined;
    await this.#task.collect(forecast.member, (this.#done += forecast.steps));
    return this.#completesPhase(forecast) ? this.#task.analyze() : undefined;
  }

  #next(): Forecast | undefined {
    if (this.#out) throw new AssimilationError("getState() was called twice with no putState() between");
    const { members, phase } = this.#task;
    const { step, next, shares } = phase;
    if (!next || members.length === 0) return undefined;
    if (phase.isTrial) this.#turn = members.length - 1;
    const steps = this.#done < Math.min(shares.length, next.steps) ? 1 : next.steps - this.#done;
    return { member: members[this.#turn], step: step + this.#done, steps, time: next.time };
  }

  /** Moves on from a member that has just been collected. Returns whether the analysis is due. */
  #completesPhase({ member }: Forecast): boolean {
    const task = this.#task;
    if (this.#done <= task.phase.shares.length && this.#done > 0) task.addShare(member, this.#done);
    if (this.#done !== task.phase.next?.steps) return false;
    this.#done = 0;
    this.#turn = (this.#turn + 1) % task.members.length;
    return this.#turn === 0;
  }
}
