import { Matrix } from "ml-matrix";
import {
  blockCovariance,
  CallbackError,
  createAssimilation,
  defineObsType,
  distanceCovariance,
  fullCovariance,
  gridPoint,
  InputError,
  type Observations,
  type ObsType,
  OptionError,
  precomputed,
} from "pdaf-ts";
import { expect, test } from "vitest";
import {
  type Changes,
  lineProblem,
  lineSetup,
  listener,
  onlineCallbacks,
  plain,
  pointType,
} from "../../support/problems.ts";

const { ensemble, size } = lineProblem();
const typeWith = (given: Partial<Record<keyof Observations | "sigma", unknown>> = {}, more: Partial<ObsType> = {}) =>
  pointType("buoys", [0, 5, 9], [1, 2, 3], more, given as Partial<Observations>);
const identity = Matrix.eye(3).to2DArray();
const lastDomain =
  <Value>(bad: Value, good: (argument: never) => Value) =>
  (argument: { domain: number }) =>
    argument.domain === 11 ? bad : good(argument as never);
const domainOf = ({ domain }: { domain: number }) => ({ indices: [domain], coords: [domain] });
const boom = () => {
  throw new Error("boom");
};

type Case = [string, ObsType, Changes, RegExp, object?];

const BAD_INPUT: Case[] = [
  [
    "an infinite value",
    typeWith({ values: [1, Infinity, 3] }),
    {},
    /Observation 1 has the value Infinity/,
    { obsType: "buoys", index: 1, step: 0 },
  ],
  ["a value that is text", typeWith({ values: [1, "2", 3] }), {}, /has the value "2"/, { index: 1 }],
  ["a null value", typeWith({ values: [null, 2, 3] }), {}, /has the value null/],
  ["too few errors", typeWith({ stdDev: [1, 1] }), {}, /stdDev has length 2, but should have length 3/],
  ["a negative error", typeWith({ stdDev: [1, 1, -1] }), {}, /positive, finite error variance/, { index: 2 }],
  ["an error too small to invert", typeWith({ stdDev: 1e-170 }), {}, /positive, finite error variance/],
  ["two kinds of error", typeWith({ stdDev: 1, variances: 1 }), {}, /exactly one of/],
  ["a misspelt key", typeWith({ sigma: 1 }), {}, /unknown key "sigma". Valid keys: values, coords, stdDev/],
  ["a short operator", typeWith({ operator: gridPoint([0]) }), {}, /operator has length 1, but there are 3/],
  ["a fractional index", typeWith({ operator: gridPoint([0, 1.5, 2]) }), {}, /sees the index 1.5/, { index: 1 }],
  ["no operator", typeWith({ operator: undefined }), {}, /need an operator/],
  [
    "an unknown field",
    typeWith({ operator: gridPoint([0, 1, 2], { field: "salt" }) }),
    { fields: { sst: size } },
    /unknown field "salt". Valid fields: sst/,
  ],
  ["a NaN coordinate", typeWith({ coords: [0, NaN, 1] }), {}, /Observation 1 has a coordinate that is not/],
  ["ragged coordinates", typeWith({ coords: [[0], [1, 2], [3]] }), {}, /coords\[1\] should have 1 coordinates/],
  ["no coordinates", typeWith({ coords: undefined }), {}, /needs the observations' coords/],
  ["radii for other axes", typeWith({}, { localization: { cutoff: [1, 2] } }), {}, /cutoff lists 2 axes/],
  ["no return value", typeWith({}, { initDimObs: () => undefined as never }), {}, /or null for none/],
  [
    "a NaN from obsOp",
    typeWith({}, { obsOp: ({ member, observed }) => observed.set([0, 0, member === 4 ? NaN : 0]) }),
    {},
    /observed value 2 is NaN/,
    { member: 4, index: 2 },
  ],
  ["an obsOp that fills too little", typeWith({}, { obsOp: ({ observed }) => observed.set([0]) }), {}, /never set/],
  [
    "too few precomputed members",
    typeWith({ operator: precomputed([[1, 2, 3]]) }),
    {},
    /has length 1, but should have length 6/,
  ],
  [
    "an asymmetric R",
    typeWith({
      covariance: fullCovariance([
        [1, 0.5, 0],
        [0.2, 1, 0],
        [0, 0, 1],
      ]),
    }),
    {},
    /not symmetric: entry \(1, 0\)/,
    { obsType: "buoys" },
  ],
  [
    "an R that is indefinite only as a whole",
    typeWith({
      covariance: fullCovariance([
        [1, 0, 2],
        [0, 1, 0],
        [2, 0, 1],
      ]),
    }),
    {},
    /not positive definite/,
    { obsType: "buoys", index: 2 },
  ],
  [
    "an R of the wrong size",
    typeWith({ covariance: blockCovariance([Matrix.eye(2)]) }),
    {},
    /length 2 on each side, but there are 3/,
  ],
  [
    "twins with no nugget",
    typeWith({ coords: [0, 9, 9], covariance: distanceCovariance({ stdDev: 1, length: 2 }) }),
    {},
    /not positive definite/,
    { domain: 6 },
  ],
  [
    "an indefinite prodRinvAL",
    typeWith({}, { prodRinvAL: ({ domain, matrix }) => matrix.mul(domain === 11 ? -1 : 1) }),
    {},
    /not positive definite/,
    { domain: 11 },
  ],
  [
    "an asymmetric prodRinvA",
    typeWith({}, { prodRinvA: ({ matrix }) => new Matrix(identity).set(0, 1, 0.5).mmul(matrix) }),
    { method: "estkf" },
    /not symmetric/,
  ],
  [
    "a prodRinvA of the wrong shape",
    typeWith({}, { prodRinvA: ({ matrix }) => matrix.transpose() }),
    { method: "estkf" },
    /3 rows and 7 columns/,
  ],
  [
    "likelihoods that all underflow",
    typeWith({}, { likelihood: () => 0 }),
    { method: { name: "netf", forget: 0.5 } },
    /return \{ log \} instead/,
  ],
  ["a NaN likelihood", typeWith({}, { likelihood: () => NaN }), { method: "pf" }, /finite likelihood/],
  [
    "an observation chosen twice",
    typeWith({}, { initDimObsL: lastDomain({ indices: [1, 1], weights: [1, 1] }, ({ nearby }) => nearby) }),
    {},
    /chosen twice/,
    { domain: 11 },
  ],
  [
    "a NaN from localizeCovar",
    typeWith({}, { localizeCovar: ({ element }) => (element === 9 ? NaN : 1) }),
    { method: { name: "ensrf", forget: 0.5 } },
    /finite factor/,
  ],
  [
    "a late overlap",
    typeWith(),
    {
      method: { name: "lnetf", forget: 0.5 },
      callbacks: { initDimL: lastDomain({ indices: [3], coords: [0] }, domainOf) },
    },
    /element 3 is already in domain 3/,
    { domain: 11, index: 3 },
  ],
  [
    "a domain beyond the state",
    typeWith(),
    { callbacks: { initDimL: lastDomain({ indices: [12], coords: [0] }, domainOf) } },
    /indices\[0\] is 12/,
  ],
  [
    "a domain with no coordinates",
    typeWith(),
    { callbacks: { initDimL: lastDomain({ indices: [11], coords: [] }, domainOf) } },
    /has 0 coordinates/,
  ],
  ["an async initDimL", typeWith(), { callbacks: { initDimL: (async () => boom()) as never } }, /cannot be async/],
  [
    "domains in degrees",
    typeWith(
      {
        coords: [
          [0, 0],
          [0, 1],
          [1, 0],
        ],
      },
      { localization: { distance: "haversine", cutoff: 1e6 } },
    ),
    { callbacks: { initDimL: ({ domain }) => ({ indices: [domain], coords: [0, domain] }) } },
    /radians/,
    { domain: 2 },
  ],
  [
    "too few state coordinates",
    typeWith(),
    { method: "ensrf", callbacks: { initStateCoords: () => [0, 1] } },
    /has 2 numbers, but should have 12 points/,
  ],
  [
    "precomputed values that must be observed again",
    typeWith({ operator: precomputed(ensemble.map((state) => state.slice(0, 3))) }),
    { method: "lknetf" },
    /second time/,
  ],
];

test.each(BAD_INPUT)(
  "%s is refused, and the ensemble stays as it was",
  async (_, type, changes, message, context = {}) => {
    const assimilation = await createAssimilation(lineSetup(ensemble, [type], changes));
    const error = await assimilation.analyze().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
    expect(error.context).toMatchObject(context);
    expect(plain(assimilation.ensemble.members)).toEqual(ensemble);
  },
);

test.each<Case>([
  [
    "initDimObs",
    typeWith({}, { initDimObs: async () => boom() }),
    {},
    /boom \(initDimObs, observation type "buoys", step 7\)/,
  ],
  ["obsOp", typeWith({}, { obsOp: boom }), {}, /obsOp, observation type "buoys", step 7, member 0/],
  [
    "prodRinvAL",
    typeWith({}, { prodRinvAL: ({ domain, matrix }) => (domain === 9 ? boom() : matrix) }),
    {},
    /prodRinvAL, .*step 7, domain 9/,
  ],
  ["prePostStep", typeWith(), { callbacks: { prePostStep: boom } }, /prePostStep, step 7/],
  [
    "l2gState",
    typeWith(),
    {
      callbacks: {
        initDimL: ({ domain }) => ({ size: 1, coords: [domain] }),
        g2lState: ({ domain, state, local }) => (local[0] = state[domain]),
        l2gState: ({ domain, member, state, local }) =>
          domain === 8 && member === 2 ? boom() : (state[domain] = local[0]),
      },
    },
    /l2gState, step 7, member 2, domain 8/,
  ],
])(
  "a throwing %s is reported with where it was, and the ensemble stays as it was",
  async (callback, type, changes, message) => {
    const assimilation = await createAssimilation(lineSetup(ensemble, [type], changes));
    const error = await assimilation.analyze({ step: 7 }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(CallbackError);
    expect(error).toMatchObject({
      message: expect.stringMatching(message),
      cause: { message: "boom" },
      context: { callback },
    });
    expect(plain(assimilation.ensemble.members)).toEqual(ensemble);
  },
);

test("a forecast that is not finite, or not filled, is refused by member and index", async () => {
  const offline = await createAssimilation(lineSetup(ensemble, [typeWith()]));
  offline.ensemble.members[3][7] = NaN;
  await expect(offline.analyze()).rejects.toMatchObject({ name: "InputError", context: { member: 3, index: 7 } });
  offline.ensemble.members[3][7] = 0;
  expect((await offline.analyze()).cycle).toBe(0);

  const field = new Float64Array(size);
  const online = await createAssimilation(
    lineSetup(ensemble, [typeWith()], { callbacks: onlineCallbacks(() => field, 1, 1) }),
  );
  await expect(online.run(() => (field[2] = Infinity))).rejects.toThrow(
    /Element 2 of the forecast is Infinity.*collectState, step 1, member 0/,
  );
  expect(plain(online.ensemble.members)).toEqual(ensemble);

  const short = createAssimilation(
    lineSetup(ensemble, [], { callbacks: { initEnsemble: ({ state }) => state.set([1, 2]) } }),
  );
  await expect(short).rejects.toThrow(/Element 2 .* never set.*whole length of 12/);
});

test("set-up lists all that is missing at once", async () => {
  const type = { name: "sst", initDimObs: () => null, obsOp: boom, prodRinvA: boom };
  const setup = {
    method: "hyb3dvar-lestkf",
    members: 3,
    stateSize: 2,
    observations: [type],
    callbacks: { collectState: boom },
    plugins: [{ name: "log", needs: ["prePostStep"] }],
  };
  const error = await createAssimilation(setup as never).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(OptionError);
  for (const name of "initEnsemble cvt cvtAdj initNDomains initDimL distributeState nextObservation prePostStep localization prodRinvAL obsOpLin obsOpAdj".split(
    " ",
  )) {
    expect(error.message).toMatch(new RegExp(`\\b${name}\\b`));
  }
});

test.each(["ensrf", "eakf"] as const)(
  "%s refuses correlated errors, and names the methods that take them",
  async (method) => {
    const message = new RegExp(`${method} cannot use correlated.*lestkf.*lenkf`);
    await expect(
      createAssimilation(lineSetup(ensemble, [typeWith({}, { prodRinvA: boom })], { method })),
    ).rejects.toThrow(message);
    const assimilation = await createAssimilation(
      lineSetup(ensemble, [typeWith({ covariance: fullCovariance(identity) })], { method }),
    );
    await expect(assimilation.analyze()).rejects.toThrow(message);
  },
);

test("what would be passed over is warned of", async () => {
  const { warnings, plugin } = listener();
  const far = typeWith({ coords: [100, 200, 300] }, { likelihood: () => 1 });
  await (await createAssimilation(lineSetup(ensemble, [far], { plugins: [plugin] }))).analyze();
  expect(warnings).toEqual([
    expect.stringMatching(/does not call the likelihood of "buoys"/),
    expect.stringMatching(/no observation is within the cut-off/),
  ]);
});

test("defineObsType checks a type where it is written", () => {
  expect(() => defineObsType({ ...typeWith(), obsop: boom } as ObsType)).toThrow(
    /buoys.obsop: unknown key. Valid keys: .*obsOp/,
  );
  expect(() => defineObsType({ ...typeWith(), localization: { cutoff: 1, period: [4] } })).toThrow(
    /localization.period/,
  );
  expect(() => defineObsType({ ...typeWith(), localization: { cutoff: 1, weight: 7 } })).toThrow(
    /7 is not one of: uniform \(0\), exponential \(1\)/,
  );
});

test("a type cannot take the one name that a result could not list", async () => {
  const setup = lineSetup(ensemble, [typeWith({}, { name: "__proto__" })]);
  await expect(createAssimilation(setup)).rejects.toThrow(/cannot be __proto__/);
});
