// Every option, callback and key of a callback's result, against every method. Each pair acts, is refused, or is listed here as idle.
import { Matrix, solve } from "ml-matrix";
import {
  AssimilationError,
  type Callbacks,
  createAssimilation,
  fullCovariance,
  gridPoint,
  type LocalDomain,
  type Localization,
  lowRankRoot,
  type NextObservation,
  type Observations,
  type ObsType,
  type Options,
  precomputed,
  type Setup,
  weightedSum,
} from "pdaf-ts";
import { provide, TOKENS } from "pdaf-ts/plugin";
import { expect, test } from "vitest";
import { builtInMethods } from "../../../plugins/index.ts";
import { dice, expectClose, gap, range } from "../../support/numbers.ts";
import { listener, plain } from "../../support/problems.ts";
import { covarianceOf, fifthOrder, meanOf, perturbationsOf } from "../../support/reference.ts";

type Members = number[][];

/** How a run differs from the plain one. */
interface Change {
  options?: Record<string, unknown>;
  setup?: object;
  type?: Partial<ObsType>;
  observations?: Partial<Observations>;
  domain?: (point: number) => Partial<LocalDomain>;
  callbacks?: Partial<Callbacks>;
  forecast?: (members: Members) => Members;
  /** Makes the run an online one, of a model that stands still. */
  next?: Record<number, NextObservation>;
  observedAt?: number;
}

// The fields a and b lie on the same 6 points. Only a is observed.
const POINTS = 6;
const random = dice(7);
const ENSEMBLE = random.rows(7, 2 * POINTS);
const PLACES = [0, 2, 3, 5];
const COORDS = PLACES.map((place, k) => [place, 0, k / 4]);
const VALUES = random.vector(4);
const ERRORS = random.covariance(4);
const COLUMNS = random.rows(3, 2 * POINTS);
const ROOT = lowRankRoot(COLUMNS);

const VARIANTS: Record<string, Record<string, unknown>> = {
  ...Object.fromEntries(builtInMethods.map(({ name }) => [name, {}])),
  "lestkf/cholesky": { squareRoot: "cholesky" },
  "enkf/rank": { rank: 3 },
  "lnetf/inflated": { forget: 0.8 },
  "lknetf/hkn": { order: "hkn" },
  "lknetf/sync": { order: "sync" },
  "esmda/root": { update: "square-root" },
};

const nameOf = (variant: string) => variant.split("/")[0];
const optionsOf = (variant: string) =>
  Object.keys(builtInMethods.find(({ name }) => name === nameOf(variant))!.options);
const forecastOf = (variant: string) => (variant === "3dvar" ? ENSEMBLE.slice(0, 1) : ENSEMBLE);

/** An analysis at step 4. A smoother gets one with no observations before it, which `all` adds to the members. */
async function run(variant: string, ...changes: Change[]) {
  const merged = <Key extends keyof Change>(key: Key) => Object.assign({}, ...changes.map((change) => change[key]));
  const last = <Key extends keyof Change>(key: Key) => changes.findLast((change) => change[key])?.[key];
  const forecast = (last("forecast") ?? ((members) => members))(forecastOf(variant));
  const model = forecast.map((state) => Float64Array.from(state));
  const known = optionsOf(variant);
  const defaults = { covariance: ROOT, lag: 1, minimizer: "cg" };
  const next = last("next");
  const { warnings, plugin } = listener();
  const { plugins = [], ...setup } = merged("setup");
  const assimilation = await createAssimilation({
    method: {
      name: nameOf(variant),
      ...Object.fromEntries(Object.entries(defaults).filter(([key]) => known.includes(key))),
      ...VARIANTS[variant],
      ...merged("options"),
    },
    members: forecast.length,
    fields: { a: POINTS, b: POINTS },
    threads: 1,
    diagnostics: "minimal",
    plugins: [plugin, ...plugins],
    observations: [
      {
        name: "o",
        localization: { cutoff: 3.5 },
        initDimObs: ({ step }) =>
          step === (last("observedAt") ?? 4)
            ? { values: VALUES, coords: COORDS, stdDev: 1, operator: gridPoint(PLACES), ...merged("observations") }
            : null,
        ...merged("type"),
      },
    ],
    callbacks: {
      initEnsemble: ({ member, state }) => state.set(forecast[member]),
      initNDomains: () => POINTS,
      initDimL: ({ domain }) => ({
        coords: [domain, 0, 0],
        indices: [domain, POINTS + domain],
        ...last("domain")?.(domain),
      }),
      initStateCoords: () => range(2 * POINTS).map((i) => [i % POINTS, 0, 0]),
      collectState: ({ member, state }) => state.set(model[member]),
      distributeState: ({ member, state }) => model[member].set(state),
      nextObservation: ({ step }) => next?.[step] ?? null,
      ...merged("callbacks"),
    },
    ...setup,
  } as Setup);
  if (next) await assimilation.run(() => {});
  else for (const step of known.includes("lag") ? [2, 4] : [4]) await assimilation.analyze({ step });
  const members = plain(assimilation.ensemble.members);
  const smoothed = assimilation.smoothed.flatMap(({ ensemble }) => plain(ensemble.members));
  return { members, smoothed, all: [...members, ...smoothed], result: assimilation.results.at(-1)!, warnings };
}

