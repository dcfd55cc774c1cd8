import { isAwaitable } from "../basics/guard.ts";
import type { AnalysisResult, Forecast } from "../contracts/index.ts";
import { AssimilationError, CallbackError, messageOf } from "../platform/errors.ts";
import type { ForecastTask } from "./task.ts";

/** One model instance forecasts each member of a task in turn. */
export class FlexibleCoupling {
  readonly #task: ForecastTask;
  #turn = 0;
  #done = 0;
  #out?: Forecast;

  constructor(task: ForecastTask) {
    this.#task = task;
  }

  /** The loop over getState and putState, with no wait that the user's callbacks do not ask for. */
  async run(advance: (forecast: Forecast) => unknown): Promise<void> {
    const task = this.#task;
    for (let forecast = this.#next(); forecast; forecast = this.#next()) {
      const distributed = task.distribute(forecast.member, this.#done);
      if (isAwaitable(distributed)) await distributed;
      try {
        const advanced = advance(forecast);
        if (isAwaitable(advanced)) await advanced;
      } catch (cause) {
        const context = { callback: "advance", step: forecast.step, member: forecast.member };
        throw new CallbackError(`The model threw: ${messageOf(cause)}`, context, { cause });
      }
      const collected = task.collect(forecast.member, (this.#done += forecast.steps));
      if (collected) await collected;
      if (this.#completesPhase(forecast)) await task.analyze();
    }
    await task.finish();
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
