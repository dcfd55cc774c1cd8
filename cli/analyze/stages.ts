// Shows a terminal how far reading, analysing and writing have come.
import { type Executor, provide, TOKENS } from "../../core/index.ts";
import type { Plugin } from "../../index.ts";
import type { ProgressBar } from "../shared/progress.ts";

export const STAGE_FORMAT = "{stage} {bar} {percentage}%";

export class Stages {
  #current?: string;

  constructor(readonly bar?: ProgressBar) {}

  show(stage: string, share = 0): void {
    if (stage !== this.#current) {
      this.stop();
      this.bar?.start(100, 0, { stage: (this.#current = stage) });
    }
    this.bar?.update(Math.floor(100 * share));
  }

  stop(): void {
    this.bar?.stop();
    this.#current = undefined;
  }

  /** An analysis is a few jobs, of which the largest takes nearly all the time. The bar follows the largest so far. */
  get plugins(): Plugin[] {
    const watched = (inner: Executor): Executor => {
      let most = 0;
      return {
        start: () => inner.start(),
        close: () => inner.close(),
        run: (job) => {
          const isLargest = job.flops > most;
          most = Math.max(most, job.flops);
          const onChunk = (chunk: number): void => this.show("Analysing", chunk / job.chunks);
          return inner.run(isLargest && this.#current === "Analysing" ? { ...job, onChunk } : job);
        },
      };
    };
    const providers = [provide(TOKENS.executor, (injector) => watched(injector.get(TOKENS.executor)))];
    return this.bar ? [{ name: "progress", providers }] : [];
  }
}