type Outcome = Awaited<ReturnType<typeof run>>;

interface Row {
  /** What both runs share. */
  beside?: Change;
  given: Change | ((variant: string) => Change);
  /** Another way to say the same. */
  equals?: Change | ((variant: string) => Change | undefined);
  /** What the outcome must be, from that of the run without `given`. */
  check?(outcome: Outcome, without: Outcome, variant: string): unknown;
  /** The variants in which it changes no number, that warn of it, and that refuse it. */
  idle?: RegExp;
  warns?: RegExp;
  refused?: RegExp;
}

const anyOf = (...groups: RegExp[]) => new RegExp(groups.map(({ source }) => source).join("|"));
const allBut = ({ source }: RegExp) => new RegExp(`^(?!.*?(${source}))`);
const ALL = /./;
const NONE = /^none/;
const DOMAINS = /^l(estkf|etkf|seik|netf|knetf)|-lestkf/;
const SERIAL = /^(ensrf|eakf)/;
const TAPERED = anyOf(SERIAL, /^lenkf/);
const GLOBAL = allBut(anyOf(DOMAINS, TAPERED));
const NONLINEAR = /netf|^pf/;
const KALMAN = allBut(anyOf(NONLINEAR, NONE));
const ITERATIVE = /^(esmda|ienks)/;
const OBSERVES_TWICE = /^lknetf(?!.sync)|^lnetf.inflated/;

const byElement = (members: Members, f: (value: number, i: number, j: number) => number) =>
  members.map((state, j) => state.map((value, i) => f(value, i, j % ENSEMBLE.length)));
const spreadOf = (members: Members) => covarianceOf(members).diag().map(Math.sqrt);

function widened(members: Members, factorOf: (i: number) => number) {
  const mean = meanOf(members);
  return byElement(members, (value, i) => mean[i] + factorOf(i) * (value - mean[i]));
}

/** The forecast as a variant's update starts from it. */
const startOf = (variant: string) =>
  widened(forecastOf(variant), () => 1 / Math.sqrt(Number(VARIANTS[variant].forget ?? 1)));

function inflation(given: object, expected?: (analysis: Members) => Members): Row {
  return {
    given: { setup: { inflation: given } },
    check: (outcome, without) => expected && expectClose(outcome.all, [expected(without.members), without.smoothed]),
    refused: /^3dvar/,
  };
}

/** A localization, and the same weights from the type's own callbacks. They are given the distances along and up. */
function localized(localization: Localization, weightAt: (along: number, up: number) => number): Row {
  const weigh = (from: ArrayLike<number>, to: ArrayLike<number>) =>
    weightAt(Math.abs(from[0] - to[0]), Math.abs(from[2] - to[2]));
  const type: Partial<ObsType> = {
    localization: undefined,
    initDimObsL: ({ coords }) => ({ indices: range(4), weights: COORDS.map((place) => weigh(place, coords)) }),
    localizeCovar: ({ obsCoords, coords }) => weigh(obsCoords, coords),
  };
  return { given: { type: { localization } }, equals: { type }, idle: GLOBAL };
}

const taper = (distance: number, support: number) => fifthOrder((2 * distance) / support);
const NEAR: Change = { type: { localization: { cutoff: 3.5, support: 2.5 } } };
const nearWeight = (from: ArrayLike<number>, to: ArrayLike<number>) =>
  taper(Math.hypot(from[0] - to[0], from[2] - to[2]), 2.5);
const ownSearch: ObsType["initDimObsL"] = ({ coords, nearby: { indices } }) => ({
  indices,
  weights: Array.from(indices, (index) => nearWeight(COORDS[index], coords)),
});
const ownTaper: ObsType["localizeCovar"] = ({ obsCoords, coords }) => nearWeight(obsCoords, coords);

