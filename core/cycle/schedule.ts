// What the two online couplings share: the schedule of forecasts and analyses.
import { requireKnownKeys, show } from "../basics/arrays.ts";
import type { Checkpoints } from "../checkpoint/checkpoints.ts";
import type { AnalysisResult, ModelInstance, NextObservation } from "../contracts/index.ts";
import { ModelStates } from "../forecast/model-states.ts";
import type { ForecastTask, Phase } from "../forecast/task.ts";
import { ForecastTasks } from "../forecast/tasks.ts";
import type { CheckedOptions } from "../options/options.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { InputError, located, OptionError } from "../platform/errors.ts";
import type { AnalysisStep } from "./analysis-step.ts";
import { type CheckedSetup, ONLINE_CALLBACKS } from "./requirements.ts";
import { Window } from "./window.ts";

export class Schedule {
  /** False once the models may have changed what a checkpoint of the last analysis would hold. */
  isAtAnalysis = true;
  readonly #setup: CheckedSetup;
  readonly #analysis: AnalysisStep;
  readonly #checkpoints?: Checkpoints;
  readonly #states: ModelStates;
  readonly #tasks: ForecastTasks;
  /** The shares of the last increment that the models have still to get. */
  #shares: readonly number[] = [];
  /** The result that goes out with the next forecast. */
  #result?: AnalysisResult;

  constructor(
    setup: CheckedSetup,
    analysis: AnalysisStep,
    checkpoints?: Checkpoints,
    advance?: ModelInstance["advance"],
  ) {
    const missing = ONLINE_CALLBACKS.filter((name) => !setup.callbacks[name]);
    if (missing.length > 0)
      throw new OptionError(
        `An online run needs the callbacks ${missing.join(", ")}. For an offline analysis, call analyze()`,
      );
    this.#setup = setup;
    this.#analysis = analysis;
    this.#checkpoints = checkpoints;
    this.#states = new ModelStates(
      analysis.store,
      (setup.method.perturbations ?? "forecast") !== "forecast",
      setup.options.iau !== undefined,
    );
    this.#tasks = new ForecastTasks(setup, this.#states.own, advance);
  }

  /** Starts the schedule, and returns the calling thread's task for a coupling to drive. */
  start(): Promise<ForecastTask> {
    return this.#tasks.serve(() => this.#cycle());
  }

  close(failed?: boolean): Promise<void> {
    return this.#tasks.close(failed);
  }

  async #cycle(): Promise<void> {
    const { results, store, reader } = this.#analysis;
    if (results.length === 0) await this.#analysis.prePostStep(0, "initial");
    for (let step = results.at(-1)?.step ?? 0; ; step = this.#result.step) {
      let next = await this.#askForNext(step, results.length === 0);
      this.#shares = results.length > 0 ? iauShares(this.#setup.options.iau) : [];
      if (!next) this.#checkpoints?.write();
      this.isAtAnalysis = this.#shares.length === 0;
      await this.#states.handOut(this.#shares.length > 0);
      if (!next) return this.#tasks.forecast({ step, next, shares: this.#shares }, this.#result);

      const window = new Window(
        store,
        reader,
        (phase, anew) => this.#forecast(phase, anew),
        this.#tasks.count,
        this.#setup.method.reruns,
      );
      for (;;) {
        this.#requireRoomForIncrement(step, next);
        await window.run({ step, next: { steps: next.steps, time: next.time }, shares: [] });
        step += next.steps;
        if (next.analyze ?? true) break;
        await window.hold(step);
        next = (await this.#askForNext(step, false)) ?? lostObservations(step);
      }
      this.#result = await this.#analysis.run(step, window);
      this.#checkpoints?.afterAnalysis();
    }
  }

  async #forecast(phase: Phase, fromEnsemble: boolean): Promise<void> {
    const shares = this.#shares;
    const result = this.#result;
    this.#shares = shares.slice(phase.next?.steps);
    this.#result = undefined;
    if (fromEnsemble) await this.#states.handOut(false);
    await this.#tasks.forecast({ step: phase.step, next: phase.next, shares }, result);
    this.isAtAnalysis = false;
    await this.#states.bringIn();
  }

  async #askForNext(step: number, first: boolean): Promise<NextObservation | null> {
    const { callbacks, communicator } = this.#setup;
    const given = await callbacks.nextObservation?.({ step });
    try {
      const next = given === null ? null : checkNext(given, first);
      requireAgreement(
        communicator,
        next && (next.analyze === false ? [next.steps, false] : next.steps),
        "the steps to the next analysis",
      );
      return next;
    } catch (error) {
      throw located(error, { callback: "nextObservation", step });
    }
  }

  #requireRoomForIncrement(step: number, { steps, analyze = true }: NextObservation): void {
    if (!analyze || steps >= this.#shares.length) return;
    const all = iauShares(this.#setup.options.iau).length;
    throw new InputError(
      `The forecast has ${steps + all - this.#shares.length} steps, but IAU spreads the increment over ${all}, so some of it would be lost`,
      { callback: "nextObservation", step },
    );
  }
}

function lostObservations(step: number): never {
  throw new InputError("The run ends after a step with analyze: false, so its observations would be lost", {
    callback: "nextObservation",
    step,
  });
}

function checkNext(next: NextObservation | undefined, first: boolean): NextObservation {
  if (typeof next !== "object") throw new InputError(`Expected { steps }, or null to end, but got ${show(next)}`);
  requireKnownKeys(next, ["steps", "time", "analyze"], "The result");
  const { steps, time, analyze = true } = next;
  // Only the first ensemble can be observed with no forecast; later, 0 steps would never end.
  const least = first ? 0 : 1;
  if (!Number.isInteger(steps) || steps < least)
    throw new InputError(`steps must be a whole number of ${least} or more, not ${show(steps)}. Return null to end`);
  if (typeof analyze !== "boolean") throw new InputError(`analyze must be true or false, not ${show(analyze)}`);
  return { steps, time, analyze };
}

/** The share of the increment that each of the first model steps gets. Empty without IAU. */
function iauShares(iau: CheckedOptions["iau"]): readonly number[] {
  if (!iau) return [];
  const { steps = 0, weights } = iau;
  if (Array.isArray(weights)) return weights;
  const heights = Array.from({ length: steps }, (_, i) => (weights === "triangular" ? Math.min(i + 1, steps - i) : 1));
  const total = heights.reduce((sum, height) => sum + height, 0);
  return heights.map((height) => height / total);
}
