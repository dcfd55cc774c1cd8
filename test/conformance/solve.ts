// Solves a conformance problem through the public API, as a user would.
import {
  createAssimilation,
  defineObsType,
  fullCovariance,
  lorenz96,
  lowRankRoot,
  weightedSum,
  type MethodOptions,
  type ObsType,
  type Setup,
} from "pdaf-ts";
import { prodRinvAL } from "./own-product.ts";

export interface ObservationSet {
  name: string;
  values: number[];
  coords: number[][];
  indices: number[][];
  weights: number[][];
  variances?: number[];
  covariance?: number[][];
  squared?: boolean;
  /** For the benchmark: the diagonal R goes through a prodRinvAL of the user's. */
  ownProduct?: boolean;
  errorType?: "laplace";
  innoOmit?: number;
  localization?: {
    distType?: number;
    locWeight?: number | number[];
    cRadius: number | number[];
    sRadius?: number | number[];
    domainSize?: number[];
  };
}

export interface Problem {
  ensemble: ArrayLike<number>[];
  threads?: number;
  method: { name: string; solver?: string; iau?: { steps: number }; [option: string]: unknown };
  cycles: { steps: number; observations: ObservationSet[] }[];
  model?: { name: "lorenz96" } | { name: "shift"; rows: number };
  domains?: { coords: number[]; indices: number[] }[];
  stateCoords?: number[][];
  sqrtB?: number[][];
}

/** The problems have defaults of their own for the rotation and for SEIK's root. */
function methodOf({ method: { name, solver, iau: _iau, ...options }, sqrtB }: Problem) {
  const [, order] = /^lknetf-(.*)/.exec(name) ?? [];
  return {
    name: order ? "lknetf" : name,
    ...(order && { order }),
    ...(name.includes("netf") && { rotation: "none" }),
    ...(name.includes("seik") && { squareRoot: "symmetric" }),
    ...(solver && { minimizer: solver }),
    ...(sqrtB && /^(hyb)?3dvar/.test(name) && { covariance: lowRankRoot(sqrtB) }),
    ...options,
  } as MethodOptions;
}

function obsTypeOf(first: ObservationSet, at: (step: number) => ObservationSet | undefined): ObsType {
  const { distType = 0, locWeight = 0, cRadius = 0, sRadius, domainSize } = first.localization ?? {};
  const [weight, verticalWeight] = [locWeight].flat();
  const observedAt = (
    state: Float64Array,
    length: number,
    operator: { apply(state: Float64Array, observed: Float64Array): void },
  ) => {
    const observed = new Float64Array(length);
    operator.apply(state, observed);
    return observed;
  };
  return defineObsType({
    name: first.name,
    distribution: first.errorType,
    outlierThreshold: first.innoOmit,
    localization: first.localization && {
      distance: distType,
      weight,
      verticalWeight,
      cutoff: cRadius,
      support: sRadius,
      period: domainSize,
    },
    initDimObs({ step }) {
      const set = at(step);
      if (!set) return null;
      const errors = set.covariance ? { covariance: fullCovariance(set.covariance) } : { variances: set.variances };
      const data = first.ownProduct ? set.variances : undefined;
      return {
        values: set.values,
        coords: set.coords,
        operator: weightedSum(set.indices, set.weights),
        ...errors,
        data,
      };
    },
    ...(first.ownProduct && { prodRinvAL }),
    ...(first.squared && {
      obsOp: ({ state, observed, operator }) =>
        observed.set(observedAt(state, observed.length, operator).map((value) => value * value)),
      obsOpLin({ state, increment, observed, operator }) {
        operator.apply(increment, observed);
        observedAt(state, observed.length, operator).forEach((value, i) => (observed[i] *= 2 * value));
      },
      obsOpAdj: ({ state, increment, observed, operator }) =>
        operator.addAdjoint(
          observedAt(state, observed.length, operator).map((value, i) => 2 * value * observed[i]),
          increment,
        ),
    }),
  });
}

function advancer({ model, ensemble }: Problem) {
  if (model?.name === "lorenz96") return lorenz96({ size: ensemble[0].length }).advance;
  const rows = model?.rows ?? 1;
  return (state: Float64Array, steps: number) =>
    state.set(state.map((_, i) => state[i - (i % rows) + ((((i - steps) % rows) + rows) % rows)]));
}

/**
 * @param adjust - Lets a test change the set-up, to reach the same answer by another path.
 * @param watch - Lets the benchmark profile each timed call.
 */
export async function solve(
  problem: Problem,
  adjust: (setup: Setup) => Setup = (setup) => setup,
  watch = (call: () => Promise<unknown>) => call(),
) {
  const { ensemble, cycles, domains, stateCoords } = problem;
  let total = 0;
  const ends = cycles.map(({ steps }) => (total += steps));
  const sets = new Map(cycles.flatMap(({ observations }) => observations).map((set) => [set.name, set]));
  const offline = total === 0;
  const field = new Float64Array(offline ? 0 : ensemble[0].length);
  let asked = 0;

  const assimilation = await createAssimilation(
    adjust({
      method: methodOf(problem),
      members: ensemble.length,
      stateSize: ensemble[0].length,
      threads: problem.threads ?? 1,
      iau: problem.method.iau,
      diagnostics: "minimal",
      observations: [...sets].map(([name, set]) =>
        obsTypeOf(set, (step) => cycles[ends.indexOf(step)].observations.find((other) => other.name === name)),
      ),
      callbacks: {
        initEnsemble: ({ member, state }) => state.set(ensemble[member]),
        collectState: ({ state }) => state.set(field),
        distributeState: ({ state }) => field.set(state),
        nextObservation: () => (asked < cycles.length ? { steps: cycles[asked++].steps } : null),
        ...(domains && { initNDomains: () => domains.length, initDimL: ({ domain }) => domains[domain] }),
        ...(stateCoords && { initStateCoords: () => stateCoords }),
      },
    }),
  );

  let seconds = 0;
  const timed = async (call: () => Promise<unknown>) => {
    const start = performance.now();
    await watch(call);
    seconds = (performance.now() - start) / 1000;
  };
  if (offline) {
    await timed(() => assimilation.analyze());
  } else {
    const advance = advancer(problem);
    for (let forecast; (forecast = await assimilation.getState());) {
      advance(field, forecast.steps);
      await timed(() => assimilation.putState());
    }
  }
  await assimilation.close();
  return {
    ensemble: assimilation.ensemble.members,
    smoothed: assimilation.smoothed.map((past) => past.ensemble.members),
    seconds,
  };
}
