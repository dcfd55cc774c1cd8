import type { AnalysisResult } from "../diagnostics/result.ts";
import { AssimilationError, CallbackError, messageOf } from "../errors.ts";
import { isAwaitable } from "../guard.ts";
import type { Lane } from "./lane.ts";

/** An order to advance the model, which has just been given a member's state. */
export interface Forecast {
  readonly member: number;
  /** The step that the model is at. */
  readonly step: number;
  /** The number of steps to advance. During IAU, a forecast comes in single steps. */
  readonly steps: number;
  /** What `nextObservation` returned. */
  readonly time?: number;
}

/** One model instance forecasts each member of a lane in turn. */
export class FlexibleCoupling {
  readonly #lane: Lane;
  #turn = 0;
  #done = 0;
  #out?: Forecast;

  constructor(lane: Lane) {
    this.#lane = lane;
  }

  async run(advance: (forecast: Forecast) => unknown): Promise<void> {
    for (let forecast = await this.getState(); forecast; forecast = await this.getState()) {
      try {
        const advanced = advance(forecast);
        if (isAwaitable(advanced)) await advanced;
      } catch (cause) {
        const context = { callback: "advance", step: forecast.step, member: forecast.member };
        throw new CallbackError(`The model threw: ${messageOf(cause)}`, context, { cause });
      }
      await this.putState();
    }
  }

  async getState(): Promise<Forecast | null> {
    const lane = this.#lane;
    if (this.#out) throw new AssimilationError("getState() was called twice with no putState() between");
    const { step, next, shares } = lane.phase;
    if (!next || lane.members.length === 0) return lane.finish().then(() => null);
    const member = lane.members[this.#turn];
    const steps = this.#done < Math.min(shares.length, next.steps) ? 1 : next.steps - this.#done;
    const distributed = lane.distribute(member, this.#done);
    if (isAwaitable(distributed)) await distributed;
    return (this.#out = { member, step: step + this.#done, steps, time: next.time });
  }

  async putState(): Promise<AnalysisResult | undefined> {
    const lane = this.#lane;
    if (!this.#out) throw new AssimilationError("putState() needs a getState() before it that returned a forecast");
    const { member, steps } = this.#out;
    this.#done += steps;
    this.#out = undefined;
    const collected = lane.collect(member, this.#done);
    if (collected) await collected;
    if (this.#done <= lane.phase.shares.length && this.#done > 0) lane.addShare(member, this.#done);
    if (this.#done !== lane.phase.next?.steps) return undefined;
    this.#done = 0;
    this.#turn = (this.#turn + 1) % lane.members.length;
    return this.#turn === 0 ? lane.analyze() : undefined;
  }
}
