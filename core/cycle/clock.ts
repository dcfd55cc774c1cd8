import { show } from "../basics/arrays.ts";
import type { AnalysisResult, NextObservation } from "../contracts/index.ts";
import type { Phase } from "../forecast/task.ts";
import { InputError } from "../platform/errors.ts";
import type { CheckedSetup } from "./requirements.ts";

const MILLISECONDS = { milliseconds: 1, seconds: 1e3, minutes: 6e4, hours: 36e5, days: 864e5 };

/** The step and the time that the ensemble is at. Where no time is given, each step takes one unit of it. */
export class Clock {
  step: number;
  time: number;
  /** Whether results carry the time. */
  isKept: boolean;
  readonly #unit: number;
  readonly #start?: number | Date;
  /** Unset if a time is only passed on to the user's own model, and may then be anything. */
  readonly #isNeeded: boolean;

  constructor({ options, model, noise }: CheckedSetup, last?: AnalysisResult) {
    const { startTime, timeUnit } = options;
    this.#unit = MILLISECONDS[timeUnit];
    this.#start = startTime;
    this.#isNeeded = (model ?? noise ?? startTime) !== undefined;
    this.isKept = this.#isNeeded || last?.time !== undefined;
    this.step = last?.step ?? 0;
    this.time = last?.time ?? this.#numberOf(startTime ?? 0) + this.step;
  }

  /** The time as callbacks are told it. */
  get told(): number | Date | undefined {
    if (!this.#isNeeded) return undefined;
    return this.#start instanceof Date ? new Date(Math.round(this.time * this.#unit)) : this.time;
  }

  #numberOf(time: number | Date): number {
    return time instanceof Date ? time.getTime() / this.#unit : time;
  }

  /** Checks a time to go on to. */
  read(given: number | Date): number {
    const time = this.#numberOf(given);
    if (!Number.isFinite(time))
      throw new InputError(
        `A time must be a finite number or a valid Date, not ${given instanceof Date ? "an invalid Date" : show(given)}`,
      );
    if (given instanceof Date && this.#start === undefined)
      throw new InputError(
        "With Dates, the set-up needs a startTime. Otherwise the first forecast would start in 1970",
      );
    if (time >= this.time) return time;
    const [then, now] = [time, this.time].map((own) =>
      given instanceof Date ? new Date(Math.round(own * this.#unit)).toISOString() : own,
    );
    throw new InputError(`Time cannot go back to ${then}, since the ensemble is at ${now}. Sort the readings by time`);
  }

  /** The forecast from now to the next observations. */
  phaseTo({ steps, time: given }: NextObservation): Phase {
    const time = given === undefined ? undefined : this.#isNeeded ? this.read(given) : this.#numberOf(given);
    const to = Number.isFinite(time) ? (time as number) : this.time + steps;
    return { step: this.step, next: { steps, time }, shares: [], from: this.time, to };
  }

  moveOn({ next, to }: Phase): void {
    this.step += next?.steps ?? 0;
    this.time = to;
    this.isKept ||= to === next?.time;
  }
}
