import { requireKnownKeys, show } from "../basics/arrays.ts";
import { Checkpoints } from "../checkpoint/checkpoints.ts";
import type {
  AnalysisResult,
  Ensemble,
  Estimate,
  Forecast,
  ModelInstance,
  ModelTask,
  Smoothed,
} from "../contracts/index.ts";
import { estimateOf, type EstimateOptions } from "../ensemble/estimate.ts";
import { FlexibleCoupling } from "../forecast/flexible.ts";
import { FullyParallelCoupling } from "../forecast/fully-parallel.ts";
import type { GivenObservations } from "../observations/reader.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { AssimilationError, InputError, messageOf, OptionError } from "../platform/errors.ts";
import { AnalysisStep } from "./analysis-step.ts";
import { Clock } from "./clock.ts";
import type { Assimilation, Outlook } from "./handle.ts";
import { identityOf, requireSameSetup } from "./identity.ts";
import { checkUpdate, phaseFor, requireLive, requireOwnObservations } from "./live.ts";
import type { CheckedSetup } from "./requirements.ts";
import { Schedule } from "./schedule.ts";

type CouplingName = "offline" | "flexible" | "fully parallel" | "model";

class RunningAssimilation implements Assimilation {
  readonly #setup: CheckedSetup;
  readonly #analysis: AnalysisStep;
  readonly #clock: Clock;
  readonly #checkpoints?: Checkpoints;
  #coupling?: CouplingName;
  #schedule?: Schedule;
  #flexible?: FlexibleCoupling;
  #busy = false;
  /** Set while a failure would leave the models out of step, and so ends the run. */
  #atRisk = false;
  #isClosed = false;
  #hasEnded = false;
  #stoppedBy?: { cause: unknown };
  /** An offline analysis that stands, although its call failed afterwards. */
  #unfinished?: { result: AnalysisResult; isShown: boolean };

  constructor(setup: CheckedSetup, analysis: AnalysisStep, checkpoints?: Checkpoints) {
    this.#setup = setup;
    this.#checkpoints = checkpoints;
    this.#analysis = analysis;
    this.#clock = new Clock(setup, analysis.history.last);
  }

  get ensemble(): Ensemble {
    this.#analysis.store.exposed = true;
    return this.#analysis.store.ensemble;
  }

  get smoothed(): readonly Smoothed[] {
    return this.#analysis.store.lags.smoothed;
  }

  get results(): readonly AnalysisResult[] {
    return this.#analysis.history.results;
  }

  get time(): number {
    return this.#clock.time;
  }

