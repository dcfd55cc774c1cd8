// What could go wrong unseen: repeated random numbers, half-done updates, and minimizations that only seem to converge.
import {
  checkCovariance,
  checkSetup,
  createAssimilation,
  diagonalRoot,
  distanceCovariance,
  type ObsType,
  precomputed,
} from "pdaf-ts";
import { expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, type Changes, lineProblem, lineSetup, listener, plain, pointType } from "../../support/problems.ts";

const { ensemble, size } = lineProblem();
const buoys = (more: Partial<ObsType> = {}, given: object = {}) =>
  pointType("buoys", [0, 5, 9], [2, -1, 0.5], more, given);
const zeros = [Array(size).fill(0)];
const identity = diagonalRoot(Array(size).fill(1));

test("an EnKF that is started anew at each step keeps Kalman's spread", async () => {
  let members = dice(1).rows(400, 1);
  for (const step of range(15)) {
    const assimilation = await createAssimilation(
      lineSetup(members, [pointType("x", [0], [0], {}, { stdDev: 1 })], { method: "enkf" }),
    );
    await assimilation.analyze({ step });
    members = plain(assimilation.ensemble.members);
  }
  expect(Math.sqrt(members.reduce((sum, [x]) => sum + (x * x) / 400, 0))).toBeCloseTo(0.25, 1);
});

test("a member cannot be replaced by an array that threads would not see", async () => {
  const { members } = (await createAssimilation(lineSetup(ensemble, [buoys()]))).ensemble;
  expect(() => ((members as Float64Array[])[0] = new Float64Array(size))).toThrow(TypeError);
});

test("close() lets a running analysis finish", async () => {
  const wide = dice(1).rows(6, 3000);
  const type = pointType("all", range(3000), wide[0]);
  const assimilation = await createAssimilation(lineSetup(wide, [type], { threads: 2 }));
  const closing = setInterval(() => void assimilation.close(), 1);
  await assimilation.analyze().finally(() => clearInterval(closing));
  expect(plain(assimilation.ensemble.members)).toEqual((await analyze(wide, [type], { threads: 1 })).members);
});

const own = {
  initDimL: ({ domain }: { domain: number }) => ({ size: 1, coords: [domain] }),
  g2lState: ({ domain, state, local }: never) => ((local as Float64Array)[0] = state[domain]),
};

test.each<[string, ObsType, Changes, RegExp]>([
  ["LSEIK", buoys({}, { stdDev: [1, 1, 1e-154] }), { method: "lseik" }, /too large to square/],
  [
    "a NaN from l2gState",
    buoys(),
    { callbacks: { ...own, l2gState: ({ domain, state }) => (state[domain] = NaN) } },
    /After l2gState, member 0\[0\] is NaN/,
  ],
])("a failure midway is undone: %s", async (_, type, changes, message) => {
  const assimilation = await createAssimilation(lineSetup(ensemble, [type], changes));
  await expect(assimilation.analyze()).rejects.toThrow(message);
  expect(plain(assimilation.ensemble.members)).toEqual(ensemble);
});

test("a fixed covariance is taken from the mended forecast", async () => {
  const method = { name: "estkf", perturbations: "fixed-covariance" } as const;
  const assimilation = await createAssimilation(lineSetup(ensemble, [buoys()], { method }));
  assimilation.ensemble.members[1][3] = NaN;
  await expect(assimilation.analyze()).rejects.toThrow(/Element 3 of the forecast/);
  assimilation.ensemble.members[1][3] = ensemble[1][3];
  await assimilation.analyze();
  expect(plain(assimilation.ensemble.members)).toEqual((await analyze(ensemble, [buoys()], { method })).members);
});

test("an analysis that the operator cannot observe stands, without its departures", async () => {
  const { warnings, plugin } = listener();
  const root = pointType(
    "root",
    [0],
    [-30],
    { obsOp: ({ state, observed }) => (observed[0] = Math.sqrt(state[0])) },
    { stdDev: 0.1 },
  );
  const { result, members } = await analyze([[1], [2], [4]], [root], { diagnostics: "full", plugins: [plugin] });
  expect(members[0][0]).toBeLessThan(0);
  expect(result.observations.root).not.toHaveProperty("analysis");
  expect(warnings).toEqual([expect.stringMatching(/cannot be observed/)]);
});

