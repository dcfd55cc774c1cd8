// The diagnostics of the observations and the ensemble, once the update is done.
import { mapped } from "../basics/arrays.ts";
import type { RandomSource } from "../basics/random.ts";
import type { Warnings } from "../basics/warnings.ts";
import type {
  ActiveObsType,
  AnalysisResult,
  Batch,
  EnsembleScores,
  MethodTraits,
  ObsDiagnostics,
  ObservedEnsemble,
  Options,
  Partition,
} from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { isOwn } from "../observations/batch.ts";
import type { ObservedForecast } from "../observations/reader.ts";
import { usedRows } from "../observations/stacked-type.ts";
import { messageOf } from "../platform/errors.ts";
import { diagnoseType } from "./departures.ts";
import { scoreEnsemble, totalOver } from "./scores.ts";

/** What the diagnostics depend on. */
interface Diagnosing {
  readonly types: readonly ActiveObsType[];
  readonly method: MethodTraits;
  readonly options: Pick<Options, "diagnostics">;
  readonly random: RandomSource;
  readonly warnings: Warnings;
}

/** Whether the analysis goes unobserved by a batch. Held observations see it only if the model has been run again. */
function isSkipped({ options, method }: Diagnosing, { precomputed, held, type }: Batch): boolean {
  return (
    Boolean(precomputed ?? (held && !method.reruns)) ||
    (type.callbacks.obsOp !== undefined && options.diagnostics !== "full")
  );
}

/** The update stands by now, so an analysis that the user's operator cannot observe only costs its diagnostics. */
async function observeAnalysis(
  setup: Diagnosing,
  { partition }: EnsembleStore,
  { stack }: ObservedForecast,
): Promise<ObservedEnsemble | undefined> {
  try {
    return await stack.observeEnsemble({ skip: (batch) => isSkipped(setup, batch) });
  } catch (error) {
    if (partition.communicator.size > 1) throw error;
    setup.warnings.once(
      "unobservable",
      `The analysis has no departures, as it cannot be observed. ${messageOf(error)}`,
    );
    return undefined;
  }
}

/** The rows of some batches that are no outliers. With `onlyOwn`, those of this rank's subdomain. */
function rowsOf(batches: readonly Batch[], { stack, observed }: ObservedForecast, onlyOwn: boolean): Int32Array {
  const lists = mapped(batches, (batch) => {
    const { offset = 0, count = 0 } = stack.types[stack.batches.indexOf(batch)] ?? {};
    const { sharing } = batch;
    const rows = usedRows(observed, offset, count);
    return onlyOwn && sharing ? rows.filter((row) => isOwn(sharing, observed.sources[row])) : rows;
  });
  return lists.length === 1 ? lists[0] : Int32Array.from(lists.flatMap((rows) => [...rows]));
}

/** An update may trade one type's fit for another's, but not by this factor. */
const OVERSHOT = 3;

function warnOfOvershoot(
  warnings: Warnings,
  name: string,
  step: number,
  { forecast, analysis, errorVariance = 0 }: ObsDiagnostics,
): void {
  if (!forecast || !analysis) return;
  if (analysis.rms <= OVERSHOT * Math.hypot(forecast.rms, 2 * forecast.spread, Math.sqrt(errorVariance))) return;
  warnings.once(
    `${name}/overshoot`,
    `At step ${step} the analysis misses "${name}" by ${analysis.rms.toPrecision(3)}, but the forecast only by ${forecast.rms.toPrecision(3)}. ` +
      "The problem is too nonlinear for this update. Iterate more, or give bounds the transform clip",
  );
}

function diagnoseObservations(
  setup: Diagnosing,
  partition: Partition,
  seen: ObservedForecast,
  analysis?: ObservedEnsemble,
): Record<string, ObsDiagnostics> {
  const { diagnostics } = setup.options;
  const byType: Record<string, ObsDiagnostics> = {};
  for (const type of setup.types) {
    const batches = seen.batches.filter((batch) => batch.type === type);
    if (batches.length === 0) continue;
    const partial = batches.some(({ sharing }) => sharing?.complete === false);
    const evidence = {
      rows: rowsOf(batches, seen, partial),
      total: partial ? totalOver(partition) : undefined,
      forecast: diagnostics === "minimal" ? undefined : seen.observed,
      analysis: batches.some((batch) => isSkipped(setup, batch)) ? undefined : analysis,
      random: diagnostics === "full" ? setup.random.stream(`ranks/${type.name}`, seen.stack.step) : undefined,
    };
    const diagnosed = diagnoseType(batches, evidence);
    warnOfOvershoot(setup.warnings, type.name, seen.stack.step, diagnosed);
    byType[type.name] = diagnosed;
  }
  return byType;
}

/** @param forecast - Its scores, unless the diagnostics are minimal. */
export async function diagnose(
  setup: Diagnosing,
  store: EnsembleStore,
  seen: ObservedForecast,
  forecast?: EnsembleScores,
): Promise<Pick<AnalysisResult, "observations" | "forecast" | "analysis">> {
  const observations = diagnoseObservations(
    setup,
    store.partition,
    seen,
    forecast && (await observeAnalysis(setup, store, seen)),
  );
  return forecast
    ? { observations, forecast, analysis: await scoreEnsemble(store, seen.truth, setup.options) }
    : { observations };
}