const blockOf = (indices: Int32Array) => ERRORS.selection([...indices], [...indices]);
const CORRELATED: Change = { observations: { stdDev: undefined, covariance: fullCovariance(ERRORS) } };
const ownProduct: Row = {
  given: {
    type: {
      prodRinvA: ({ indices, matrix }) => solve(blockOf(indices), matrix),
      prodRinvAL({ indices, weights, matrix }) {
        const roots = [...weights].map(Math.sqrt);
        return solve(blockOf(indices), matrix.mulColumnVector(roots)).mulColumnVector(roots);
      },
    },
  },
  // These draw their errors in the basis of whichever root of R they are given.
  equals: (variant) => (/^(enkf|esmda)$/.test(variant) ? undefined : CORRELATED),
  idle: NONE,
  refused: SERIAL,
};

const likelihoodBy = (cost: (residual: number) => number): Change => ({
  type: {
    likelihood: ({ residuals, weights }) => ({ log: residuals.reduce((sum, r, k) => sum - weights[k] * cost(r), 0) }),
  },
});

const operatorBy = (h: (x: number) => number, slope: (x: number) => number): Change => ({
  type: {
    obsOp: ({ state, observed }) => observed.set(PLACES.map((i) => h(state[i]))),
    obsOpLin: ({ state, increment, observed }) => observed.set(PLACES.map((i) => slope(state[i]) * increment[i])),
    obsOpAdj: ({ state, increment, observed }) =>
      PLACES.forEach((i, k) => (increment[i] = slope(state[i]) * observed[k])),
  },
});
const BENT = operatorBy(
  (x) => x + 0.1 * x * x,
  (x) => 1 + 0.2 * x,
);
const ownOperator: Row = {
  given: operatorBy(
    (x) => 2 * x,
    () => 2,
  ),
  equals: {
    observations: {
      operator: weightedSum(
        PLACES.map((i) => [i]),
        PLACES.map(() => [2]),
      ),
    },
  },
  idle: NONE,
};

const withoutLast: Change = {
  observations: { values: VALUES.slice(0, 3), coords: COORDS.slice(0, 3), operator: gridPoint(PLACES.slice(0, 3)) },
};

const SHARES = [1, 1, 0.5, 1, 0, 1, 1, 1, 0.25, 0, 0.5, 2];
const weighted: Row = {
  given: { domain: (point) => (point < 2 ? {} : { incrementWeights: [SHARES[point], SHARES[POINTS + point]] }) },
  check({ members, smoothed }, without, variant) {
    const shared = (from: Members, to: Members) =>
      byElement(to, (x, i, j) => from[j][i] + SHARES[i] * (x - from[j][i]));
    expectClose([members, smoothed], [shared(startOf(variant), without.members), shared(ENSEMBLE, without.smoothed)]);
  },
  // By default these mix the members.
  warns: /^lk?netf|^lseik$/,
  idle: allBut(DOMAINS),
};

const movedByHand: Row = {
  given: {
    domain: () => ({ indices: undefined, size: 1 }),
    callbacks: {
      g2lState: ({ domain, state, local }) => (local[0] = state[domain]),
      l2gState: ({ domain, state, local }) => (state[domain] = local[0]),
    },
  },
  equals: { domain: (point) => ({ indices: [point] }) },
  idle: allBut(DOMAINS),
};

const OBSERVED_FURTHER: Change = { observations: { coords: COORDS.map(([x, y, z]) => [x + 0.5, y, z]) } };
const ONLINE: Change = { next: { 0: { steps: 2 }, 2: { steps: 2 } } };
const online: Row = { given: ONLINE, idle: ALL };

const shifted: Change = {
  callbacks: {
    prePostStep({ step, stage, ensemble }) {
      if (step === 4 && stage === "forecast") for (const state of ensemble.members) state[PLACES[0]] += 1;
    },
  },
};

let drawn: number[] = [];
const synthetic: Row = {
  given: {
    setup: { syntheticObservations: true },
    callbacks: { trueState: ({ state }) => state.fill(0.3), getObs: ({ values }) => (drawn = [...values]) },
  },
  equals: () => ({ observations: { values: drawn } }),
  idle: NONE,
};

