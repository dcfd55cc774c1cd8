// What all online couplings share: the schedule of forecasts and analyses.
import { mapped, requireKnownKeys, show } from "../basics/arrays.ts";
import type { Checkpoints } from "../checkpoint/checkpoints.ts";
import type { AnalysisResult, Members, ModelInstance, NextObservation } from "../contracts/index.ts";
import { copyMembers } from "../ensemble/ensemble.ts";
import { Draws } from "../forecast/draws.ts";
import { type Replacement, replacementsFor } from "../forecast/failures.ts";
import { ModelStates } from "../forecast/model-states.ts";
import { Noise } from "../forecast/noise.ts";
import { OwnModel } from "../forecast/own-model.ts";
import type { ForecastTask, Phase } from "../forecast/task.ts";
import { ForecastTasks } from "../forecast/tasks.ts";
import type { GivenObservations } from "../observations/reader.ts";
import type { CheckedOptions } from "../options/options.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { AssimilationError, InputError, located, OptionError } from "../platform/errors.ts";
import type { AnalysisStep } from "./analysis-step.ts";
import type { Clock } from "./clock.ts";
import { type CheckedSetup, ONLINE_CALLBACKS } from "./requirements.ts";
import { Window } from "./window.ts";

const NONE: readonly Replacement[] = [];

/** A cycle is `forecast` and `analyze`. Either `cycle` calls them as `nextObservation` says, or `predict` and `update` do. */
export class Schedule {
  /** False once the models may have changed what a checkpoint of the last analysis would hold. */
  isAtAnalysis = true;
  /** True while the members are at different times. */
  isForecasting = false;
  hasBegun: boolean;
  readonly #setup: CheckedSetup;
  readonly #analysis: AnalysisStep;
  readonly #clock: Clock;
  readonly #checkpoints?: Checkpoints;
  readonly #states: ModelStates;
  readonly #models: ForecastTasks | OwnModel;
  readonly #draws: Draws;
  readonly #noise?: Noise;
  /** Open from the first forecast after an analysis. */
  #window?: Window;
  /** The shares of the last increment that the models have still to get. */
  #shares: readonly number[] = [];
  /** The result that goes out with the next forecast. */
  #result?: AnalysisResult;
  #isAnalysing = false;
  #isTried = false;
  #stopped?: Error;

