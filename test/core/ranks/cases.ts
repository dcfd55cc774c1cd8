// Runs that must come out on several ranks as they do in one process, which the conformance cases tie to PDAF.
import { Matrix } from "ml-matrix";
import { type Communicator, diagonalRoot, distanceCovariance, type LinearObsOp, lowRankRoot } from "pdaf-ts";
import { normal, type Place, POINTS, type Ring, ringCoupling, runRing, SIZE } from "../../support/ring.ts";

const columns = [0, 1, 2].map((k) => Array.from({ length: SIZE }, (_, i) => 0.5 * normal("root", i, k)));
const covariance = lowRankRoot(columns);
const tight = { tolerance: 1e-13 };
const correlated = { covariance: distanceCovariance({ stdDev: 0.8, length: 2, correlation: "exponential" }) };
function timesSlope({ state, observed, operator }: LinearObsOp) {
  const linear = new Float64Array(observed.length);
  operator.apply(state, linear);
  return observed.map((value, i) => value * (1 + 0.1 * linear[i]));
}
const squared: Ring["type"] = {
  obsOp({ state, observed, operator }) {
    operator.apply(state, observed);
    observed.set(observed.map((value) => value + 0.05 * value * value));
  },
  obsOpLin(call) {
    call.operator.apply(call.increment, call.observed);
    call.observed.set(timesSlope(call));
  },
  obsOpAdj: (call) => call.operator.addAdjoint(timesSlope(call), call.increment),
};
const method = (name: string, options: object = {}, setup: object = {}) => ({
  setup: { method: { name, ...options }, ...setup },
});

/** No sum crosses ranks in these, so they agree to the bit. */
const EXACT: Record<string, Ring> = {
  ...Object.fromEntries(
    [
      "lestkf",
      "letkf",
      "lseik",
      "lnetf",
      "lknetf",
      "estkf",
      "etkf",
      "seik",
      "netf",
      "enkf",
      "lenkf",
      "ensrf",
      "eakf",
    ].map((name) => [name, method(name, { forget: 0.9 })]),
  ),
  "pf with noise": method("pf", { noise: "relative", noiseAmplitude: 0.3 }),
  "a smoother with a rotation": method("lestkf", { lag: 2, rotation: "random" }),
  "a global smoother": method("estkf", { lag: 1 }),
  "adaptive forgetting": method("lestkf", { adaptiveForget: "global" }),
  "local adaptive forgetting": method("letkf", { adaptiveForget: "local" }, { explainDomain: 20 }),
  "a fixed covariance": method("lestkf", { perturbations: "fixed-covariance" }),
  "fewer members than ranks": method("lestkf", {}, { members: 2 }),
  "IAU, fully parallel": { coupling: "parallel", ...method("lestkf", {}, { iau: { steps: 2 } }) },
  "IAU, flexible": method("ensrf", {}, { iau: { steps: 3 } }),
  "one state, fully parallel": { coupling: "parallel", ...method("lestkf", { perturbations: "fixed-basis" }) },
  "asynchronous observations": { stops: true, coupling: "parallel", ...method("lestkf", {}, { iau: { steps: 2 } }) },
  "the IEnKS": { stops: true, ...method("ienks", { rotation: "random", lag: 1 }) },
  "ES-MDA": method("esmda", { forget: 0.9 }),
  "inflation within bounds": method(
    "lestkf",
    {},
    { inflation: { rtps: 0.5, rtpp: 0.2, adaptive: true }, bounds: { state: { lower: -9 } } },
  ),
  offline: { coupling: "offline" },
  "two threads on each rank": method("lestkf", {}, { threads: 2 }),
  "synthetic observations": method("lestkf", {}, { syntheticObservations: true }),
  outliers: { type: { outlierThreshold: 1 } },
  "a nonlinear operator": { type: squared, ...method("lknetf", { forget: 0.9 }) },
  "the observed mean": { type: squared, ...method("estkf", { innovation: "observed-mean" }) },
  "correlated errors": { errors: correlated },
  "correlated errors, globally": { errors: correlated, ...method("enkf", {}, { syntheticObservations: true }) },
  "the user's own product": {
    type: {
      prodRinvAL: ({ indices, weights, matrix }) =>
        Matrix.diag([...weights].map((w, k) => w / (1 + indices[k]))).mmul(matrix),
    },
  },
  "a rank with no domains": {
    callbacks: ({ points, indexOf }) => {
      const own = points.filter((point) => point < 2);
      return {
        initNDomains: () => own.length,
        initDimL: ({ domain }: { domain: number }) => ({
          coords: [own[domain]],
          indices: [indexOf(own[domain], 0), indexOf(own[domain], 1)],
          ...(domain === 0 && { incrementWeights: [1, 0.3] }),
        }),
      };
    },
  },
  "increment weights in two steps": {
    ...method("lknetf", { rotation: "none" }),
    // In reverse, so that a domain's elements lie in another rank's part.
    callbacks: ({ points, indexOf }) => ({
      initNDomains: () => points.length,
      initDimL({ domain }: { domain: number }) {
        const point = points[points.length - 1 - domain];
        return { coords: [point], indices: [indexOf(point, 0), indexOf(point, 1)], incrementWeights: [0.5, point / 9] };
      },
    }),
  },
  "3dvar": { type: squared, ...method("3dvar", { covariance, outerLoops: 2 }, { members: 1 }) },
};