const doubled = lowRankRoot(COLUMNS.map((column) => column.map((value) => 2 * value)));
const has = (variant: string, option: string) => optionsOf(variant).includes(option);
const ownStatic: Row = {
  given: (variant) => ({
    options: has(variant, "covariance") ? { covariance: undefined, controlSize: 3 } : {},
    callbacks: {
      cvt: ({ control, increment }) => doubled.apply(control, increment),
      cvtAdj: ({ control, increment }) => doubled.adjoint(increment, control),
    },
  }),
  equals: { options: { covariance: doubled } },
  idle: allBut(/^(hyb)?3dvar/),
};

const twiceTheEnsemble = lowRankRoot(
  perturbationsOf(ENSEMBLE)
    .mul(2 / Math.sqrt(ENSEMBLE.length - 1))
    .to2DArray(),
);
const ownEnsemble: Row = {
  given: {
    callbacks: {
      cvtEns: ({ control, increment }) => twiceTheEnsemble.apply(control, increment),
      cvtAdjEns: ({ control, increment }) => twiceTheEnsemble.adjoint(increment, control),
    },
  },
  equals: { options: { localization: lowRankRoot([[2]]) } },
  idle: allBut(/3dvar-/),
};

const harmless: Row = {
  given: { setup: { version: 1, diagnostics: "full" }, type: { useGlobalObs: false } },
  idle: ALL,
};

const reach = localized({ cutoff: 2.5, support: 4 }, (along, up) => (along < 3 ? taper(Math.hypot(along, up), 4) : 0));
const wrapped = localized({ cutoff: 2.5, distance: "periodic", period: [POINTS, 0, 0] }, (along, up) =>
  taper(Math.hypot(Math.min(along, POINTS - along), up), 2.5),
);

const UNEQUAL: Change = { observations: { stdDev: [1, 2, 3, 4] } };
const unequal: Row = {
  given: { observations: { stdDev: undefined, variances: [1, 4, 9, 16] } },
  equals: UNEQUAL,
  idle: NONE,
};

/** A way to let one unit of time pass, which the noise shows. */
const noisyFor = (setup: object, time: number | Date): Row => ({
  beside: { next: { 0: { steps: 4 } } },
  given: { setup: { modelNoise: 1, ...setup }, next: { 0: { steps: 4, time } } },
  equals: { setup: { modelNoise: 1 }, next: { 0: { steps: 4, time: 1 } } },
  refused: /^3dvar/,
});

/** No run goes without these. */
type Needed = "method" | "members" | "name" | "initDimObs" | "initEnsemble" | "initDimL" | "steps";

/** The type checker asks for a row for each key that is added to one of these. Threads and `time` have their own tests. */
type Keys = Exclude<
  keyof (Options & ObsType & Observations & Localization & Callbacks & LocalDomain & NextObservation),
  Needed | "threads" | "time"
>;

