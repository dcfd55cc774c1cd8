// Steps 2 to 5 of the cycle: from the forecast to the analysis.
import type { PrePostStep } from "../callbacks.ts";
import type { Checkpoints } from "../checkpoint/checkpoints.ts";
import type { AnalysisResult, EnsembleScores } from "../diagnostics/result.ts";
import { scoreEnsemble } from "../diagnostics/scores.ts";
import { Stopwatch } from "../diagnostics/stopwatch.ts";
import { requireFiniteForecast } from "../ensemble/sweeps.ts";
import { Workspace } from "../linalg/workspace.ts";
import type { Analysis } from "../method.ts";
import { diagnoseObservations, observeAnalysis, totalOver } from "./diagnose.ts";
import { notePerturbations, restorePerturbations } from "./fixed-perturbations.ts";
import { observeForecast } from "./gather.ts";
import { locateState } from "./locations.ts";
import { type MethodReport, type Prepared, RunningAnalysis } from "./running-analysis.ts";
import type { Session } from "./session.ts";
import { withUndo } from "./undo.ts";
import type { Window } from "./window.ts";

/** Runs one analysis after another. */
export class AnalysisStep {
  readonly #session: Session;
  readonly #checkpoints?: Checkpoints;
  /** How many updates there have been at each step. Only offline can a step come again. */
  readonly #repeats = new Map<number, number>();

  constructor(session: Session, checkpoints?: Checkpoints) {
    this.#session = session;
    this.#checkpoints = checkpoints;
    for (const result of session.results) this.#count(result);
  }

  prePostStep(step: number, stage: PrePostStep["stage"], result?: AnalysisResult): unknown {
    const { parts, ensemble, lags } = this.#session;
    if (!parts.callbacks.prePostStep) return undefined;
    this.#session.exposed = true;
    return parts.callbacks.prePostStep({ step, stage, ensemble, smoothed: lags.smoothed, result });
  }

  /** @param window - The forecast that led here. Absent offline. */
  async run(step: number, forecastSeconds: number, window?: Window): Promise<AnalysisResult> {
    const workspace = new Workspace();
    try {
      const result = await this.#run(step, new Stopwatch(forecastSeconds), workspace, window);
      this.#checkpoints?.afterAnalysis();
      return result;
    } finally {
      workspace.release();
    }
  }

  #count({ step, observations }: AnalysisResult): void {
    const updated = Object.values(observations).some(({ used, leftOut }) => used + leftOut.outlier > 0);
    if (updated) this.#repeats.set(step, (this.#repeats.get(step) ?? 0) + 1);
  }

  async #run(step: number, clock: Stopwatch, workspace: Workspace, window?: Window): Promise<AnalysisResult> {
    const session = this.#session;
    const { parts, ensemble, lags } = session;
    session.threadsUsed = session.forecastThreads;
    lags.beginAnalysis();
    const fixed = parts.method.perturbations === "fixed-covariance";
    if (fixed) await notePerturbations(session, step);

    const { observeFirst, diagnostics } = parts.options;
    const shows = parts.callbacks.prePostStep !== undefined;
    if (shows && !observeFirst) await this.#show(clock, step, "forecast");
    if (session.exposed || !session.checked) await this.#check(clock, step);
    session.checked = false;
    const sighting = await observeForecast(session, step, workspace, window?.held);
    clock.lap("observations");
    if (shows && observeFirst) await this.#show(clock, step, "forecast");
    if (observeFirst) await this.#check(clock, step);
    const { truth, stack, observed } = sighting;
    const forecast = diagnostics === "minimal" ? undefined : await this.#score(truth);
    if (forecast) clock.lap("diagnostics");

    let report: MethodReport = { figures: {} };
    if (stack.batches.length > 0) {
      const locations = await locateState(session, stack);
      clock.lap("domains");
      const repeat = this.#repeats.get(step) ?? 0;
      report = await this.#update({ repeat, stack, observed, locations, workspace, window });
      if (fixed) await restorePerturbations(session);
      clock.lap("update");
    }

    const updated = forecast && (await observeAnalysis(session, sighting));
    const observations = diagnoseObservations(session, sighting, updated);
    const scores = forecast && { forecast, analysis: await this.#score(truth) };
    // Spreads would take a small problem as long as several of its domains do.
    const result = Object.assign({ step, cycle: session.results.length, observations }, scores, report, {
      threads: session.threadsUsed,
      seconds: clock.seconds,
    });
    session.results.push(result);
    if (!window) this.#count(result);
    clock.lap("diagnostics");
    if (shows) await this.#show(clock, step, "analysis", result);
    lags.remember(step, ensemble);
    clock.lap("update");
    return result;
  }

  async #show(clock: Stopwatch, step: number, stage: PrePostStep["stage"], result?: AnalysisResult): Promise<void> {
    await this.prePostStep(step, stage, result);
    clock.lap("prePostStep");
  }

  async #check(clock: Stopwatch, step: number): Promise<void> {
    await requireFiniteForecast(this.#session, this.#session.ensemble.members, step);
    clock.lap("diagnostics");
  }

  async #update(prepared: Prepared): Promise<MethodReport> {
    const session = this.#session;
    const { method, methodName, wrappers } = session.parts;
    const analysis = new RunningAnalysis(session, prepared);
    const { locations, stack } = prepared;
    // The user's callbacks inside the domain loop are covered by inTurn.
    const mayFailMidway =
      locations.inTurn ||
      method.reruns ||
      [method, ...wrappers].some((part) => part.mayFailMidway) ||
      stack.types.some(({ correlated, own }) => correlated ?? own.localizeCovar ?? own.prodRinvA ?? own.likelihood);
    const updateFrom = async (depth: number, seen: Analysis): Promise<void> => {
      if (depth < wrappers.length) return wrappers[depth].analyze(seen, (inner) => updateFrom(depth + 1, inner));
      if (method.forecastInflation !== undefined) await seen.inflate(method.forecastInflation);
      await method.analyze(seen);
    };
    // A failure on one rank ends them all, so there would be nothing to go on with.
    const update = (): Promise<void> => updateFrom(0, analysis);
    await (mayFailMidway && analysis.communicator.size === 1 ? withUndo(session, update) : update());

    const report = analysis.report();
    if (report.domains?.observed === 0 || analysis.unreached) {
      session.warnOnce(
        "unreached",
        `At step ${stack.step} no observation is within the cut-off of any part of the state, so ${methodName} uses none. Check their coordinates and units`,
      );
    }
    return report;
  }

  async #score(truth: Float64Array | undefined): Promise<EnsembleScores> {
    const { parts, ensemble, partition } = this.#session;
    const { diagnostics } = parts.options;
    const moments = await this.#session.moments();
    return scoreEnsemble(
      ensemble,
      moments,
      truth && partition.fromModel(truth),
      diagnostics === "full",
      totalOver(partition),
    );
  }
}
