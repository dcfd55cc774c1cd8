// The worker threads that forecast members, each with a model of its own.
import type { MaybePromise, ModelCallbacks } from "../callbacks.ts";
import { AssimilationError } from "../errors.ts";
import { pack, type Packed } from "../parallel/portable.ts";
import { Thread } from "../parallel/thread.ts";
import type { Forecast } from "./flexible.ts";
import type { ModelTask } from "./fully-parallel.ts";
import type { Arrival, LanePlan, Outcome } from "./lane.ts";
import { resumeLane, startLane } from "./worker-lane.ts";

/** One instance of a model: its callbacks, and the function that `run` or `runParallel` takes. */
export interface ModelInstance {
  readonly callbacks: Pick<ModelCallbacks, "collectState" | "distributeState">;
  readonly advance?: (forecast: Forecast) => unknown;
  readonly loop?: (task: ModelTask) => unknown;
}

/** How a worker thread gets its own model. Mark `create` with `runsInThreads`; `data` must be plain. */
export interface ModelRecipe<Data = unknown> {
  create(data: Data): MaybePromise<ModelInstance>;
  readonly data: Data;
}

export class Crew {
  readonly #threads: Thread[];
  #arrivals: Promise<unknown>[];

  constructor(recipe: ModelRecipe, plans: readonly LanePlan[]) {
    const jobs = plans.map((plan) => pack({ task: startLane, input: { recipe, plan } }));
    if (jobs.includes(undefined))
      throw new AssimilationError("A model's recipe needs a create that is marked by runsInThreads, and plain data");
    this.#threads = plans.map(() => new Thread(new Int32Array(new SharedArrayBuffer(4))));
    this.#arrivals = this.#ask((k) => jobs[k]);
  }

  /** Waits for each thread's members. */
  arrivals(): Promise<Arrival[]> {
    return Promise.all(this.#arrivals) as Promise<Arrival[]>;
  }

  resume({ phase }: Outcome): void {
    this.#arrivals = this.#ask(() => pack({ task: resumeLane, input: { phase } }));
  }

  async stop(): Promise<void> {
    await Promise.all(this.#threads.splice(0).map((thread) => thread.stop()));
  }

  #ask(jobFor: (thread: number) => Packed | undefined): Promise<unknown>[] {
    const replies = this.#threads.map((thread, k) => thread.request({ job: jobFor(k) as Packed, chunks: 1 }));
    // A failure waits here until the calling thread has done its own members.
    for (const reply of replies) reply.catch(() => undefined);
    return replies;
  }
}
