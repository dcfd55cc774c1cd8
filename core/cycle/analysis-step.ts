// Steps 2 to 5 of the cycle: from the forecast to the analysis.
import type { PrePostStep } from "../callbacks.ts";
import type { Checkpoints } from "../checkpoint/checkpoints.ts";
import { diagnoseType } from "../diagnostics/departures.ts";
import type { AnalysisResult, EnsembleScores, ObsDiagnostics } from "../diagnostics/result.ts";
import { scoreEnsemble } from "../diagnostics/scores.ts";
import { Stopwatch } from "../diagnostics/stopwatch.ts";
import type { Total } from "../diagnostics/verification.ts";
import { requireFiniteForecast } from "../ensemble/sweeps.ts";
import { messageOf } from "../errors.ts";
import { Workspace } from "../linalg/workspace.ts";
import { type Batch, isOwn } from "../observations/batch.ts";
import { usedRows } from "../observations/observed.ts";
import { notePerturbations, restorePerturbations } from "./fixed-perturbations.ts";
import { observeForecast, type Sighting } from "./gather.ts";
import { locateState } from "./locations.ts";
import { type MethodReport, type Prepared, RunningAnalysis } from "./running-analysis.ts";
import type { Session } from "./session.ts";
import { withUndo } from "./undo.ts";

/** Runs one analysis after another. */
export class AnalysisStep {
  readonly #session: Session;
  readonly #checkpoints?: Checkpoints;
  /** How many updates there have been at each step. */
  readonly #repeats = new Map<number, number>();

  readonly #total: Total = (sums) => this.#session.parts.communicator.sum(sums, "the diagnostics");

  constructor(session: Session, checkpoints?: Checkpoints) {
    this.#session = session;
    this.#checkpoints = checkpoints;
    for (const result of session.results) this.#count(result);
  }

  async prePostStep(step: number, stage: PrePostStep["stage"], result?: AnalysisResult): Promise<void> {
    const { parts, ensemble, lags } = this.#session;
    if (!parts.callbacks.prePostStep) return;
    this.#session.exposed = true;
    await parts.callbacks.prePostStep({ step, stage, ensemble, smoothed: lags.smoothed, result });
  }

  async run(step: number, forecastSeconds: number): Promise<AnalysisResult> {
    const workspace = new Workspace();
    try {
      const result = await this.#run(step, new Stopwatch(forecastSeconds), workspace);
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

  async #run(step: number, clock: Stopwatch, workspace: Workspace): Promise<AnalysisResult> {
    const session = this.#session;
    const { parts, ensemble, lags } = session;
    session.threadsUsed = session.forecastThreads;
    lags.beginAnalysis();
    const fixed = parts.method.perturbations === "fixed-covariance";
    if (fixed) await notePerturbations(session, step);

    const early = parts.options.observeFirst ? await this.#observe(step, clock, workspace) : undefined;
    await this.prePostStep(step, "forecast");
    clock.lap("prePostStep");
    if (early) await requireFiniteForecast(session, ensemble.members, step);
    const sighting = early ?? (await this.#observe(step, clock, workspace));
    const { truth, stack, observed } = sighting;
    const forecast = await this.#score(truth);
    clock.lap("diagnostics");

    let report: MethodReport = { figures: {} };
    if (stack.batches.length > 0) {
      const locations = await locateState(session, stack);
      clock.lap("domains");
      const repeat = this.#repeats.get(step) ?? 0;
      report = await this.#update({ repeat, stack, observed, locations, workspace });
      if (fixed) await restorePerturbations(session);
      clock.lap("update");
    }

    const result = {
      step,
      cycle: session.results.length,
      observations: await this.#diagnose(sighting),
      ...(forecast && { forecast, analysis: await this.#score(truth) }),
      ...report,
      threads: session.threadsUsed,
      seconds: clock.seconds,
    };
    session.results.push(result);
    this.#count(result);
    clock.lap("diagnostics");
    await this.prePostStep(step, "analysis", result);
    lags.remember(step, ensemble);
    clock.lap("prePostStep");
    return result;
  }

  async #observe(step: number, clock: Stopwatch, workspace: Workspace): Promise<Sighting> {
    const session = this.#session;
    if (session.exposed || !session.checked) await requireFiniteForecast(session, session.ensemble.members, step);
    session.checked = false;
    clock.lap("diagnostics");
    const sighting = await observeForecast(session, step, workspace);
    clock.lap("observations");
    return sighting;
  }

  async #update(prepared: Prepared): Promise<MethodReport> {
    const session = this.#session;
    const { method, methodName } = session.parts;
    const analysis = new RunningAnalysis(session, prepared);
    const { locations, stack } = prepared;
    const mayFailMidway =
      locations.inTurn ||
      method.mayFailMidway ||
      stack.types.some(({ correlated, own }) => correlated ?? Object.values(own).some(Boolean));
    // A failure on one rank ends them all, so there would be nothing to go on with.
    await withUndo(session, Boolean(mayFailMidway) && analysis.communicator.size === 1, async () => {
      await analysis.inflate(method.forecastInflation ?? 1);
      await method.analyze(analysis);
    });

    const report = analysis.report();
    if (report.domains?.observed === 0 || analysis.unreached) {
      session.warnOnce(
        "unreached",
        `At step ${stack.step} no observation is within the cut-off of any part of the state, so ${methodName} uses none. Check their coordinates and units`,
      );
    }
    return report;
  }

  async #score(truth: Float64Array | undefined): Promise<EnsembleScores | undefined> {
    const { parts, ensemble, partition } = this.#session;
    const { diagnostics } = parts.options;
    if (diagnostics === "minimal") return undefined;
    const moments = await this.#session.moments();
    return scoreEnsemble(ensemble, moments, truth && partition.fromModel(truth), diagnostics === "full", this.#total);
  }

  async #diagnose({ batches, stack, observed }: Sighting): Promise<Record<string, ObsDiagnostics>> {
    const { parts, random } = this.#session;
    const full = parts.options.diagnostics === "full";
    const minimal = parts.options.diagnostics === "minimal";
    const skip = ({ precomputed, type }: Batch): boolean =>
      precomputed !== undefined || (type.callbacks.obsOp !== undefined && !full);
    // The update stands by now, so an analysis that the user's operator cannot observe only costs its diagnostics.
    const analysis = minimal
      ? undefined
      : await stack.observeEnsemble({ skip }).catch((error: unknown) => {
          if (parts.communicator.size > 1) throw error;
          this.#session.warnOnce(
            "unobservable",
            `The analysis has no departures, as it cannot be observed. ${messageOf(error)}`,
          );
          return undefined;
        });
    const entries = batches.map((batch): [string, ObsDiagnostics] => {
      const { name } = batch.type;
      const { offset = 0, count = 0 } = stack.types.find((type) => type.name === name) ?? {};
      const rows = usedRows(observed, offset, count);
      const partial = batch.sharing?.complete === false ? batch.sharing : undefined;
      const evidence = {
        rows: partial ? rows.filter((row) => isOwn(partial, observed.sources[row])) : rows,
        total: partial && this.#total,
        forecast: minimal ? undefined : observed,
        analysis: skip(batch) ? undefined : analysis,
        random: full ? random.stream(`ranks/${name}`, stack.step) : undefined,
      };
      return [name, diagnoseType(batch, evidence)];
    });
    return Object.fromEntries(entries);
  }
}
