// Tries a whole set-up. What a run would throw becomes a failed check.
import { CovarianceTaper } from "../analysis/covariance-taper.ts";
import { ObservationLoader } from "../analysis/local-observations.ts";
import type { Locations } from "../analysis/locator.ts";
import { RunningAnalysis } from "../analysis/running-analysis.ts";
import { pointAt, type Points } from "../basics/arrays.ts";
import { checkCoverage, checkRoundTrip, checkSpread, countOwners } from "../checks/coupling.ts";
import { checkLinearization, checkReach, checkUnits, subjectOf } from "../checks/observations.ts";
import type { Check, Ensemble, Neighbours } from "../contracts/index.ts";
import { maskShield } from "../ensemble/shield.ts";
import { Workspace } from "../linalg/workspace.ts";
import type { ObservedForecast } from "../observations/reader.ts";
import { AssimilationError, OptionError } from "../platform/errors.ts";
import { AnalysisStep } from "./analysis-step.ts";
import type { CheckedSetup } from "./requirements.ts";

async function attempt(test: Check["test"], subject: string, checks: () => Promise<Check[]>): Promise<Check[]> {
  try {
    return await checks();
  } catch (error) {
    if (!(error instanceof AssimilationError)) throw error;
    return [{ test, subject, status: "failed", detail: error.message, cause: error }];
  }
}

function checkLocations(
  setup: CheckedSetup,
  ensemble: Ensemble,
  { stack, observed }: ObservedForecast,
  { domains, stateCoords }: Locations,
  variance: Float64Array,
  workspace: Workspace,
): Check[] {
  const checks: Check[] = [];
  const reached = new Uint8Array(stack.count);
  const mark = ({ count, indices }: Neighbours): void =>
    indices.subarray(0, count).forEach((row) => (reached[row] = 1));
  // A parameter is within reach of anything, which says nothing of the coordinates.
  const isPlaced = (points: Points, index: number): boolean => pointAt(points, index).length > 0;
  if (domains) {
    const { members } = observed;
    const loader = new ObservationLoader(
      { observed, errors: "precision", regulation: { columns: members, divisor: members } },
      workspace,
    );
    const owners = countOwners(
      setup.callbacks,
      ensemble,
      domains,
      stack.step,
      (domain) =>
        isPlaced(domains.list.coords, domain) && loader.loadDomain(domain, domains.list.coords) && mark(loader.nearby),
    );
    checks.push(checkCoverage(setup, domains, owners, variance));
  } else if (stateCoords) {
    const taper = new CovarianceTaper(observed, workspace);
    for (let element = 0; element < variance.length; element++)
      if (ensemble.mask?.[element] !== 0 && isPlaced(stateCoords, element))
        mark(taper.reaching(stateCoords, element, element));
  } else {
    return [];
  }
  return [...checks, ...stack.batches.map((batch, t) => checkReach(batch, stack.types[t], reached))];
}

async function checkAnalysis(
  setup: CheckedSetup,
  { store, reader, locator }: AnalysisStep,
  step: number,
  workspace: Workspace,
): Promise<Check[]> {
  const { method, types, wrappers } = setup;
  const forecast = await reader.observeForecast({ step }, workspace);
  const { stack, observed } = forecast;
  const { mean, variance } = await store.moments();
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
        checkLinearization(stack, t, moments, setup.random.stream("checks", t)),
      )),
    );
  }
  const located = async (): Promise<Check[]> =>
    checkLocations(setup, store.ensemble, forecast, await locator.locate(stack, method), moments.variance, workspace);
  checks.push(...(await attempt("domains", "the state's locations", located)));
  const analysis = new RunningAnalysis(setup, store, {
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
    ...(await attempt("adjoint", method.name, async () => (stack.count > 0 && (await method.check?.(analysis))) || [])),
    // These come last, since they may change the ensemble.
    ...(await attempt("set-up", "the bounds and other wrappers", wrapped)),
  ];
}

export function runChecks(resolve: () => CheckedSetup, chosenStep?: number): Promise<Check[]> {
  return attempt("set-up", "the options and the first ensemble", async () => {
    const setup = resolve();
    if (setup.communicator.size > 1) throw new OptionError("A set-up is checked in one process. Start it without MPI");
    const steps = new AnalysisStep(setup);
    const { store } = steps;
    const { callbacks, method } = setup;
    const workspace = new Workspace();
    try {
      await store.load(callbacks);
      const roundTrip = await attempt("round trip", "distributeState and collectState", () =>
        checkRoundTrip(callbacks, store),
      );
      maskShield(store.ensemble.mask)?.cover(store.ensemble.members);
      const spread = method.singleState ? [] : [checkSpread((await store.moments()).variance)];
      const analysis = await attempt("set-up", "the observations", async () =>
        checkAnalysis(
          setup,
          steps,
          chosenStep ?? (await callbacks.nextObservation?.({ step: 0 }))?.steps ?? 0,
          workspace,
        ),
      );
      return [...spread, ...roundTrip, ...analysis];
    } finally {
      workspace.release();
      await store.executor.close();
    }
  });
}
