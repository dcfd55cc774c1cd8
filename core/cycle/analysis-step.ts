// One analysis, from the forecast to its result.
import { Locator } from "../analysis/locator.ts";
import { update } from "../analysis/update.ts";
import { type AnalysisResult, type PrePostStep, TOKENS } from "../contracts/index.ts";
import { diagnose } from "../diagnostics/diagnose.ts";
import { HealthWatch } from "../diagnostics/health.ts";
import { History } from "../diagnostics/history.ts";
import { scoreEnsemble } from "../diagnostics/scores.ts";
import { Stopwatch } from "../diagnostics/stopwatch.ts";
import { EnsembleStore } from "../ensemble/store.ts";
import { Workspace } from "../linalg/workspace.ts";
import { ObservationReader, type ObservedForecast, type Reading } from "../observations/reader.ts";
import { OneProcess } from "../ranks/one-process.ts";
import { Subdomains } from "../ranks/subdomains.ts";
import { WholeModels } from "../ranks/whole-models.ts";
import type { CheckedSetup } from "./requirements.ts";
import type { Window } from "./window.ts";

/** When an analysis is, and what led to it. */
export interface Occasion extends Reading {
  /** The time for the result, if the run keeps one. */
  readonly at?: number;
  /** The forecast that led here. Absent offline, and if the model has not run since the last analysis. */
  readonly window?: Window;
  /** Set for a further update at the time of the last. The smoother counts them as one. */
  readonly again?: boolean;
}

/** Runs one analysis after another. */
export class AnalysisStep {
  readonly history: History;
  readonly store: EnsembleStore;
  readonly reader: ObservationReader;
  readonly locator: Locator;
  readonly #setup: CheckedSetup;
  readonly #health: HealthWatch;

  constructor(setup: CheckedSetup) {
    const { layout, communicator, injector, options, method } = (this.#setup = setup);
    const Sharing = communicator.size === 1 ? OneProcess : options.subdomains ? Subdomains : WholeModels;
    const partition = new Sharing(communicator, layout.size);
    this.store = new EnsembleStore(layout, partition, injector.get(TOKENS.executor), options.members, method.lag);
    this.store.widen = setup.wrappers.find(({ widen }) => widen)?.widen;
    this.history = new History(options.keepResults);
    this.#health = new HealthWatch(setup);
    this.reader = new ObservationReader(setup, this.store);
    this.locator = new Locator(setup, partition, this.store.arrays, options.explainDomain);
  }

  /** If it fails before the result is in the history, the ensemble is still the forecast. */
  async run(occasion: Occasion): Promise<AnalysisResult> {
    const { store } = this;
    const stopwatch = new Stopwatch(occasion.window?.seconds() ?? 0);
    const workspace = new Workspace();
    let result: AnalysisResult;
    if (!occasion.again) store.lags.beginAnalysis();
    this.#turnAngles("unwrap");
    try {
      result = await this.#analyze(occasion, workspace, stopwatch);
    } finally {
      workspace.release();
      this.#turnAngles("wrap");
    }
    this.history.add(result);
    try {
      if (this.#setup.callbacks.prePostStep)
        await stopwatch.time("prePostStep", this.prePostStep(result.step, "analysis", result));
    } finally {
      store.lags.remember(result, store.ensemble, occasion.again);
    }
    return result;
  }

  async #analyze(occasion: Occasion, workspace: Workspace, { time, seconds }: Stopwatch): Promise<AnalysisResult> {
    const { store, locator, history } = this;
    const setup = this.#setup;
    const { step, window } = occasion;
    const repeat = window ? 0 : history.updatesAt(step);

    const forecast = await this.#observeForecast(occasion, workspace, time);
    const { truth, stack, observed } = forecast;
    // A small problem would spend its time on waits for what is there already.
    const scoring = time("diagnostics", scoreEnsemble(store, truth, setup.options));
    const before = scoring instanceof Promise ? await scoring : scoring;
    const locating = time("domains", locator.locate(stack, setup.method));
    const locations = locating instanceof Promise ? await locating : locating;
    // A domain has no share in the model's random numbers.
    const controls = setup.method.localization ? undefined : window?.controls();
    const report = await time(
      "update",
      update(setup, store, { stack, observed, locations, repeat, workspace, window, controls }),
    );
    const found = await time("diagnostics", diagnose(setup, store, forecast, before));

    // Spreads would take a small problem as long as several of its domains do.
    const { at } = occasion;
    const when = at === undefined ? { step, cycle: history.count } : { step, time: at, cycle: history.count };
    const result = Object.assign(when, found, { threads: store.threadsUsed, seconds }, report);
    const replaced = window?.replaced;
    if (replaced?.length) Object.assign(result, { replaced });
    this.#health.note(result, observed, store.ensemble);
    return result;
  }

  #turnAngles(way: "unwrap" | "wrap"): void {
    const { angles, ensemble, lags } = this.store;
    if (angles)
      for (const { members } of [ensemble, ...lags.smoothed.map((past) => past.ensemble)]) angles[way](members);
  }

  async prePostStep(step: number, stage: PrePostStep["stage"], result?: AnalysisResult): Promise<void> {
    const { store } = this;
    const { callbacks } = this.#setup;
    if (!callbacks.prePostStep) return;
    store.exposed = true;
    await callbacks.prePostStep({ step, stage, ensemble: store.ensemble, smoothed: store.lags.smoothed, result });
  }

  /** The user sees the forecast before it is observed, or with `observeFirst` after. Whatever they may have changed is checked. */
  async #observeForecast(occasion: Occasion, workspace: Workspace, time: Stopwatch["time"]): Promise<ObservedForecast> {
    const { store } = this;
    const { step, window } = occasion;
    const { method, options, callbacks } = this.#setup;
    store.threadsUsed = window?.threads ?? 1;
    // Until an analysis has succeeded, a refused one may have been mended, so each attempt notes them anew.
    if (method.perturbations === "fixed-covariance" && this.history.count === 0) await store.notePerturbations();
    const show = async (): Promise<void> => {
      if (callbacks.prePostStep) await time("prePostStep", this.prePostStep(step, "forecast"));
      await time("diagnostics", store.requireFiniteForecast(step));
      store.angles?.unwrap(store.ensemble.members);
    };
    if (callbacks.prePostStep && !options.observeFirst) await show();
    else if (store.exposed || !store.checked) await time("diagnostics", store.requireFiniteForecast(step));
    store.checked = false;
    const forecast = await time("observations", this.reader.observeForecast(occasion, workspace, window?.held));
    if (options.observeFirst) await show();
    return forecast;
  }
}
