import { show } from "../arrays.ts";
import type { Smoothed } from "../callbacks.ts";
import { Checkpoints } from "../checkpoint/checkpoints.ts";
import type { AnalysisResult } from "../diagnostics/result.ts";
import type { Ensemble } from "../ensemble/ensemble.ts";
import { AssimilationError, messageOf, OptionError } from "../errors.ts";
import { FlexibleCoupling, type Forecast } from "../forecast/flexible.ts";
import { FullyParallelCoupling, type ModelTask } from "../forecast/fully-parallel.ts";
import type { Lane } from "../forecast/lane.ts";
import { requireAgreement } from "../ranks/communicator.ts";
import { AnalysisStep } from "./analysis-step.ts";
import { requireSameSetup } from "./identity.ts";
import { OnlineCycle } from "./online.ts";
import { Session } from "./session.ts";
import type { Parts } from "./setup.ts";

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
  readonly #session: Session;
  readonly #analysis: AnalysisStep;
  readonly #checkpoints?: Checkpoints;
  #coupling?: CouplingName;
  #cycle?: OnlineCycle;
  #flexible?: FlexibleCoupling;
  #busy = false;
  #stoppedBy?: { cause: unknown };

  constructor(session: Session, checkpoints?: Checkpoints) {
    this.#session = session;
    this.#checkpoints = checkpoints;
    this.#analysis = new AnalysisStep(session, checkpoints);
  }

  get ensemble(): Ensemble {
    this.#session.exposed = true;
    return this.#session.ensemble;
  }

  get smoothed(): readonly Smoothed[] {
    return this.#session.lags.smoothed;
  }

  get results(): readonly AnalysisResult[] {
    return this.#session.results;
  }

  analyze(when: { step?: number } = {}): Promise<AnalysisResult> {
    return this.#exclusively("offline", async () => {
      const { step = 0, ...unknown } = when;
      if (typeof when !== "object" || !Number.isInteger(step) || Object.keys(unknown).length > 0) {
        throw new OptionError(`analyze() takes { step }, with a whole number, but got ${JSON.stringify(when)}`);
      }
      const { options, communicator } = this.#session.parts;
      if (options.iau)
        throw new OptionError("iau needs model steps to spread the increment over, which an offline analysis lacks");
      requireAgreement(communicator, step, "the step to analyse");
      const result = await this.#analysis.run(step, 0);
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
      await (await this.#startFlexible()).run(advance);
      return this.#finish();
    });
  }

  runParallel(loop: (task: ModelTask) => unknown): Promise<AnalysisResult[]> {
    return this.#exclusively("fully parallel", async () => {
      requireFunction(loop, "runParallel");
      if (this.#cycle)
        throw new AssimilationError("runParallel() can be called only once. It starts the loop for every member");
      const { method, methodName } = this.#session.parts;
      if (method.reruns)
        throw new OptionError(
          `${methodName} runs each forecast again, which a model's own time loop cannot. Use the flexible coupling`,
        );
      await new FullyParallelCoupling(await this.#startOnline()).run(loop);
      return this.#finish();
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#cycle?.close(), this.#session.close()]);
  }

  #startOnline(): Promise<Lane> {
    return (this.#cycle = new OnlineCycle(this.#session, this.#analysis, this.#checkpoints)).start();
  }

  async #startFlexible(): Promise<FlexibleCoupling> {
    return (this.#flexible ??= new FlexibleCoupling(await this.#startOnline()));
  }

  async #finish(): Promise<AnalysisResult[]> {
    if (this.#cycle?.isAtAnalysis) this.#checkpoints?.write();
    await this.close();
    return [...this.#session.results];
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
      const cause = this.#session.parts.communicator.fail(error);
      if (coupling !== "offline") this.#stoppedBy = { cause };
      await this.#cycle?.close(true);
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
export async function startAssimilation(parts: Parts): Promise<Assimilation> {
  let session: Session | undefined;
  try {
    requireSameSetup(parts);
    session = new Session(parts);
    const checkpoints = parts.checkpoint && new Checkpoints(session, parts.checkpoint);
    await session.start();
    if (!(await checkpoints?.open())) await session.loadEnsemble();
    return new RunningAssimilation(session, checkpoints);
  } catch (error) {
    await session?.close();
    throw parts.communicator.fail(error);
  }
}