const ROWS: Record<Keys, Row | Row[]> = {
  version: harmless,
  seed: { given: { setup: { seed: 1 } }, idle: allBut(anyOf(NONLINEAR, /enkf|^esmda$/)) },
  iau: {
    beside: { next: { ...ONLINE.next, 4: { steps: 2 } } },
    given: { setup: { iau: { weights: [0.25, 0.25] } } },
    check: ({ members }, without) =>
      expectClose(
        members,
        byElement(without.members, (x, i, j) => (x + ENSEMBLE[j][i]) / 2),
      ),
    idle: NONE,
    refused: ITERATIVE,
  },
  inflation: [
    inflation({ factor: 2, fields: { b: { factor: 3 } } }, (members) => widened(members, (i) => (i < POINTS ? 2 : 3))),
    inflation({ minSpread: 5 }, (members) => {
      const spread = spreadOf(members);
      return widened(members, (i) => 5 / spread[i]);
    }),
    {
      ...inflation({ rtps: 1 }, (members) => {
        const [before, after] = [spreadOf(ENSEMBLE), spreadOf(members)];
        return widened(members, (i) => before[i] / after[i]);
      }),
      idle: NONE,
    },
    {
      ...inflation({ rtpp: 1 }, (members) => perturbationsOf(ENSEMBLE).addRowVector(meanOf(members)).to2DArray()),
      idle: NONE,
      warns: /netf/,
    },
    {
      ...inflation({ adaptive: { stdDev: 1 } }),
      beside: { observations: { values: [3, 3, 3, 3] } },
      idle: NONE,
      refused: /^3dvar|inflated/,
    },
  ],
  bounds: {
    given: {
      forecast: (members) => byElement(members, (x, i) => (i < POINTS ? x : Math.exp(x))),
      setup: { bounds: { b: { lower: 0 } } },
    },
    check: ({ all }, without) =>
      expectClose(
        byElement(all, (x, i) => (i < POINTS ? x : Math.log(x))),
        without.all,
      ),
  },
  modelNoise: {
    beside: { next: { 0: { steps: 4 } } },
    given: { setup: { modelNoise: { b: 0.5 } } },
    equals: { setup: { modelNoise: { b: 1 } }, next: { 0: { steps: 4, time: 1 } } },
    refused: /^3dvar/,
  },
  startTime: noisyFor({ startTime: 3 }, 4),
  timeUnit: noisyFor({ startTime: new Date(0), timeUnit: "seconds" }, new Date(1000)),
  replaceFailed: {
    beside: { next: { 0: { steps: 4 } } },
    given: {
      setup: { replaceFailed: 0.2 },
      callbacks: { collectState: ({ member, state }) => member !== 2 && state.set(ENSEMBLE[member]) },
    },
    check: ({ result }) => expect(result.replaced).toContainEqual(expect.objectContaining({ member: 2 })),
    warns: ALL,
    refused: /^3dvar/,
  },
  keepResults: { given: { setup: { keepResults: 1 } }, idle: ALL },
  circular: {
    beside: { observations: { values: VALUES.map((value) => value + 40) } },
    given: { type: { circular: 40 } },
    equals: { observations: { values: VALUES } },
    idle: NONE,
  },
  prePostStep: { given: shifted },
  // The IEnKS observes again until it has found the same minimum.
  observeFirst: { beside: shifted, given: { setup: { observeFirst: true } }, idle: /^(none|ienks)/ },
  syntheticObservations: synthetic,
  trueState: synthetic,
  getObs: synthetic,
  diagnostics: harmless,
  explainDomain: {
    given: { setup: { explainDomain: 2 } },
    check({ members, result }) {
      const own = members.map((state) => [state[2], state[POINTS + 2]]);
      expectClose(Object.values(result.explanation!.analysis!), [meanOf(own), spreadOf(own)]);
    },
    idle: ALL,
    refused: allBut(DOMAINS),
  },
  obsTypes: { given: { setup: { obsTypes: { o: NEAR.type } } }, equals: NEAR, idle: GLOBAL },

  assimilate: {
    given: { type: { assimilate: false } },
    check: ({ all }) =>
      expectClose(
        all,
        byElement(all, (_, i, j) => ENSEMBLE[j][i]),
        0,
      ),
    idle: NONE,
  },
  updates: {
    given: { type: { updates: ["b"] } },
    check({ all }, without, variant) {
      expectClose(
        all,
        byElement(without.all, (x, i, j) => (i < POINTS ? forecastOf(variant)[j][i] : x)),
      );
    },
    idle: NONE,
    warns: /^l?seik$|^(l|lk)?netf/,
  },
  outlierThreshold: {
    given: { type: { outlierThreshold: 9 }, observations: { values: VALUES.with(3, 99) } },
    equals: withoutLast,
    idle: NONE,
  },
  distribution: {
    given: { type: { distribution: "laplace" } },
    equals: likelihoodBy(Math.abs),
    idle: allBut(NONLINEAR),
    warns: KALMAN,
  },
  likelihood: {
    given: likelihoodBy((r) => (2 * r) ** 2 / 2),
    equals: (variant) => (variant.startsWith("lknetf") ? undefined : { observations: { stdDev: 0.5 } }),
    idle: allBut(NONLINEAR),
    warns: anyOf(KALMAN, /^lknetf/),
  },
  useGlobalObs: harmless,
  localization: reach,
  cutoff: reach,
  support: reach,
  weight: [
    localized({ cutoff: 9, support: 2, weight: "exponential" }, (along, up) => Math.exp(-Math.hypot(along, up) / 2)),
    ...(["regulated-mean", "regulated-single"] as const).map((weight) => ({
      given: { type: { localization: { cutoff: 3.5, weight } } },
      idle: GLOBAL,
      refused: TAPERED,
    })),
  ],
  distance: wrapped,
  period: wrapped,
  verticalWeight: localized(
    { cutoff: [3.5, 3.5, 1], verticalWeight: "gaspari-cohn" },
    (along, up) => taper(along, 3.5) * taper(up, 1),
  ),
  initDimObsL: { given: { type: { initDimObsL: ownSearch } }, equals: NEAR, idle: allBut(DOMAINS), warns: TAPERED },
  localizeCovar: [
    { given: { type: { localizeCovar: ownTaper } }, equals: NEAR, idle: allBut(TAPERED), warns: DOMAINS },
    { given: { type: { initDimObsL: ownSearch, localizeCovar: ownTaper } }, equals: NEAR, idle: GLOBAL },
  ],
  prodRinvA: ownProduct,
  prodRinvAL: ownProduct,
  obsOp: ownOperator,
  obsOpLin: ownOperator,
  obsOpAdj: ownOperator,

  values: { given: { observations: { values: VALUES.with(3, NaN) } }, equals: withoutLast, idle: NONE, warns: ALL },
  stdDev: unequal,
  variances: unequal,
  data: { given: { observations: { data: 1 } }, idle: NONE, refused: ALL },
  blas: { given: { setup: { blas: "no-such-library" } }, idle: NONE, refused: ALL },
  covariance: {
    given: { observations: { stdDev: undefined, covariance: fullCovariance(Matrix.diag([1, 4, 9, 16])) } },
    equals: UNEQUAL,
    idle: NONE,
    refused: SERIAL,
  },
  operator: {
    given: { observations: { operator: precomputed(ENSEMBLE.map((state) => PLACES.map((i) => 2 * state[i]))) } },
    equals: ownOperator.given,
    idle: NONE,
    refused: anyOf(OBSERVES_TWICE, ITERATIVE, /3dvar/),
  },

  initNDomains: {
    given: { callbacks: { initNDomains: () => 4 } },
    equals: { domain: (point) => (point < 4 ? {} : { indices: [] }) },
    idle: allBut(DOMAINS),
  },
  coords: {
    given: { domain: (point) => ({ coords: [point - 0.5, 0, 0] }) },
    equals: OBSERVED_FURTHER,
    idle: allBut(DOMAINS),
  },
  initStateCoords: {
    given: { callbacks: { initStateCoords: () => range(2 * POINTS).map((i) => [(i % POINTS) - 0.5, 0, 0]) } },
    equals: OBSERVED_FURTHER,
    idle: allBut(TAPERED),
  },
  // With a callback inside the loop, the weights are not known ahead.
  incrementWeights: [weighted, { ...weighted, beside: { type: { initDimObsL: ownSearch, localizeCovar: ownTaper } } }],
  indices: movedByHand,
  size: movedByHand,
  g2lState: movedByHand,
  l2gState: movedByHand,
  cvt: ownStatic,
  cvtAdj: ownStatic,
  cvtEns: ownEnsemble,
  cvtAdjEns: ownEnsemble,

  collectState: online,
  distributeState: online,
  nextObservation: online,
  analyze: {
    given: { next: { 0: { steps: 2 }, 2: { steps: 1, analyze: false }, 3: { steps: 1 } }, observedAt: 3 },
    idle: ALL,
    refused: OBSERVES_TWICE,
  },
};

