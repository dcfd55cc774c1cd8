import { show } from "../basics/arrays.ts";
import { Checkpoints } from "../checkpoint/checkpoints.ts";
import type { AnalysisResult, Ensemble, Forecast, ModelInstance, ModelTask, Smoothed } from "../contracts/index.ts";
import { FlexibleCoupling } from "../forecast/flexible.ts";
import { FullyParallelCoupling } from "../forecast/fully-parallel.ts";
import type { ForecastTask } from "../forecast/task.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { AssimilationError, messageOf, OptionError } from "../platform/errors.ts";
import { AnalysisStep } from "./analysis-step.ts";
import { identityOf, requireSameSetup } from "./identity.ts";
import type { CheckedSetup } from "./requirements.ts";
import { Schedule } from "./schedule.ts";

/** A running assimilation. Which of its methods you call decides the coupling; one assimilation keeps to one coupling. */
export interface Assimilation<Field extends string = string> {
  /** The ensemble: the last analysis, except for members that have been forecast since. */
  readonly ensemble: Ensemble<Field>;
  /** The smoothed earlier ensembles, the most recent first. */
  readonly smoothed: readonly Smoothed<Field>[];
  /** One for each analysis so far, with those of a resumed checkpoint. */
  readonly results: readonly AnalysisResult[];

  /** Offline: analyses the ensemble as it is, and can be called again for a later step. `step` defaults to 0, and keys the random numbers. */
  analyze(when?: { step?: number }): Promise<AnalysisResult>;

  /** Flexible: runs the whole assimilation on one model instance. `advance` moves the model on by `steps`. */
  run(advance: (forecast: Forecast) => unknown): Promise<AnalysisResult[]>;
  /** Flexible: gives the model the next member's state, and says how far to advance it. Null at the end. */
  getState(): Promise<Forecast | null>;
  /** Flexible: takes the model's state back. If that completes an analysis, it returns the result. */
  putState(): Promise<AnalysisResult | undefined>;

  /** Fully parallel: starts `loop` once for each member, to run that member's own model instance. */
  runParallel(loop: (task: ModelTask) => unknown): Promise<AnalysisResult[]>;

  /** Stops the threads now. They never keep a script alive, and online runs stop them at their end. */
  close(): Promise<void>;
}

type CouplingName = "offline" | "flexible" | "fully parallel";

class RunningAssimilation implements Assimilation {
  readonly #setup: CheckedSetup;
  readonly #analysis: AnalysisStep;
  readonly #checkpoints?: Checkpoints;
  #coupling?: CouplingName;
  #schedule?: Schedule;
  #flexible?: FlexibleCoupling;
  #busy = false;
  #stoppedBy?: { cause: unknown };

  constructor(setup: CheckedSetup, analysis: AnalysisStep, checkpoints?: Checkpoints) {
    this.#setup = setup;
    this.#checkpoints = checkpoints;
    this.#analysis = analysis;
  }

  get ensemble(): Ensemble {
    this.#analysis.store.exposed = true;
    return this.#analysis.store.ensemble;
  }

  get smoothed(): readonly Smoothed[] {
    return this.#analysis.store.lags.smoothed;
  }

  get results(): readonly AnalysisResult[] {
    return this.#analysis.results;
  }

