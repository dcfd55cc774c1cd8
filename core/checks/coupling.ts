// Checks of the callbacks that move the state.
import type { Callbacks, Check, Ensemble, MemberState } from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import type { DomainReader, DomainSource } from "../layout/domains.ts";

/** A model may hold its fields in single precision. */
const ROUNDING = 2e-7;

function firstChange(before: Float64Array, after: Float64Array, mask?: Uint8Array): number {
  return before.findIndex((value, i) => mask?.[i] !== 0 && !(Math.abs(after[i] - value) <= ROUNDING * Math.abs(value)));
}

/** Two different states, so that a field that the model happens to hold already cannot pass. */
export async function checkRoundTrip(callbacks: Callbacks, { ensemble, layout }: EnsembleStore): Promise<Check[]> {
  const { collectState, distributeState } = callbacks;
  if (!collectState || !distributeState) return [];
  const { members, mask } = ensemble;
  const argument = (state: Float64Array): MemberState => ({
    step: 0,
    member: 0,
    state,
    fields: ensemble.fieldsOf(state),
  });
  const base = { test: "round trip", subject: "distributeState and collectState" } as const;
  for (const state of [members[1] ?? members[0].map((value) => 1.001 * value), members[0]]) {
    const collected = new Float64Array(state.length).fill(NaN);
    await distributeState(argument(state.slice()));
    await collectState(argument(collected));
    const index = firstChange(state, collected, mask);
    if (index >= 0)
      return [
        {
          ...base,
          status: "failed",
          detail: `element ${layout.nameOf(index)} went in as ${state[index]}, and came back as ${collected[index]}`,
        },
      ];
  }
  return [{ ...base, status: "passed", detail: "the state comes back as it went in" }];
}

export function checkSpread(variance: Float64Array): Check {
  const varying = variance.filter((value) => value > 0).length;
  const detail =
    varying > 0
      ? `the members differ in ${varying} of ${variance.length} elements`
      : "all members are the same, so no observation can move them";
  return { test: "set-up", subject: "initEnsemble", status: varying > 0 ? "passed" : "failed", detail };
}

/** Reads every domain, and returns how many of them hold each element. */
export function countOwners(
  callbacks: Callbacks,
  ensemble: Ensemble,
  reader: DomainReader,
  step: number,
  visit: (domain: number) => void,
): Int32Array {
  const { g2lState, l2gState } = callbacks;
  const owners = new Int32Array(ensemble.stateSize);
  const { starts, indices } = reader.list;
  for (let domain = 0; domain < reader.count; domain++) {
    reader.read(domain);
    visit(domain);
    if (!g2lState) for (let at = starts[domain]; at < starts[domain + 1]; at++) owners[indices[at]]++;
  }
  if (!g2lState || !l2gState) return owners;
  // Moved into NaN, the domains leave the state where they cover it; their sizes then tell of any overlap.
  const [state, rebuilt] = [ensemble.members[0], new Float64Array(ensemble.stateSize).fill(NaN)];
  for (let domain = 0; domain < reader.count; domain++) {
    reader.read(domain);
    const move = {
      step,
      domain,
      member: 0,
      lag: 0,
      local: new Float64Array(starts[domain + 1] - starts[domain]).fill(NaN),
    };
    g2lState({ ...move, state });
    l2gState({ ...move, state: rebuilt });
  }
  return owners.map((_, i) => (Math.abs(rebuilt[i] - state[i]) <= ROUNDING * Math.abs(state[i]) ? 1 : 0));
}

/** Elements in which no member differs, such as land, need no domain. */
export function checkCoverage(
  { callbacks, layout }: DomainSource,
  reader: DomainReader,
  owners: Int32Array,
  variance: Float64Array,
): Check {
  const base = { test: "domains", subject: callbacks.g2lState ? "g2lState and l2gState" : "initDimL" } as const;
  const covered = owners.filter((count) => count > 0).length;
  const missed = [...owners.keys()].filter((i) => owners[i] === 0 && variance[i] > 0);
  if (missed.length > 0) {
    const fault = callbacks.g2lState ? "do not come back from any domain" : "are in no domain";
    return {
      ...base,
      status: "failed",
      detail: `${missed.length} elements that differ between members ${fault}; the first is ${layout.nameOf(missed[0])}`,
    };
  }
  const total = reader.list.starts[reader.count];
  if (total > covered)
    return {
      ...base,
      status: "warning",
      detail: `the domains hold ${total} values but cover ${covered} elements, so they may overlap`,
    };
  return {
    ...base,
    status: "passed",
    detail: `${reader.count} domains hold ${covered} of ${owners.length} elements, each once`,
  };
}
