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

  /** The loop over getState and putState, with no wait that the user's callbacks do not ask for. */
  async run(advance: (forecast: Forecast) => unknown): Promise<void> {
    const lane = this.#lane;
    for (let forecast = this.#next(); forecast; forecast = this.#next()) {
      const distributed = lane.distribute(forecast.member, this.#done);
      if (isAwaitable(distributed)) await distributed;
      try {
        const advanced = advance(forecast);
        if (isAwaitable(advanced)) await advanced;
      } catch (cause) {
        const context = { callback: "advance", step: forecast.step, member: forecast.member };
        throw new CallbackError(`The model threw: ${messageOf(cause)}`, context, { cause });
      }
      const collected = lane.collect(forecast.member, (this.#done += forecast.steps));
      if (collected) await collected;
      if (this.#completesPhase(forecast)) await lane.analyze();
    }
    await lane.finish();
  }

  async getState(): Promise<Forecast | null> {
    const forecast = this.#next();
    if (!forecast) return this.#lane.finish().then(() => null);
    await this.#lane.distribute(forecast.member, this.#done);
    return (this.#out = forecast);
  }

  async putState(): Promise<AnalysisResult | undefined> {
    const forecast = this.#out;
    if (!forecast) throw new AssimilationError("putState() needs a getState() before it that returned a forecast");
    this.#out = undefined;
    await this.#lane.collect(forecast.member, (this.#done += forecast.steps));
    return this.#completesPhase(forecast) ? this.#lane.analyze() : undefined;
  }

  #next(): Forecast | undefined {
    if (this.#out) throw new AssimilationError("getState() was called twice with no putState() between");
    const { members, phase } = this.#lane;
    const { step, next, shares } = phase;
    if (!next || members.length === 0) return undefined;
    const steps = this.#done < Math.min(shares.length, next.steps) ? 1 : next.steps - this.#done;
    return { member: members[this.#turn], step: step + this.#done, steps, time: next.time };
  }

  /** Moves on from a member that has just been collected. Returns whether the analysis is due. */
  #completesPhase({ member }: Forecast): boolean {
    const lane = this.#lane;
    if (this.#done <= lane.phase.shares.length && this.#done > 0) lane.addShare(member, this.#done);
    if (this.#done !== lane.phase.next?.steps) return false;
    this.#done = 0;
    this.#turn = (this.#turn + 1) % lane.members.length;
    return this.#turn === 0;
  }
}