  predict(when: { to: number | Date }): Promise<void> {
    return this.#exclusively("model", async () => {
      const schedule = this.#live("predict");
      const phase = phaseFor(when, this.#clock, this.#setup, "predict");
      if (!schedule.hasBegun) await schedule.begin();
      this.#atRisk = true;
      if (phase.to > phase.from) await schedule.forecast(phase, true);
    });
  }

  update(observations: GivenObservations): Promise<AnalysisResult> {
    return this.#exclusively("model", async () => {
      const { history } = this.#analysis;
      const { count } = history;
      const schedule = this.#live("update");
      checkUpdate(observations, this.#setup);
      if (!schedule.hasBegun) await schedule.begin();
      try {
        await schedule.analyze(observations);
      } finally {
        // Once the update stands, a caller who tried again would assimilate its observations twice.
        this.#atRisk = history.count > count;
      }
      if (this.#checkpoints?.isDue(1))
        await this.#checkpoints.write().catch((error: unknown) => this.#goOnUnsaved(error));
      return history.last as AnalysisResult;
    });
  }

  lookAhead(when: { to: number | Date }): Promise<Outlook> {
    return this.#exclusively("model", async () => {
      const schedule = this.#live("lookAhead");
      const phase = phaseFor(when, this.#clock, this.#setup, "lookAhead");
      if (!schedule.hasBegun) await schedule.begin();
      const ensemble = { ...this.#analysis.store.ensemble, members: await schedule.lookAhead(phase) };
      const estimate: Outlook["estimate"] = (field, options = {}) => {
        requireKnownKeys(options, ["quantiles"], "The options of estimate()");
        return estimateOf(ensemble.members, this.#analysis.store, field, options.quantiles);
      };
      return { time: phase.to, ensemble, estimate };
    });
  }

  estimate(field?: string, options: EstimateOptions & { lag?: number } = {}): Estimate {
    if (this.#schedule?.isForecasting && this.#setup.model)
      throw new AssimilationError("The members are being forecast, and have no common time. Await that call first");
    requireKnownKeys(options, ["quantiles", "lag"], "The options of estimate()");
    const { lag = 0, quantiles } = options;
    const members = lag === 0 ? this.#analysis.store.members : this.smoothed[lag - 1]?.ensemble.members;
    if (members) return estimateOf(members, this.#analysis.store, field, quantiles);
    throw new InputError(
      `There is no lag ${show(lag)}: the smoother holds ${this.smoothed.length} earlier analyses, and the method's lag is ${this.#setup.method.lag ?? 0}`,
    );
  }

  analyze(when: { step?: number } = {}): Promise<AnalysisResult> {
    return this.#exclusively("offline", async () => {
      const { step = 0, ...unknown } = when;
      if (typeof when !== "object" || !Number.isInteger(step) || Object.keys(unknown).length > 0) {
        throw new OptionError(`analyze() takes { step }, with a whole number, but got ${JSON.stringify(when)}`);
      }
      const { options, communicator, noise, warnings } = this.#setup;
      if (options.iau)
        throw new OptionError("iau needs model steps to spread the increment over, which an offline analysis lacks");
      if (noise ?? options.replaceFailed)
        warnings.once(
          "offline",
          `${noise ? "modelNoise" : "replaceFailed"} acts on forecasts, and analyze() makes none`,
        );
      requireOwnObservations(this.#setup, "analyze");
      requireAgreement(communicator, step, "the step to analyse");
      const result = await this.#analyzeOnce(step);
      // Any analysis may be the last, and no rank may take for done what has failed on another.
      await this.#checkpoints?.write();
      this.#unfinished = undefined;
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

  run(advance?: (forecast: Forecast) => unknown): Promise<AnalysisResult[]> {
    if (this.#setup.model && advance === undefined) return this.#runModel();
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
      await new FullyParallelCoupling(await this.#online().start()).run(loop);
      return this.#finish();
    });
  }

  async close(): Promise<void> {
    const schedule = this.#hasEnded || this.#stoppedBy ? undefined : this.#schedule;
    if (!schedule) return this.#release();
    this.#isClosed = true;
    const aborted = schedule.stop();
    // This may be one of the run's own callbacks, so it cannot wait for the run. That frees the rest as it ends.
    if (this.#busy) return aborted && schedule.close();
    await this.#finish();
  }

  /** After a failure that came when the update stood, a call for the same step only does what was left. */
  async #analyzeOnce(step: number): Promise<AnalysisResult> {
    const { history, store } = this.#analysis;
    const { count } = history;
    if (this.#unfinished?.result.step !== step) {
      try {
        await this.#analysis.run({ step });
      } finally {
        if (history.count > count) this.#unfinished = { result: history.last as AnalysisResult, isShown: false };
      }
    } else if (!this.#unfinished.isShown) {
      await this.#analysis.prePostStep(step, "analysis", this.#unfinished.result);
      store.lags.remember(this.#unfinished.result, store.ensemble, true);
    }
    return (this.#unfinished = { result: history.last as AnalysisResult, isShown: true }).result;
  }

  /** A service should outlive a full disk. */
  #goOnUnsaved(error: unknown): void {
    if (this.#setup.communicator.size > 1) throw error;
    this.#setup.warnings.warn(`${messageOf(error)}. The update stands, and the next checkpoint will hold it`);
  }

  #runModel(): Promise<AnalysisResult[]> {
    return this.#exclusively("model", async () => {
      if (!this.#setup.callbacks.nextObservation)
        throw new OptionError("run() needs the callback nextObservation. Without it, call predict() and update()");
      requireOwnObservations(this.#setup, "run");
      this.#atRisk = true;
      await this.#online().cycle();
      return this.#finish();
    });
  }

  #live(caller: string): Schedule {
    requireLive(this.#setup, caller);
    this.#hasEnded = false;
    return this.#online();
  }

  #online(advance?: ModelInstance["advance"]): Schedule {
    return (this.#schedule ??= new Schedule(this.#setup, this.#analysis, this.#clock, this.#checkpoints, advance));
  }

  async #startFlexible(advance?: ModelInstance["advance"]): Promise<FlexibleCoupling> {
    return (this.#flexible ??= new FlexibleCoupling(await this.#online(advance).start(), this.#setup.warnings.warn));
  }

  async #finish(): Promise<AnalysisResult[]> {
    try {
      const isCutShort = this.#schedule?.isForecasting && this.#isClosed;
      if (this.#schedule?.isAtAnalysis && !isCutShort) await this.#checkpoints?.write();
      this.#hasEnded = true;
    } finally {
      await this.#release();
    }
    return [...this.results];
  }

  async #release(): Promise<void> {
    await Promise.all([this.#schedule?.close(), this.#analysis.store.executor.close()]);
    this.#checkpoints?.release();
  }

  #requireReady(coupling: CouplingName): void {
    if (this.#busy) throw new AssimilationError("The assimilation is still busy with an earlier call. Await each call");
    if (this.#stoppedBy)
      throw new AssimilationError(
        `The run has stopped after an error: ${messageOf(this.#stoppedBy.cause)}`,
        {},
        this.#stoppedBy,
      );
    // A loop over getState() that was closed at an analysis gets its null.
    if (this.#isClosed && (this.#hasEnded || coupling !== "flexible"))
      throw new AssimilationError("The assimilation has been closed. Create a new one, or resume its checkpoint");
    if (coupling !== "offline" && (coupling === "model") !== (this.#setup.model !== undefined))
      throw new OptionError(
        coupling === "model"
          ? "predict(), update() and lookAhead() need a model in the set-up"
          : "The set-up has a model. Call predict() and update(), or run() with no argument",
      );
    if ((this.#coupling ??= coupling) !== coupling)
      throw new AssimilationError(
        `This assimilation uses the ${this.#coupling} coupling, and cannot also be ${coupling}`,
      );
  }

  /** Lets one call run at a time. A failure stops the threads, and ends an online run if its models are then out of step. */
  async #exclusively<Result>(coupling: CouplingName, work: () => Promise<Result>): Promise<Result> {
    this.#requireReady(coupling);
    this.#busy = true;
    this.#atRisk = coupling === "flexible" || coupling === "fully parallel";
    try {
      const result = await work();
      if (this.#isClosed && !this.#hasEnded && coupling === "model") await this.#finish();
      return result;
    } catch (error) {
      const cause = this.#setup.communicator.fail(error);
      if (this.#atRisk) this.#stoppedBy = { cause };
      await this.#schedule?.close(true);
      await (this.#atRisk || this.#isClosed ? this.#release() : this.#analysis.store.executor.close());
      throw cause;
    } finally {
      this.#busy = false;
    }
  }
}

function requireFunction<Value>(value: Value | undefined, caller: string): asserts value is Value {
  if (typeof value !== "function")
    throw new OptionError(`${caller}() takes a function that runs the model, but got ${show(value)}`);
}

/** Loads the first ensemble or a checkpoint, and starts any threads that were asked for. */
export async function startAssimilation(setup: CheckedSetup): Promise<Assimilation> {
  const { options, communicator, callbacks, warnings } = setup;
  let analysis: AnalysisStep | undefined;
  let checkpoints: Checkpoints | undefined;
  try {
    requireSameSetup(setup);
    const { store, history } = (analysis = new AnalysisStep(setup));
    checkpoints =
      options.checkpoint && new Checkpoints(store, history, identityOf(setup), options.checkpoint, warnings.warn);
    await store.executor.start();
    if (!(await checkpoints?.open())) await store.load(callbacks);
    return new RunningAssimilation(setup, analysis, checkpoints);
  } catch (error) {
    await analysis?.store.executor.close();
    checkpoints?.release();
    throw communicator.fail(error);
  }
}