const option = (options: Record<string, unknown>, more: Partial<Row> = {}): Row => ({ given: { options }, ...more });
const beside = (options: Record<string, unknown>) => ({ beside: { options } });
const movesMean: Row["check"] = ({ members }, without) =>
  expect(gap(meanOf(members), meanOf(without.members))).toBeGreaterThan(1e-6);
const keepsMoments: Row["check"] = ({ members, smoothed }, without) => {
  expectClose([meanOf(members), spreadOf(members)], [meanOf(without.members), spreadOf(without.members)]);
  if (smoothed.length > 0)
    expectClose(covarianceOf(smoothed, members).diag(), covarianceOf(without.smoothed, without.members).diag());
};

/** A row for each option of any method. It is tried on the variants that have the option. */
const OPTIONS: Record<string, Row | Row[]> = {
  forget: option(
    { forget: 0.5 },
    {
      ...beside({ forget: 1 }),
      async check({ members }, without, variant) {
        const inflated = await run(variant, {
          options: { forget: 1 },
          forecast: (all) => widened(all, () => Math.SQRT2),
        });
        // 3D-Var's minimization takes the uninflated ensemble, as PDAF's does.
        const mean = meanOf((variant.includes("3dvar") ? without : inflated).members);
        expectClose(members, perturbationsOf(inflated.members).addRowVector(mean));
      },
    },
  ),
  adaptiveForget: [
    option({ adaptiveForget: "global" }, { beside: { observations: { values: [3, 3, 3, 3] } }, check: movesMean }),
    option(
      { adaptiveForget: "local" },
      { beside: { observations: { values: [3, 3, 3, 3] } }, check: movesMean, refused: GLOBAL },
    ),
  ],
  rotation: option(
    { rotation: "random" },
    {
      ...beside({ rotation: "none" }),
      check: keepsMoments,
    },
  ),
  squareRoot: option({ squareRoot: "cholesky" }, { ...beside({ squareRoot: "symmetric" }), check: keepsMoments }),
  innovation: option({ innovation: "observed-mean" }, { beside: BENT, check: movesMean }),
  perturbations: [
    {
      given: (variant) => ({ options: { perturbations: "fixed-covariance", ...(has(variant, "lag") && { lag: 0 }) } }),
      check: ({ members }, without) =>
        expectClose(members, perturbationsOf(ENSEMBLE).addRowVector(meanOf(without.members))),
    },
    // The model gives back the same state for all members, which leaves a forecast ensemble no spread.
    option(
      { perturbations: "fixed-basis" },
      {
        beside: { ...ONLINE, callbacks: { collectState: ({ state }) => state.set(meanOf(ENSEMBLE)) } },
        equals: { callbacks: { collectState: ({ member, state }) => state.set(ENSEMBLE[member]) } },
      },
    ),
  ],
  lag: {
    ...beside({ lag: 0, forget: 1 }),
    given: { options: { lag: 1 } },
    check: ({ members, smoothed }, without) => expectClose([members, smoothed], [without.members, without.members]),
  },
  rank: option({ rank: 2 }, { check: movesMean }),
  inflate: option(
    { inflate: "analysis", forget: 0.25 },
    {
      ...beside({ forget: 1 }),
      check: ({ all }, without) => expectClose(all, [widened(without.members, () => 2), without.smoothed]),
    },
  ),
  minEffectiveFraction: option(
    { minEffectiveFraction: 0.9 },
    {
      check: ({ result }) => expect(result.figures.effectiveSize!.least).toBeGreaterThanOrEqual(0.9 * ENSEMBLE.length),
    },
  ),
  resampling: ["stochastic-universal", "residual"].map((resampling) => option({ resampling })),
  noise: option({ noise: "relative" }, beside({ noise: "constant", noiseAmplitude: 0.1 })),
  noiseAmplitude: option({ noiseAmplitude: 0.2 }, beside({ noise: "constant", noiseAmplitude: 0.1 })),
  order: ["hkn", "sync"].map((order) => option({ order }, beside({ order: "hnk" }))),
  hybridRule: ["linear", "alpha", "skew-kurt-alpha", "skew-kurt-linear"].map((hybridRule) => option({ hybridRule })),
  gamma: option({ gamma: 0.5 }),
  kappa: option({ kappa: 100 }, beside({ hybridRule: "skew-kurt-linear" })),
  iterations: option({ iterations: 2 }, { beside: BENT }),
  errorFactors: option({ errorFactors: [2, 2] }, { beside: BENT, equals: { options: { iterations: 2 } } }),
  update: option({ update: "square-root" }, beside({ update: "stochastic" })),
  maxIterations: {
    beside: BENT,
    given: (variant) => ({
      options: { maxIterations: 1, ...(has(variant, "ifUnconverged") && { ifUnconverged: "warn" }) },
    }),
    warns: /3dvar/,
  },
  ifUnconverged: option({ maxIterations: 1, ifUnconverged: "throw" }, { refused: ALL }),
  tolerance: option({ tolerance: 0.5 }, { beside: BENT, check: movesMean }),
  minimizer: option({ minimizer: "lbfgs" }, { idle: ALL, ...beside({ tolerance: 1e-13 }) }),
  outerLoops: option({ outerLoops: 2 }, { beside: BENT, check: movesMean }),
  // It tells ranks how to share a control vector.
  control: option({ control: "split" }, { idle: ALL }),
  covariance: option({ covariance: doubled }, { check: movesMean }),
  controlSize: option({ controlSize: 3 }, { refused: ALL }),
  localization: option({ localization: lowRankRoot([[2]]) }, { check: movesMean }),
  ensembleControlSize: option({ ensembleControlSize: 3 }, { refused: ALL }),
  beta: option(
    { beta: 1 },
    {
      check: async ({ members }, _, variant) => expectClose(members, (await run(variant.replace("hyb", "en"))).members),
    },
  ),
};