test("with only outliers, the particle filter keeps its particles", async () => {
  expect(
    (await analyze(ensemble, [pointType("far", [0], [99], { outlierThreshold: 3 })], { method: "pf" })).members,
  ).toEqual(ensemble);
});

test.each([
  [buoys({}, { coords: [100, 200, 300] }), /no observation is within the cut-off/],
  [buoys({ initDimObsL: ({ nearby }) => nearby }), /does not call initDimObsL/],
])("EnSRF says what it does not use: %#", async (type, message) => {
  const { warnings, plugin } = listener();
  await analyze(ensemble, [type], { method: "ensrf", plugins: [plugin] });
  expect(warnings).toEqual([expect.stringMatching(message)]);
});

test("a local method refuses a correlation that is too long for its period", async () => {
  const covariance = distanceCovariance({
    stdDev: 1,
    correlation: "gaussian",
    length: 3,
    nugget: 0.01,
    distance: "periodic",
    period: [size],
  });
  await expect(analyze(ensemble, [pointType("ring", range(size), ensemble[0], {}, { covariance })])).rejects.toThrow(
    /not positive definite/,
  );
});

const nothing = () => undefined;
const copy = { cvt: ({ control, increment }: Record<string, never>) => (increment as Float64Array).set(control) };
const withRoot = (changes: object): Changes => ({ method: { name: "3dvar", covariance: { ...identity, ...changes } } });
const withCallbacks = (callbacks: object): Changes => ({ method: { name: "3dvar", controlSize: size }, callbacks });

test.each<[ObsType, Changes, RegExp]>([
  [buoys(), withCallbacks({ ...copy, cvtAdj: nothing }), /cvt and cvtAdj fails the adjoint test/],
  [buoys(), withCallbacks({ cvt: nothing, cvtAdj: nothing }), /gives only zeros/],
  [
    buoys({ obsOpLin: ({ increment, observed, operator }) => operator.apply(increment, observed), obsOpAdj: nothing }),
    withRoot({}),
    /obsOpAdj fails the adjoint test/,
  ],
  [buoys(), withRoot({ apply: async () => undefined }), /cannot be async/],
  [buoys(), withRoot({ adjoint: () => JSON.parse("{") }), /apply and adjoint threw/],
  [buoys({}, { operator: precomputed([[0, 0, 0]]) }), withRoot({}), /precomputed values lack.*buoys/],
])("3D-Var refuses an operator that does nothing: %#", async (type, changes, message) => {
  await expect(analyze(zeros, [type], changes)).rejects.toThrow(message);
});

test("the checks fail a root that gives only zeros", async () => {
  const checks = await checkSetup(lineSetup(zeros, [buoys()], withCallbacks({ cvt: nothing, cvtAdj: nothing })));
  for (const found of [checks, checkCovariance(diagonalRoot([0, 0]))])
    expect(found).toContainEqual(
      expect.objectContaining({ status: "failed", detail: expect.stringMatching(/only zeros/) }),
    );
});

test.each(["lbfgs", "cg-plus", "cg"])("one precise observation does not hide the others from %s", async (minimizer) => {
  const [state] = (
    await analyze(zeros, [buoys({}, { stdDev: [1e-4, 1, 1] })], {
      method: { name: "3dvar", covariance: identity, minimizer },
    })
  ).members;
  expectClose([state[0], state[5], state[9]], [2, -0.5, 0.25], 2e-4);
});

test("outer loops that diverge have not converged", async () => {
  const slope = ([x]: Float64Array) => 1 / (1 + x * x);
  const operator: Partial<ObsType> = {
    obsOp: ({ state, observed }) => (observed[0] = Math.atan(state[0])),
    obsOpLin: ({ state, increment, observed }) => (observed[0] = slope(state) * increment[0]),
    obsOpAdj: ({ state, increment, observed }) => (increment[0] += slope(state) * observed[0]),
  };
  const method = { name: "3dvar", covariance: diagonalRoot([1]), outerLoops: 2 } as const;
  await expect(analyze([[3]], [pointType("angle", [0], [0], operator, { stdDev: 0.01 })], { method })).rejects.toThrow(
    /raised the cost from 7801/,
  );
});

test("an LKNETF rule that has no gamma says so", async () => {
  const { warnings, plugin } = listener();
  await analyze(ensemble, [buoys()], {
    method: { name: "lknetf", hybridRule: "skew-kurt-linear", gamma: 0.5 },
    plugins: [plugin],
  });
  expect(warnings).toEqual([expect.stringMatching(/gamma has no effect/)]);
});
