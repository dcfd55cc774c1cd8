// The method's update, kept from masked elements and from the fields that a type must not change.
import type { Analysis, Batch, Members, Method } from "../contracts/index.ts";
import { type Findings, type MethodReport, noFindings, reportOnMethod } from "../diagnostics/method-report.ts";
import { maskShield, Shield } from "../ensemble/shield.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { OptionError } from "../platform/errors.ts";
import { type Prepared, RunningAnalysis, type Updating } from "./running-analysis.ts";
import { tornBy } from "./torn.ts";

/** With the random numbers of the window's forecasts, if the method runs those again. */
type Controlled = Prepared & { readonly controls?: Members };

/** The fields that the same types update. */
interface Pass {
  readonly fields: string[];
  readonly batches: readonly Batch[];
}

/** The pass with the most types comes last, so that the result reports on it. */
function passesOf(fields: readonly string[], batches: readonly Batch[]): Pass[] {
  const passes = new Map<string, Pass>();
  for (const field of fields) {
    const updates = batches.map(({ type }) => type.updates?.includes(field) ?? true);
    const pass = passes.get(updates.join()) ?? { fields: [], batches: batches.filter((_, t) => updates[t]) };
    pass.fields.push(field);
    if (pass.batches.length > 0) passes.set(updates.join(), pass);
  }
  return [...passes.values()].sort((a, b) => a.batches.length - b.batches.length);
}

/** Transforms update the controls as one more earlier ensemble, which wrappers and the method do not see. */
function withControls(analysis: RunningAnalysis, members: Members): Analysis {
  const { step, ensemble, smoothed } = analysis;
  const seen = { ...analysis };
  Object.assign(analysis, { smoothed: [...smoothed, { step, ensemble: { ...ensemble, members } }] });
  return seen;
}

async function runMethod(
  updating: Updating,
  store: EnsembleStore,
  prepared: Controlled,
  findings: Findings,
): Promise<void> {
  const { method, wrappers } = updating;
  const analysis = new RunningAnalysis(updating, store, prepared, findings);
  const updateFrom = async (depth: number, seen: Analysis): Promise<void> =>
    depth < wrappers.length
      ? wrappers[depth].analyze(seen, (inner) => updateFrom(depth + 1, inner))
      : analysis.runMethod(seen);
  await updateFrom(0, prepared.controls ? withControls(analysis, prepared.controls) : analysis);
  if (method.perturbations === "fixed-covariance") await store.restorePerturbations();
}

/** A method that observes its own first result needs all of it. Any other can pass over what will not be kept. */
function elementsWanted(method: Method, { layout, arrays }: EnsembleStore, { fields }: Pass): Uint8Array | undefined {
  if (method.mayFailMidway || method.reruns) return undefined;
  const wanted = arrays.flags("wanted elements", layout.size).fill(0);
  for (const { offset, size } of fields.map((name) => layout.ranges[name]))
    for (let i = offset; i < offset + size; i++) wanted[i] = layout.mask?.[i] ?? 1;
  return wanted;
}

/** Each pass analyses the whole forecast with its own types, and only its own fields are kept. */
async function runPasses(
  updating: Updating,
  store: EnsembleStore,
  prepared: Controlled,
  passes: Pass[],
  findings: Findings,
): Promise<void> {
  const { method } = updating;
  if (method.reruns && prepared.window && passes.length > 1)
    throw new OptionError(`${method.name} runs the model on from its update, so all types need the same updates`);
  const vectors = store.allMembers();
  const ranges = Object.entries(store.ensemble.layout);
  const analyses: Shield[] = [];
  for (const pass of passes) {
    const cover = (own: boolean): Shield =>
      new Shield(ranges.flatMap(([name, range]) => (pass.fields.includes(name) === own ? [range] : []))).cover(vectors);
    const [others, forecast] = [cover(false), pass === passes.at(-1) ? undefined : cover(true)];
    const { stack, observed } = prepared.stack.subset(pass.batches, prepared.observed);
    const shields = [...(prepared.shields ?? []), others];
    await runMethod(
      updating,
      store,
      { ...prepared, stack, observed, shields, wanted: elementsWanted(method, store, pass) },
      findings,
    );
    others.restore();
    if (forecast) analyses.push(cover(true));
    forecast?.restore();
  }
  for (const analysis of analyses) analysis.restore();
}

export async function update(updating: Updating, store: EnsembleStore, prepared: Controlled): Promise<MethodReport> {
  const { partition, ensemble } = store;
  const { method, wrappers, options, warnings } = updating;
  const { locations, stack } = prepared;
  if (stack.batches.length === 0) return { figures: {} };
  const restricted = stack.batches.some(({ type }) => type.updates);
  const passes = restricted ? passesOf(Object.keys(ensemble.layout), stack.batches) : undefined;
  const findings = noFindings();
  const run = async (): Promise<void> => {
    const masked = maskShield(ensemble.mask)?.cover(store.allMembers());
    const shielded = masked ? { ...prepared, shields: [masked] } : prepared;
    try {
      await (passes
        ? runPasses(updating, store, shielded, passes, findings)
        : runMethod(updating, store, shielded, findings));
    } finally {
      masked?.restore();
    }
  };
  const mayFailMidway =
    locations.inTurn ||
    method.reruns ||
    (passes && passes.length > 1) ||
    [method, ...wrappers].some((part) => part.mayFailMidway) ||
    stack.types.some(({ errors, own }) => !errors.isBuiltOnVariances || Object.values(own).some(Boolean));
  // A failure on one rank ends them all, so there would be nothing to go on with.
  await (mayFailMidway && partition.communicator.size === 1 ? store.withUndo(run) : run());

  const { report, unreached } = reportOnMethod(partition, findings, options);
  if (unreached) {
    warnings.once(
      "unreached",
      `At step ${stack.step} no observation is within the cut-off of any part of the state, so ${method.name} uses none. Check their coordinates and units`,
    );
  }
  const mixes = wrappers.find((wrapper) => wrapper.mixes)?.mixes;
  if (mixes && !unreached) {
    const fields = Object.keys(ensemble.layout).filter((field) =>
      passes?.every((pass) => !pass.fields.includes(field)),
    );
    const own = Boolean(locations.domains?.list.incrementWeights?.some((share) => share !== 1));
    const isWeighted = partition.communicator.allGather(own, "the domains' weights").includes(true);
    const torn = tornBy(mixes, { domains: report.domains, isWeighted, fields });
    if (torn) warnings.once("torn", `At step ${stack.step} ${method.name} ${torn}`);
  }
  return report;
}