const references = new Map<Change | undefined, Record<string, Promise<Outcome>>>();

/** Many rows compare with the same run. */
function reference(variant: string, change?: Change) {
  if (!references.has(change)) references.set(change, {});
  return (references.get(change)![variant] ??= run(variant, change ?? {}));
}

async function tryPair(row: Row, variant: string) {
  const changeOf = (change: Row["equals"]) => (typeof change === "function" ? change(variant) : change);
  const shared = row.beside ?? {};
  const running = run(variant, shared, changeOf(row.given)!);
  if (row.refused?.test(variant)) return expect(running).rejects.toBeInstanceOf(AssimilationError);
  const outcome = await running;
  const without = await reference(variant, row.beside);
  // So few particles may well all become copies of one.
  const collapsed = variant === "pf" && new Set(outcome.members.map(String)).size === 1;
  expect(outcome.warnings).toHaveLength(Number(row.warns?.test(variant) ?? false) + Number(collapsed));
  if (row.idle?.test(variant)) {
    expectClose(outcome.all, without.all);
    if (row.idle !== ALL) return;
  } else if (outcome.all.length === without.all.length) {
    expect(gap(outcome.members, without.members), "it is ignored").toBeGreaterThan(1e-6);
  }
  const same = changeOf(row.equals);
  if (same) expectClose(outcome.all, (await (row.beside ? run(variant, shared, same) : reference(variant, same))).all);
  await row.check?.(outcome, without, variant);
}

