// Waiting for a model that is async, and may never come back.
import type { Forecast } from "../contracts/index.ts";
import { AssimilationError, type ErrorContext } from "../platform/errors.ts";
import { unlessStalled } from "../platform/stalls.ts";
import { whenIdle } from "../platform/threads.ts";

/** A forecast is overdue once it has taken this long, and this many times as long as any before it. */
const [LEAST_MILLISECONDS, TIMES_THE_LONGEST] = [30_000, 100];

const ADVICE = "Make sure that its promise is resolved or rejected on every path";

/** The program has nothing left to do, but still waits for the model. */
export class Stall extends AssimilationError {
  constructor(context: ErrorContext) {
    super(`The model's promise never settles, and nothing is left that could settle it. ${ADVICE}`, context);
  }
}

export class ModelWaits {
  readonly callback: string;
  readonly #warn: (message: string) => void;
  #longest?: number;

  constructor(callback: string, warn: (message: string) => void) {
    this.callback = callback;
    this.#warn = warn;
  }

  /** A server always has something left to do, so there only the time can tell. */
  async wait(advanced: PromiseLike<unknown>, { step, member }: Forecast): Promise<void> {
    const { callback } = this;
    const start = performance.now();
    const patience = Math.min(Math.max(LEAST_MILLISECONDS, TIMES_THE_LONGEST * (this.#longest ?? 0)), 2 ** 31 - 1);
    const cancel =
      this.#longest === undefined
        ? undefined
        : whenIdle(patience, () =>
            this.#warn(
              `${callback} has not settled after ${Math.round(patience / 1000)} s for member ${member} at step ${step}, far longer than ever before. ${ADVICE}`,
            ),
          );
    try {
      await unlessStalled(advanced, () => new Stall({ callback, step, member }));
    } finally {
      cancel?.();
      this.#longest = Math.max(this.#longest ?? 0, performance.now() - start);
    }
  }
}
