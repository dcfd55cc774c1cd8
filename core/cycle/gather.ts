// Step 3 of an analysis: asks each type for its observations, and observes the forecast.
import { requireFilled } from "../guard.ts";
import type { Workspace } from "../linalg/workspace.ts";
import type { Batch } from "../observations/batch.ts";
import { CorrelatedBlock } from "../observations/correlated.ts";
import { observationErrors } from "../observations/global-errors.ts";
import { type ObservedEnsemble, usedRows } from "../observations/observed.ts";
import { ObservationStack } from "../observations/stack.ts";
import { BatchReader } from "./batches.ts";
import type { Session } from "./session.ts";

/** Local blocks of an indefinite R may each look sound, so all of it is factored once. */
function requireDefinite(stack: ObservationStack, workspace: Workspace): void {
  stack.types.forEach((type, t) => {
    if (stack.batches[t].correlated?.definite || !type.correlated) return;
    CorrelatedBlock.of(stack.bare, type, workspace)?.select(
      usedRows(stack.bare, type.offset, type.count),
      0,
      type.count,
    );
  });
}

async function readTruth(session: Session, step: number): Promise<Float64Array> {
  const { parts, ensemble, arrays } = session;
  const state = arrays.floats("truth", parts.stateSize).fill(NaN);
  await parts.callbacks.trueState?.({ step, state, fields: ensemble.fieldsOf(state) });
  requireFilled(state, "the true state", { callback: "trueState", step });
  return state;
}

/** Replaces a type's values by H(truth) plus an error drawn from its R. Each type draws from a stream of its own. */
async function synthesize(
  session: Session,
  batch: Batch,
  truth: Float64Array,
  step: number,
  workspace: Workspace,
): Promise<void> {
  const { type, kept } = batch;
  const alone = new ObservationStack("truth", step, [batch], {}, session, workspace);
  const observed = await alone.observeState(truth);
  const errors = observationErrors(alone.bare, workspace).draw(
    session.random.stream(`synthetic/${type.name}`, step),
    true,
  );
  batch.values.fill(NaN);
  kept.forEach((index, row) => (batch.values[index] = observed[row] + errors[row]));
  await session.parts.callbacks.getObs?.({ step, obsType: type.name, values: batch.values.slice() });
}

export async function readBatches(
  session: Session,
  step: number,
  workspace: Workspace,
  stop = 0,
): Promise<{ truth?: Float64Array; batches: Batch[] }> {
  const { types, options, callbacks } = session.parts;
  const truth =
    callbacks.trueState && (stop === 0 || options.syntheticObservations) ? await readTruth(session, step) : undefined;
  const reader = new BatchReader(session, step, stop);
  const fillValues =
    truth && options.syntheticObservations
      ? (batch: Batch) => synthesize(session, batch, truth, step, workspace)
      : undefined;
  const batches: Batch[] = [];
  for (const type of types) {
    const batch = await reader.read(type, fillValues);
    if (batch) batches.push(batch);
  }
  return { truth, batches };
}

/** The observations of one analysis, and the forecast as they see it. */
export interface Sighting {
  readonly truth?: Float64Array;
  readonly batches: readonly Batch[];
  readonly stack: ObservationStack;
  readonly observed: ObservedEnsemble;
}

export async function observeForecast(
  session: Session,
  step: number,
  workspace: Workspace,
  held: readonly Batch[] = [],
): Promise<Sighting> {
  const { parts } = session;
  const { forecastInflation: factor = 1, innovation, localization } = parts.method;
  const { truth, batches: current } = await readBatches(session, step, workspace);
  const batches = [...held, ...current];
  const stack = new ObservationStack("analysis", step, batches, parts.method, session, workspace);
  if (localization === "domains") requireDefinite(stack, workspace);
  const reference =
    stack.batches.length > 0 && innovation === "observed-mean" ? (await session.moments()).mean : undefined;
  const observed = await stack.observeEnsemble({ factor, reference });
  stack.markOutliers(observed);
  return { truth, batches, stack, observed };
}