const SUMMED: Record<string, Ring> = {
  "en3dvar-estkf": method("en3dvar-estkf", tight),
  "hyb3dvar-lestkf": method("hyb3dvar-lestkf", { covariance, minimizer: "cg", ...tight }),
  "a localized ensemble covariance": method("en3dvar-lestkf", { localization: covariance, minimizer: "cg", ...tight }),
  "increment weights in 3D-Var": { ...EXACT["a rank with no domains"], ...method("en3dvar-lestkf", tight) },
};

const rowsOf = ({ points }: Place) => ({ from: 2 * points[0], size: 2 * points.length });

/** Covariances that each subdomain gives for itself. */
const BY_SUBDOMAIN: Record<string, (place: Place) => Ring> = {
  "a shared control vector": (place) => {
    const { from, size } = rowsOf(place);
    const own = lowRankRoot(columns.map((column) => column.slice(from, from + size)));
    return method("3dvar", { covariance: own, control: "shared", ...tight }, { members: 1 });
  },
  "a split control vector": (place) => {
    const { from, size } = rowsOf(place);
    const own = diagonalRoot(columns[0].slice(from, from + size).map((value) => 1 + Math.abs(value)));
    return method("hyb3dvar-estkf", { covariance: own, minimizer: 13, ...tight });
  },
};

function withinReach(ring: Ring): Ring {
  return {
    ...ring,
    setup: { ...ring.setup, obsTypes: { many: { useGlobalObs: false }, few: { useGlobalObs: false } } },
  };
}

function placed(make: (place: Place) => Ring, communicator?: Communicator): Ring {
  let ring: Ring = {};
  ringCoupling({ split: true, callbacks: (place) => ((ring = make(place)), {}) }, communicator);
  return { ...ring, split: true };
}

/** These methods take all observations in any case. */
const GLOBAL = /"name":"(?!l[^e]|le[st]|hyb)/;

const layouts = (cases: Record<string, Ring>, tolerance: number) =>
  Object.entries(cases).flatMap(([name, ring]) => [
    { name: `${name}, whole`, tolerance, ring: () => ring },
    { name: `${name}, in subdomains`, tolerance, ring: () => ({ ...ring, split: true }) },
    ...(GLOBAL.test(JSON.stringify(ring.setup ?? {}))
      ? []
      : [{ name: `${name}, within reach`, tolerance, ring: () => withinReach({ ...ring, split: true }) }]),
  ]);

export const CASES: { name: string; tolerance: number; ring: (communicator?: Communicator) => Ring }[] = [
  ...layouts(EXACT, 0),
  ...layouts(SUMMED, 1e-10),
  ...Object.entries(BY_SUBDOMAIN).map(([name, make]) => ({
    name,
    tolerance: 1e-10,
    ring: (communicator?: Communicator) => placed(make, communicator),
  })),
  {
    name: "impact in subdomains",
    tolerance: 0,
    ring: () => ({ split: true, ...method("lestkf", {}, { diagnostics: "full" }) }),
  },
  {
    name: "fields and full diagnostics",
    tolerance: 0,
    ring: () => method("lestkf", {}, { fields: { a: POINTS, b: POINTS }, diagnostics: "full" }),
  },
];

export async function runCases(communicator?: Communicator) {
  const outcomes: Record<string, Awaited<ReturnType<typeof runRing>>> = {};
  for (const { name, ring } of CASES) outcomes[name] = await runRing(ring(communicator), communicator);
  return outcomes;
}