  analyze(when: { step?: number } = {}): Promise<AnalysisResult> {
    return this.#exclusively("offline", async () => {
      const { step = 0, ...unknown } = when;
      if (typeof when !== "object" || !Number.isInteger(step) || Object.keys(unknown).length > 0) {
        throw new OptionError(`analyze() takes { step }, with a whole number, but got ${JSON.stringify(when)}`);
      }
      const { options, communicator } = this.#setup;
      if (options.iau)
        throw new OptionError("iau needs model steps to spread the increment over, which an offline analysis lacks");
      requireAgreement(communicator, step, "the step to analyse");
      const result = await this.#analysis.run(step);
      // Any analysis may be the last, and no rank may take for done what has failed on another.
      this.#checkpoints?.write();
      communicator.allGather(null, "the end of an analysis");
      return result;
    });
  }

  getState(): Promise<Forecast | null> {
    return this.#exclusively("flexible", async () => {
      const forecast = await (await this.#startFlexible()).getState();
      if (!forecast) await this.#finish();
      return forecast;
    });
  }

  putState(): Promise<AnalysisResult | undefined> {
    return this.#exclusively("flexible", async () => (await this.#startFlexible()).putState());
  }

  run(advance: (forecast: Forecast) => unknown): Promise<AnalysisResult[]> {
    return this.#exclusively("flexible", async () => {
      requireFunction(advance, "run");
      await (await this.#startFlexible(advance)).run(advance);
      return this.#finish();
    });
  }

  runParallel(loop: (task: ModelTask) => unknown): Promise<AnalysisResult[]> {
    return this.#exclusively("fully parallel", async () => {
      requireFunction(loop, "runParallel");
      if (this.#schedule)
        throw new AssimilationError("runParallel() can be called only once. It starts the loop for every member");
      const { method } = this.#setup;
      if (method.reruns)
        throw new OptionError(
          `${method.name} runs each forecast again, which a model's own time loop cannot. Use the flexible coupling`,
        );
      await new FullyParallelCoupling(await this.#startOnline()).run(loop);
      return this.#finish();
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#schedule?.close(), this.#analysis.store.executor.close()]);
  }

  #startOnline(advance?: ModelInstance["advance"]): Promise<ForecastTask> {
    return (this.#schedule = new Schedule(this.#setup, this.#analysis, this.#checkpoints, advance)).start();
  }

  async #startFlexible(advance?: ModelInstance["advance"]): Promise<FlexibleCoupling> {
    return (this.#flexible ??= new FlexibleCoupling(await this.#startOnline(advance)));
  }

  async #finish(): Promise<AnalysisResult[]> {
    if (this.#schedule?.isAtAnalysis) this.#checkpoints?.write();
    await this.close();
    return [...this.#analysis.results];
  }

  /** Lets one call run at a time. A failure stops the threads, and ends an online run, whose models are then out of step. */
  async #exclusively<Result>(coupling: CouplingName, work: () => Promise<Result>): Promise<Result> {
    if (this.#busy) throw new AssimilationError("The assimilation is still busy with an earlier call. Await each call");
    if (this.#stoppedBy)
      throw new AssimilationError(
        `The run has stopped after an error: ${messageOf(this.#stoppedBy.cause)}`,
        {},
        this.#stoppedBy,
      );
    if ((this.#coupling ??= coupling) !== coupling)
      throw new AssimilationError(
        `This assimilation uses the ${this.#coupling} coupling, and cannot also be ${coupling}`,
      );
    this.#busy = true;
    try {
      return await work();
    } catch (error) {
      const cause = this.#setup.communicator.fail(error);
      if (coupling !== "offline") this.#stoppedBy = { cause };
      await this.#schedule?.close(true);
      await this.close();
      throw cause;
    } finally {
      this.#busy = false;
    }
  }
}

function requireFunction(value: unknown, caller: string): void {
  if (typeof value !== "function")
    throw new OptionError(`${caller}() takes a function that runs the model, but got ${show(value)}`);
}

/** Loads the first ensemble or a checkpoint, and starts any threads that were asked for. */
export async function startAssimilation(setup: CheckedSetup): Promise<Assimilation> {
  const { options, communicator, callbacks, warnings } = setup;
  let analysis: AnalysisStep | undefined;
  try {
    requireSameSetup(setup);
    const { store, results } = (analysis = new AnalysisStep(setup));
    const checkpoints = options.checkpoint && new Checkpoints(store, results, identityOf(setup), options.checkpoint);
    await store.executor.start();
    if (!(await checkpoints?.open(warnings.warn))) await store.load(callbacks);
    return new RunningAssimilation(setup, analysis, checkpoints);
  } catch (error) {
    await analysis?.store.executor.close();
    throw communicator.fail(error);
  }
}
