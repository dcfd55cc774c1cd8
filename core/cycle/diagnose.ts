// The diagnostics of each observation type, once the update is done.
import { mapped } from "../arrays.ts";
import { diagnoseType } from "../diagnostics/departures.ts";
import type { ObsDiagnostics } from "../diagnostics/result.ts";
import type { Total } from "../diagnostics/verification.ts";
import { messageOf } from "../errors.ts";
import { type Batch, isOwn } from "../observations/batch.ts";
import { type ObservedEnsemble, usedRows } from "../observations/observed.ts";
import type { Partition } from "../ranks/partition.ts";
import type { Sighting } from "./gather.ts";
import type { Session } from "./session.ts";

export function totalOver({ communicator }: Partition): Total {
  return (sums) => (communicator.size > 1 ? communicator.sum(sums, "the diagnostics") : sums);
}

/** Whether the analysis goes unobserved by a batch. Held observations see it only if the model has been run again. */
function isSkipped({ parts: { options, method } }: Session, { precomputed, held, type }: Batch): boolean {
  return (
    Boolean(precomputed ?? (held && !method.reruns)) ||
    (type.callbacks.obsOp !== undefined && options.diagnostics !== "full")
  );
}

/** The update stands by now, so an analysis that the user's operator cannot observe only costs its diagnostics. */
export async function observeAnalysis(session: Session, { stack }: Sighting): Promise<ObservedEnsemble | undefined> {
  try {
    return await stack.observeEnsemble({ skip: (batch) => isSkipped(session, batch) });
  } catch (error) {
    if (session.parts.communicator.size > 1) throw error;
    session.warnOnce("unobservable", `The analysis has no departures, as it cannot be observed. ${messageOf(error)}`);
    return undefined;
  }
}

/** The rows of some batches that are no outliers. With `onlyOwn`, those of this rank's subdomain. */
function rowsOf(batches: readonly Batch[], { stack, observed }: Sighting, onlyOwn: boolean): Int32Array {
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
  session: Session,
  name: string,
  step: number,
  { forecast, analysis, errorVariance = 0 }: ObsDiagnostics,
): void {
  if (!forecast || !analysis) return;
  if (analysis.rms <= OVERSHOT * Math.hypot(forecast.rms, 2 * forecast.spread, Math.sqrt(errorVariance))) return;
  session.warnOnce(
    `${name}/overshoot`,
    `At step ${step} the analysis misses "${name}" by ${analysis.rms.toPrecision(3)}, but the forecast only by ${forecast.rms.toPrecision(3)}. ` +
      "The problem is too nonlinear for this update. Iterate more, or give bounds the transform clip",
  );
}

export function diagnoseObservations(
  session: Session,
  sighting: Sighting,
  analysis?: ObservedEnsemble,
): Record<string, ObsDiagnostics> {
  const { diagnostics } = session.parts.options;
  const byType: Record<string, ObsDiagnostics> = {};
  for (const type of session.parts.types) {
    const batches = sighting.batches.filter((batch) => batch.type === type);
    if (batches.length === 0) continue;
    const partial = batches.some(({ sharing }) => sharing?.complete === false);
    const evidence = {
      rows: rowsOf(batches, sighting, partial),
      total: partial ? totalOver(session.partition) : undefined,
      forecast: diagnostics === "minimal" ? undefined : sighting.observed,
      analysis: batches.some((batch) => isSkipped(session, batch)) ? undefined : analysis,
      random: diagnostics === "full" ? session.random.stream(`ranks/${type.name}`, sighting.stack.step) : undefined,
    };
    const diagnosed = diagnoseType(batches, evidence);
    warnOfOvershoot(session, type.name, sighting.stack.step, diagnosed);
    byType[type.name] = diagnosed;
  }
  return byType;
}
