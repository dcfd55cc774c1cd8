import type { MaybePromise, Timings } from "../contracts/index.ts";

/** Adds up the time that each phase of an analysis takes. */
export class Stopwatch {
  readonly seconds: Record<keyof Timings, number>;
  #last = performance.now();

  constructor(forecast: number) {
    this.seconds = { forecast, prePostStep: 0, observations: 0, domains: 0, update: 0, diagnostics: 0 };
  }

  /** Once the work is done, charges the time since the last was done to its phase. */
  readonly time = <Value>(phase: keyof Timings, work: MaybePromise<Value>): MaybePromise<Value> =>
    work instanceof Promise ? work.then((value) => this.#lap(phase, value)) : this.#lap(phase, work);

  #lap<Value>(phase: keyof Timings, value: Value): Value {
    const now = performance.now();
    this.seconds[phase] += (now - this.#last) / 1000;
    this.#last = now;
    return value;
  }
}
