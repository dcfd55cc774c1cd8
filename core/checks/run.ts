// Tries a whole set-up. What a run would throw becomes a failed check.
import { CovarianceTaper } from "../analysis/covariance-taper.ts";
import { ObservationLoader } from "../analysis/local-observations.ts";
import { observeForecast, type Sighting } from "../cycle/gather.ts";
import { locateState, type Locations } from "../cycle/locations.ts";
import { RunningAnalysis } from "../cycle/running-analysis.ts";
import { Session } from "../cycle/session.ts";
import type { Parts } from "../cycle/setup.ts";
import { AssimilationError, OptionError } from "../errors.ts";
import { Workspace } from "../linalg/workspace.ts";
import type { Neighbours } from "../localization/search.ts";
import type { Check } from "./check.ts";
import { checkCoverage, checkRoundTrip, checkSpread, countOwners } from "./coupling.ts";
import { checkLinearization, checkReach, checkUnits, subjectOf } from "./observations.ts";

async function attempt(test: Check["test"], subject: string, checks: () => Promise<Check[]>): Promise<Check[]> {
  try {
    return await checks();
  } catch (error) {
    if (!(error instanceof AssimilationError)) throw error;
    return [{ test, subject, status: "failed", detail: error.message, cause: error }];
  }
}

function checkLocations(
  session: Session,
  { stack, observed }: Sighting,
  { domains, stateCoords }: Locations,
  variance: Float64Array,
  workspace: Workspace,
): Check[] {
  const checks: Check[] = [];
  const reached = new Uint8Array(stack.count);
  const mark = ({ count, indices }: Neighbours): void =>
    indices.subarray(0, count).forEach((row) => (reached[row] = 1));
  if (domains) {
    const { members } = observed;
    const loader = new ObservationLoader(
      { observed, errors: "precision", regulation: { columns: members, divisor: members } },
      workspace,
    );
    const owners = countOwners(
      session,
      domains,
      stack.step,
      (domain) => loader.loadDomain(domain, domains.list.coords) && mark(loader.nearby),
    );
    checks.push(checkCoverage(session, domains, owners, variance));
  } else if (stateCoords) {
    const taper = new CovarianceTaper(observed, workspace);
    for (let element = 0; element < variance.length; element++) mark(taper.reaching(stateCoords, element, element));
  } else {
    return [];
  }
  return [...checks, ...stack.batches.map((batch, t) => checkReach(batch, stack.types[t], reached))];
}

async function checkAnalysis(session: Session, step: number, workspace: Workspace): Promise<Check[]> {
  const { method, types, wrappers } = session.parts;
  const sighting = await observeForecast(session, step, workspace);
  const { stack, observed } = sighting;
  const { mean, variance } = await session.moments();
  const moments = { mean: mean.slice(), variance: variance.slice() };
  const checks = types
    .filter(({ name }) => !stack.types.some((type) => type.name === name))
    .map(({ name }): Check => ({
      test: "set-up",
      subject: subjectOf(name),
      status: "warning",
      detail: `it has no observations to try at step ${step}`,
    }));
  for (const [t, batch] of stack.batches.entries()) {
    checks.push(...checkUnits(batch, stack.types[t], observed));
    checks.push(
      ...(await attempt("adjoint", subjectOf(batch.type.name), () =>
        checkLinearization(stack, t, moments, session.random.stream("checks", t)),
      )),
    );
  }
  const located = async (): Promise<Check[]> =>
    checkLocations(session, sighting, await locateState(session, stack), moments.variance, workspace);
  checks.push(...(await attempt("domains", "the state's locations", located)));
  const analysis = new RunningAnalysis(session, {
    repeat: 0,
    stack,
    observed,
    locations: {},
    workspace,
    checking: true,
  });
  const wrapped = async (): Promise<Check[]> => {
    for (const wrapper of stack.count > 0 ? wrappers : []) await wrapper.analyze(analysis, () => undefined);
    return [];
  };
  return [
    ...checks,
    ...(await attempt(
      "adjoint",
      session.parts.methodName,
      async () => (stack.count > 0 && (await method.check?.(analysis))) || [],
    )),
    // These come last, since they may change the ensemble.
    ...(await attempt("set-up", "the bounds and other wrappers", wrapped)),
  ];
}

export function runChecks(resolve: () => Parts, chosenStep?: number): Promise<Check[]> {
  return attempt("set-up", "the options and the first ensemble", async () => {
    const parts = resolve();
    if (parts.communicator.size > 1) throw new OptionError("A set-up is checked in one process. Start it without MPI");
    const session = new Session(parts);
    const { callbacks, method } = session.parts;
    const workspace = new Workspace();
    try {
      await session.loadEnsemble();
      const spread = method.singleState ? [] : [checkSpread((await session.moments()).variance)];
      const roundTrip = await attempt("round trip", "distributeState and collectState", () => checkRoundTrip(session));
      const analysis = await attempt("set-up", "the observations", async () =>
        checkAnalysis(session, chosenStep ?? (await callbacks.nextObservation?.({ step: 0 }))?.steps ?? 0, workspace),
      );
      return [...spread, ...roundTrip, ...analysis];
    } finally {
      workspace.release();
      await session.close();
    }
  });
}
