import { performance } from "node:perf_hooks";
import type { Timings } from "./result.ts";

/** Charges the time since the last lap to a phase. */
export class Stopwatch {
  readonly seconds: Record<keyof Timings, number>;
  #last = performance.now();

  constructor(forecast: number) {
    this.seconds = { forecast, prePostStep: 0, observations: 0, domains: 0, update: 0, diagnostics: 0 };
  }

  lap(phase: keyof Timings): void {
    const now = performance.now();
    this.seconds[phase] += (now - this.#last) / 1000;
    this.#last = now;
  }
}
