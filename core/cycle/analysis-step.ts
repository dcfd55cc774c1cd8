// One analysis, from the forecast to its result.
import { Locator } from "../analysis/locator.ts";
import { update } from "../analysis/update.ts";
import { type AnalysisResult, type PrePostStep, TOKENS } from "../contracts/index.ts";
import { diagnose } from "../diagnostics/diagnose.ts";
import { scoreEnsemble } from "../diagnostics/scores.ts";
import { Stopwatch } from "../diagnostics/stopwatch.ts";
import { EnsembleStore } from "../ensemble/store.ts";
import { withWorkspaceAsync, type Workspace } from "../linalg/workspace.ts";
import { ObservationReader, type ObservedForecast } from "../observations/reader.ts";
import { OneProcess } from "../ranks/one-process.ts";
import { Subdomains } from "../ranks/subdomains.ts";
import { WholeModels } from "../ranks/whole-models.ts";
import type { CheckedSetup } from "./requirements.ts";
import type { Window } from "./window.ts";

/** Runs one analysis after another. */
export class AnalysisStep {
  readonly results: AnalysisResult[] = [];
  readonly store: EnsembleStore;
  readonly reader: ObservationReader;
  readonly locator: Locator;
  readonly #setup: CheckedSetup;
  readonly #updates = new Map<number, number>();
  #counted = 0;

  constructor(setup: CheckedSetup) {
    const { layout, communicator, injector, options, method } = (this.#setup = setup);
    const Sharing = communicator.size === 1 ? OneProcess : options.subdomains ? Subdomains : WholeModels;
    const partition = new Sharing(communicator, layout.size);
    this.store = new EnsembleStore(layout, partition, injector.get(TOKENS.executor), options.members, method.lag);
    this.store.widen = setup.wrappers.find(({ widen }) => widen)?.widen;
    this.reader = new ObservationReader(setup, this.store);
    this.locator = new Locator(setup, partition, this.store.arrays, options.explainDomain);
  }

  /** @param window - The forecast that led here. Absent offline. */
  run(step: number, window?: Window): Promise<AnalysisResult> {
    return withWorkspaceAsync((workspace) => this.#analyze(step, workspace, window));
  }

  async #analyze(step: number, workspace: Workspace, window?: Window): Promise<AnalysisResult> {
    const { store, locator, results } = this;
    const setup = this.#setup;
    const { time, seconds } = new Stopwatch(window?.seconds() ?? 0);
    const repeat = window ? 0 : this.#updatesAt(step);

    const forecast = await this.#observeForecast(step, workspace, time, window);
    const { truth, stack, observed } = forecast;
    const before = await time("diagnostics", scoreEnsemble(store, truth, setup.options));
    const locations = await time("domains", locator.locate(stack, setup.method));
    const report = await time(
      "update",
      update(setup, store, { stack, observed, locations, repeat, workspace, window }),
    );
    const found = await time("diagnostics", diagnose(setup, store, forecast, before));

    // Spreads would take a small problem as long as several of its domains do.
    const result = Object.assign(
      { step, cycle: results.length },
      found,
      { threads: store.threadsUsed, seconds },
      report,
    );
    results.push(result);
    if (setup.callbacks.prePostStep) await time("prePostStep", this.prePostStep(step, "analysis", result));
    store.lags.remember(step, store.ensemble);
    return result;
  }

  async prePostStep(step: number, stage: PrePostStep["stage"], result?: AnalysisResult): Promise<void> {
    const { store } = this;
    const { callbacks } = this.#setup;
    if (!callbacks.prePostStep) return;
    store.exposed = true;
    await callbacks.prePostStep({ step, stage, ensemble: store.ensemble, smoothed: store.lags.smoothed, result });
  }

  /** The user sees the forecast before it is observed, or with `observeFirst` after. Whatever they may have changed is checked. */
  async #observeForecast(
    step: number,
    workspace: Workspace,
    time: Stopwatch["time"],
    window?: Window,
  ): Promise<ObservedForecast> {
    const { store } = this;
    const { method, options, callbacks } = this.#setup;
    store.threadsUsed = window?.threads ?? 1;
    store.lags.beginAnalysis();
    // Until an analysis has succeeded, a refused one may have been mended, so each attempt notes them anew.
    if (method.perturbations === "fixed-covariance" && this.results.length === 0) await store.notePerturbations();
    const show = async (): Promise<void> => {
      if (callbacks.prePostStep) await time("prePostStep", this.prePostStep(step, "forecast"));
      await time("diagnostics", store.requireFiniteForecast(step));
    };
    if (callbacks.prePostStep && !options.observeFirst) await show();
    else if (store.exposed || !store.checked) await time("diagnostics", store.requireFiniteForecast(step));
    store.checked = false;
    const forecast = await time("observations", this.reader.observeForecast(step, workspace, window?.held));
    if (options.observeFirst) await show();
    return forecast;
  }

  /** How many updates there have been at a step already, with those of a resumed checkpoint. Only offline can a step come again. */
  #updatesAt(step: number): number {
    for (const result of this.results.slice(this.#counted)) {
      const updated = Object.values(result.observations).some(({ used, leftOut }) => used + leftOut.outlier > 0);
      if (updated) this.#updates.set(result.step, (this.#updates.get(result.step) ?? 0) + 1);
    }
    this.#counted = this.results.length;
    return this.#updates.get(step) ?? 0;
  }
}
