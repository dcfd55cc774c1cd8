import type { Warnings } from "../basics/warnings.ts";
import type { AnalysisResult, Communicator, MaybePromise, ModelInstance, ModelRecipe } from "../contracts/index.ts";
import type { Layout } from "../layout/layout.ts";
import { pack, type Packed } from "../parallel/portable.ts";
import { sharedFloats } from "../parallel/shared.ts";
import { JobThread } from "../parallel/thread-pool.ts";
import { AssimilationError } from "../platform/errors.ts";
import { ThreadDeath } from "../platform/threads.ts";
import { endedEarly } from "./fully-parallel.ts";
import { ForecastWatch } from "./slips.ts";
import { ForecastTask, type ModelState, type Phase, type Resumption, type TaskPlan, type TaskStatus } from "./task.ts";
import { resumeTask, startTask } from "./worker-task.ts";

interface Waiting<Value> {
  resolve(value: Value): void;
  reject(error: unknown): void;
}

/** What a rank's forecasts are made with. */
export interface Models {
  readonly callbacks: ModelInstance["callbacks"];
  readonly layout: Layout;
  readonly communicator: Communicator;
  readonly warnings: Warnings;
  /** With it, each of several threads makes a model of its own. */
  readonly inThreads?: { readonly recipe: ModelRecipe; readonly threads: number };
}

/** The forecast tasks of a rank, one on each thread. The user's code drives them, but the schedule can await them like a function. */
export class ForecastTasks {
  readonly count: number;
  readonly #models: Models;
  readonly #states: readonly ModelState[];
  readonly #watch: ForecastWatch;
  #own?: ForecastTask;
  #threads: JobThread[] = [];
  #progress: (Float64Array | undefined)[] = [];
  #statuses: Promise<unknown>[] = [];
  /** At any time one of the two waits for the other. */
  #task?: Waiting<Resumption>;
  #schedule?: Waiting<void>;

  constructor(models: Models, states: readonly ModelState[], advance?: ModelInstance["advance"]) {
    this.#models = models;
    this.#states = states;
    this.#watch = new ForecastWatch(models.warnings.warn, advance);
    this.count = Math.max(1, Math.min(models.inThreads?.threads ?? 1, states.length));
  }

  /** Runs the schedule up to its first forecast. Then starts the other threads' tasks, and returns the calling thread's. */
  async serve(schedule: () => Promise<void>): Promise<ForecastTask> {
    const { callbacks, layout, inThreads } = this.#models;
    const first = new Promise<Resumption>((resolve, reject) => (this.#task = { resolve, reject }));
    schedule().catch((error: unknown) => this.#task?.reject(error));
    const phase = (await first).phase as Phase;
    const [own, ...others] = Array.from({ length: this.count }, (_, task): TaskPlan => ({
      states: this.#states.filter((_, k) => k % this.count === task),
      layout: layout.ranges,
      mask: layout.mask,
      phase,
      progress: task > 0 ? sharedFloats(2).fill(NaN) : undefined,
    }));
    this.#progress = others.map(({ progress }) => progress);
    const jobs = others.map((plan) => pack({ task: startTask, input: { recipe: inThreads?.recipe, plan } }));
    if (jobs.includes(undefined))
      throw new AssimilationError("A model's recipe needs a create that is marked by runsInThreads, and plain data");
    this.#threads = others.map(() => new JobThread());
    this.#ask((k) => jobs[k]);
    return (this.#own = new ForecastTask(own, callbacks, (status) => this.#meet(status), layout.nameOf));
  }

  /** Resolves once every member on every rank has been collected at the phase's end. */
  forecast(phase: Phase, result?: AnalysisResult): Promise<void> {
    if (this.#threads.length > 0) this.#ask(() => pack({ task: resumeTask, input: { phase } }));
    this.#task?.resolve({ phase, result });
    return new Promise((resolve, reject) => (this.#schedule = { resolve, reject }));
  }

  /** Ends the forecast that is under way, at the calling thread's next member. */
  abort(reason: Error): void {
    if (this.#own) this.#own.aborted = reason;
  }

  /** @param failed - Lets an analysis that waits for a forecast end, and put the ensemble back. */
  async close(failed = false): Promise<void> {
    if (failed) this.#schedule?.reject(new AssimilationError("The forecast has failed"));
    await Promise.all(this.#threads.splice(0).map((thread) => thread.stop()));
  }

  #ask(jobFor: (thread: number) => Packed | undefined): void {
    this.#statuses = this.#threads.map((thread, k) =>
      thread.run(jobFor(k) as Packed, 1).catch((error: unknown) => Promise.reject(this.#blame(error, k))),
    );
    // A failure waits here until the calling thread has done its own members.
    for (const status of this.#statuses) status.catch(() => undefined);
  }

  #blame(error: unknown, thread: number): unknown {
    if (!(error instanceof ThreadDeath)) return error;
    const [member, step] = this.#progress[thread] ?? [];
    const context = Number.isNaN(member) ? {} : { step, member };
    return (
      this.#own?.aborted ??
      new AssimilationError(`${error.reason}. It was running the model`, context, { cause: error.cause })
    );
  }

  #meet(own: TaskStatus): MaybePromise<Resumption> {
    this.#watch.noteMotion(this.#own as ForecastTask, own);
    if (this.count === 1) return this.#decide([own]);
    return Promise.all(this.#statuses).then((others) => this.#decide([own, ...(others as TaskStatus[])]));
  }

  #decide(here: TaskStatus[]): MaybePromise<Resumption> {
    const { communicator } = this.#models;
    const statuses = communicator.size > 1 ? communicator.allGather(here, "the end of a forecast").flat() : here;
    const ended = statuses.find((status) => typeof status === "object");
    if (ended && statuses.includes("waiting")) throw endedEarly(ended);
    if (ended) return {};
    return new Promise((resolve, reject) => {
      this.#task = { resolve, reject };
      this.#schedule?.resolve();
    });
  }
}