  constructor(
    setup: CheckedSetup,
    analysis: AnalysisStep,
    clock: Clock,
    checkpoints?: Checkpoints,
    advance?: ModelInstance["advance"],
  ) {
    const { model, noise, method, options, layout, communicator } = setup;
    const { store } = analysis;
    const missing = model ? [] : ONLINE_CALLBACKS.filter((name) => !setup.callbacks[name]);
    if (missing.length > 0)
      throw new OptionError(
        `An online run needs the callbacks ${missing.join(", ")}. For an offline analysis, call analyze()`,
      );
    this.#setup = setup;
    this.#analysis = analysis;
    this.#clock = clock;
    this.#checkpoints = checkpoints;
    this.hasBegun = analysis.history.count > 0;
    this.#draws = new Draws(setup.random, store, method.reruns);
    this.#noise =
      noise && new Noise(noise, layout, options.bounds, store.partition.subdomains ? communicator.rank : undefined);
    const meanOnly = (method.perturbations ?? "forecast") !== "forecast";
    const { own } = (this.#states = new ModelStates(
      store,
      meanOnly,
      options.iau !== undefined,
      options.replaceFailed > 0,
    ));
    this.#models = model ? new OwnModel(model, setup, own, this.#draws) : new ForecastTasks(setup, own, advance);
  }

  /** Starts the cycle, and returns the calling thread's task for a coupling to drive. */
  start(): Promise<ForecastTask> {
    return (this.#models as ForecastTasks).serve(() => this.cycle());
  }

  /** Ends the cycle: after the analysis if one is under way or just done, and else at once. Returns the error in that case. */
  stop(): Error | undefined {
    this.#stopped ??= new AssimilationError("The assimilation was closed in the middle of a forecast", {
      step: this.#clock.step,
    });
    if (!this.#window || this.#isAnalysing) return undefined;
    this.#models.abort(this.#stopped);
    return this.#stopped;
  }

  async close(failed?: boolean): Promise<void> {
    if (this.#models instanceof ForecastTasks) await this.#models.close(failed);
  }

  async cycle(): Promise<void> {
    const { history } = this.#analysis;
    const clock = this.#clock;
    if (!this.hasBegun) await this.begin();
    for (;;) {
      let next = this.#stopped ? null : await this.#askForNext(clock.step, history.count === 0);
      if (this.#stopped) next = null;
      this.#shares = history.count > 0 ? iauShares(this.#setup.options.iau) : [];
      if (!next && !this.#window) await this.#checkpoints?.write();
      this.isAtAnalysis = this.#shares.length === 0 && !this.#window;
      await this.#states.handOut(this.#shares.length > 0);
      if (!next) {
        const { step, time } = clock;
        return this.#models.forecast({ step, next, shares: this.#shares, from: time, to: time }, this.#result);
      }
      for (;;) {
        this.#requireRoomForIncrement(clock.step, next);
        await this.forecast(this.#phaseTo(next), false);
        if (this.#stopped) throw this.#stopped;
        if (next.analyze ?? true) break;
        await this.#window?.hold({ step: clock.step, time: clock.told });
        next = (await this.#askForNext(clock.step, false)) ?? lostObservations(clock.step);
      }
      this.#result = await this.analyze();
      if (this.#checkpoints?.isDue()) await this.#checkpoints.write();
    }
  }

  /** Shows the user the first ensemble. */
  begin(): Promise<void> {
    this.hasBegun = true;
    return this.#analysis.prePostStep(0, "initial");
  }

  /** @param fromEnsemble - Unset if the models have their start already. */
  async forecast(phase: Phase, fromEnsemble: boolean): Promise<void> {
    const { store, reader } = this.#analysis;
    const draws = this.#setup.method.reruns ? this.#draws : undefined;
    this.#window ??= new Window(store, reader, this.#runModels, this.#models.count, draws);
    await this.#window.run(phase, fromEnsemble);
    this.#clock.moveOn(phase);
  }

  /** The members as a forecast would leave them. The ensemble stays as it is. */
  async lookAhead(phase: Phase): Promise<Members> {
    const { store } = this.#analysis;
    const { members } = store.ensemble;
    const [now, { isAtAnalysis }] = [mapped(members, (state) => state.slice()), this];
    try {
      if (phase.to > phase.from) await this.#runModels(phase, true);
      return mapped(members, (state) => state.slice());
    } finally {
      copyMembers(members, now);
      this.isAtAnalysis = isAtAnalysis;
    }
  }

  /** If it fails before it has a result, it can be called again. */
  async analyze(given?: GivenObservations): Promise<AnalysisResult> {
    const { history } = this.#analysis;
    const { step, time, told, isKept } = this.#clock;
    const window = this.#window;
    const reruns = window && this.#setup.method.reruns;
    const undo = reruns && given ? window.mark() : undefined;
    this.#isAnalysing = true;
    try {
      if (reruns && !this.#isTried) await this.#tryRepeating(window);
      const again = !window && history.count > 0;
      const result = await this.#analysis.run({
        step,
        time: told,
        given,
        at: isKept ? time : undefined,
        window,
        again,
      });
      this.#window = undefined;
      this.isAtAnalysis = true;
      return result;
    } catch (error) {
      undo?.();
      throw error;
    } finally {
      this.#isAnalysing = false;
      this.#draws.release();
    }
  }

  async #tryRepeating(window: Window): Promise<void> {
    const { method, warnings } = this.#setup;
    const repeats = await window.repeats();
    this.#isTried = repeats !== undefined;
    if (repeats === false)
      warnings.warn(
        `The model gives another forecast from the same start, so the reruns of ${method.name} do not fit each other, and its analysis is wrong. ` +
          "Take the model's noise from modelNoise, or from the random that the set-up's model is given, and keep all that it remembers in the state",
      );
  }

  readonly #runModels = async (phase: Phase, fromEnsemble: boolean): Promise<readonly Replacement[]> => {
    const { options, communicator, random, warnings } = this.#setup;
    const { own } = this.#states;
    const shares = this.#shares;
    const result = this.#result;
    this.#shares = shares.slice(phase.next?.steps);
    this.#result = undefined;
    if (fromEnsemble && !this.#states.areMembers) await this.#states.handOut(false);
    this.isForecasting = true;
    try {
      await this.#models.forecast(shares.length > 0 ? { ...phase, shares } : phase, result);
    } finally {
      this.isForecasting = false;
    }
    this.isAtAnalysis = false;
    this.#noise?.add(own, phase, this.#draws);
    const replacements =
      options.replaceFailed > 0 ? replacementsFor(own, phase.step, options, communicator, random) : NONE;
    for (const { member, step, reason } of replacements)
      warnings.once(
        "replaced",
        `Member ${member} failed in the forecast from step ${step}, and is replaced from the others. Each result lists such members. ${reason}`,
      );
    await this.#states.bringIn(replacements);
    return replacements;
  };

  #phaseTo(next: NextObservation): Phase {
    try {
      return this.#clock.phaseTo(next);
    } catch (error) {
      throw located(error, { callback: "nextObservation", step: this.#clock.step });
    }
  }

  async #askForNext(step: number, first: boolean): Promise<NextObservation | null> {
    const { callbacks, communicator } = this.#setup;
    const given = await callbacks.nextObservation?.({
      step,
      time: this.#clock.told,
      cycle: this.#analysis.history.count,
    });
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
