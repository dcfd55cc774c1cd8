// Checks of one observation type.
import type { RandomStream } from "../basics/random.ts";
import type { Batch, Check, ObservedEnsemble, StackedType } from "../contracts/index.ts";
import { diagnoseType } from "../diagnostics/departures.ts";
import type { Moments } from "../ensemble/sweeps.ts";
import { isSpherical, perAxis } from "../layout/localization.ts";
import { linearizeType, OWN_PAIR } from "../observations/linearized.ts";
import type { ObservationStack } from "../observations/stack.ts";
import { checkRoot, checkTangent } from "./linear.ts";

/** Departures this many times their expected size may be a poor first guess. At the second figure they are not. */
const [SUSPECT, ABSURD] = [10, 100];

/** A horizontal cut-off on the sphere under this many metres was probably meant in kilometres, degrees or radians. */
const LEAST_METRES = 2000;

export function subjectOf(name: string): string {
  return `observation type ${JSON.stringify(name)}`;
}

export function checkUnits(batch: Batch, { offset, count }: StackedType, observed: ObservedEnsemble): Check[] {
  const { name, localization } = batch.type;
  const base = { test: "units", subject: subjectOf(name) } as const;
  // Outliers count here, with their given errors: wrong units would make every observation one.
  const variances = observed.variances.slice();
  batch.kept.forEach((index, row) => (variances[offset + row] = batch.variances[index]));
  const { forecast, errorVariance = 0 } = diagnoseType([batch], {
    rows: new Int32Array(count).map((_, row) => offset + row),
    forecast: { ...observed, variances },
  });
  const { rms = 0, spread = 0 } = forecast ?? {};
  const ratio = rms / Math.sqrt(spread ** 2 + errorVariance);
  const figures = `the values depart from the first ensemble by ${rms.toPrecision(3)}, ${ratio.toPrecision(2)} times what errors and spread explain`;
  const status = ratio > ABSURD ? "failed" : ratio > SUSPECT ? "warning" : "passed";
  const checks: Check[] = [
    {
      ...base,
      status,
      detail: status === "passed" ? figures : `${figures}. Are they in the model's units, and free of fill values?`,
    },
  ];
  const cutoff = localization && isSpherical(localization) ? perAxis(localization.cutoff)[0] : 0;
  if (cutoff > 0 && cutoff < LEAST_METRES)
    checks.push({
      ...base,
      status: "warning",
      detail: `the cut-off is ${cutoff}, and on the sphere that is in metres`,
    });
  return checks;
}

/** @param reached - For each row of the stack, whether it reaches any part of the state. */
export function checkReach({ type, kept }: Batch, { offset, count }: StackedType, reached: Uint8Array): Check {
  const base = { test: "reach", subject: subjectOf(type.name) } as const;
  const lost = kept.filter((_, row) => !reached[offset + row]);
  if (lost.length === 0)
    return { ...base, status: "passed", detail: `all ${count} observations are within reach of the state` };
  const detail = `${lost.length} of ${count} observations are beyond the cut-off of the whole state; the first is ${lost[0]}. Check their coordinates and the radius`;
  return { ...base, status: lost.length === count ? "failed" : "warning", detail };
}

/** Tests the user's own linear and adjoint operators around the ensemble's mean. */
export async function checkLinearization(
  stack: ObservationStack,
  t: number,
  { mean, variance }: Moments,
  random: RandomStream,
): Promise<Check[]> {
  const [batch, { offset, count }] = [stack.batches[t], stack.types[t]];
  const { name, callbacks } = batch.type;
  if (!callbacks.obsOpLin || !callbacks.obsOpAdj) return [];
  const matrix = linearizeType(batch, stack.step, mean);
  // Each element moves on its own scale, since fields may differ by many orders of magnitude.
  const direction = mean.map((value, i) => (Math.sqrt(variance[i]) || 0.1 * Math.abs(value) || 1) * random.normal());
  const tangent = new Float64Array(count);
  matrix.apply(direction, tangent);
  const at = async (step: number): Promise<Float64Array> =>
    (
      await stack.observeState(
        mean.map((value, i) => value + step * direction[i]),
        batch,
      )
    ).subarray(offset, offset + count);
  return [
    ...checkRoot(matrix, `${OWN_PAIR} of ${subjectOf(name)}`, random),
    await checkTangent(at, tangent, `obsOp and obsOpLin of ${subjectOf(name)}`),
  ];
}