const tried = new Set<Row>();
const casesOf = (table: Record<string, Row | Row[]>, applies: (variant: string, key: string) => boolean) =>
  Object.entries(table).flatMap(([key, rows]) =>
    [rows]
      .flat()
      .filter((row) => !tried.has(row) && tried.add(row))
      .map((row) => ({ key, row, variants: Object.keys(VARIANTS).filter((variant) => applies(variant, key)) })),
  );

test.each([...casesOf(ROWS, () => true), ...casesOf(OPTIONS, has)])("$key %#", async ({ row, variants }) => {
  const faults: string[] = [];
  for (const variant of variants)
    await tryPair(row, variant).catch((error: Error) => faults.push(`${variant}: ${error.message}`));
  expect(faults).toEqual([]);
});

test("each option of a method has a row", () => {
  expect(new Set(Object.keys(VARIANTS).flatMap(optionsOf))).toEqual(new Set(Object.keys(OPTIONS)));
});

const injected = (name: string): Change => ({
  setup: {
    plugins: [
      {
        name: "update",
        providers: [provide(TOKENS.ensembleUpdate, (injector) => injector.select(TOKENS.methods, name, []))],
      },
    ],
  },
});

test("options that cannot reach an injected ensemble update are warned of", async () => {
  const { warnings } = await run("en3dvar-estkf", injected("etkf"), { options: { forget: 0.9, rotation: "none" } });
  expect(warnings).toEqual([expect.stringMatching(/forget does not reach/)]);
});

test("a minimization takes a type's own product, even if the injected update takes its likelihood", async () => {
  const own = await run("en3dvar-estkf", injected("netf"), ownProduct.given as Change, likelihoodBy(Math.abs));
  expectClose(meanOf(own.members), meanOf((await run("en3dvar-estkf", CORRELATED)).members));
});

test("with beta 0, a parameter's mean comes from the static covariance", async () => {
  const described = {
    setup: { fields: { a: { grid: { axes: [POINTS] } }, b: POINTS } },
    observations: { coords: PLACES },
  };
  const options = { beta: 0, localization: { name: "diffusion", length: 2 } };
  const [hybrid, alone] = [
    await run("hyb3dvar-estkf", described, { options }),
    await run("3dvar", described, { forecast: () => [meanOf(ENSEMBLE)] }),
  ];
  expectClose(meanOf(hybrid.members), alone.members);
});

test("both couplings pass on the time", async () => {
  const times: unknown[] = [];
  const start = () =>
    createAssimilation({
      method: "none",
      members: 2,
      stateSize: 1,
      plugins: [listener().plugin],
      callbacks: {
        initEnsemble: ({ member, state }) => state.fill(member),
        collectState: ({ member, state }) => state.fill(member),
        distributeState: () => undefined,
        nextObservation: ({ step }) => (step < 2 ? { steps: 1, time: 10 + step } : null),
      },
    });
  await (await start()).run(({ time }) => times.push(time));
  await (
    await start()
  ).runParallel(async (task) => {
    while (!task.finished) {
      times.push(task.time);
      await task.assimilate();
    }
  });
  expect(times).toEqual([10, 10, 11, 11, 10, 10, 11, 11]);
});
