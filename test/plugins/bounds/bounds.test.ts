import { Matrix } from "ml-matrix";
import { checkSetup, createAssimilation, diagonalRoot, gridPoint, type ObsType } from "pdaf-ts";
import { expect, test } from "vitest";
import { dice, expectClose, flat } from "../../support/numbers.ts";
import {
  analyze,
  ENSEMBLE_METHODS,
  lineProblem,
  lineSetup,
  listener,
  methodNamed,
  plain,
  pointType,
} from "../../support/problems.ts";
import { etkf } from "../../support/reference.ts";
import { runRing } from "../../support/ring.ts";

const SCALES = [
  { bounds: { lower: 2 }, to: (x: number) => Math.log(x - 2), from: (y: number) => 2 + Math.exp(y) },
  { bounds: { upper: 1 }, to: (x: number) => Math.log(1 - x), from: (y: number) => 1 - Math.exp(y) },
  {
    bounds: { lower: 0, upper: 4 },
    to: (x: number) => Math.atanh(x / 2 - 1),
    from: (y: number) => 2 + 2 * Math.tanh(y),
  },
];

test.each(SCALES.flatMap((scale) => ["etkf", "ienks"].map((method) => ({ ...scale, method }))))(
  "$method is exact where the variable is Gaussian on the scale of $bounds",
  async ({ bounds, to, from, method }) => {
    const gaussian = dice(1).rows(6, 3);
    const real = (members: number[][]) => members.map(([a, b, c]) => [from(a), from(b), c]);
    const gauge: ObsType = {
      name: "gauge",
      initDimObs: () => ({ values: [1.5, -1], stdDev: 0.5 }),
      obsOp: ({ state, observed }) => observed.set([to(state[0]), state[2]]),
    };
    const setup = { method, fields: { bounded: 2, free: 1 }, bounds: { bounded: bounds } };
    const exact = etkf(
      gaussian,
      gaussian.map(([a, , c]) => [a, c]),
      [1.5, -1],
      Matrix.eye(2).mul(4),
    );
    expectClose((await analyze(real(gaussian), [gauge], setup as never)).members, real(exact), 1e-10);
  },
);

const { ensemble, places, size } = lineProblem(3);
const shares = ensemble.map((state) => state.map((value) => Math.min(1, Math.max(0, 0.4 + 0.3 * value))));
const extreme = pointType(
  "A",
  places,
  places.map((i) => (i % 2 ? 3 : -2)),
  {},
  { stdDev: 0.3 },
);

test.each([...ENSEMBLE_METHODS, "esmda"])("%s keeps a share within 0 and 1, even when inflated", async (name) => {
  const within = async (more: object) => {
    const setup = { method: methodNamed(name, size), inflation: { factor: 3, rtpp: 0.5 }, ...more };
    return flat((await analyze(shares, [extreme], setup)).members).every((value) => value >= 0 && value <= 1);
  };
  expect(await within({})).toBe(false);
  expect(await within({ bounds: { state: { lower: 0, upper: 1, margin: 0.01 } } })).toBe(true);
  expect(await within({ bounds: { state: { lower: 0, upper: 1, transform: "clip" } } })).toBe(true);
});

test("3D-Var minimizes in the logarithm", async () => {
  // J = ½ v² + ½ (eᵛ − y)² is least at v = ln 2 when y = 2 + ln 2 / 2.
  const gauge = {
    name: "gauge",
    initDimObs: () => ({ values: [2 + Math.LN2 / 2], stdDev: 1, operator: gridPoint([0]) }),
  };
  const method = { name: "3dvar", covariance: diagonalRoot([1]), outerLoops: 14 } as const;
  expectClose((await analyze([[1]], [gauge], { method, bounds: { state: { lower: 0 } } })).members, 2, 1e-7);
});

test("the smoother's earlier ensembles stay in bounds too", async () => {
  const setup = { method: { name: "lestkf", lag: 2 }, bounds: { state: { lower: -0.2, transform: "clip" } } };
  const { states } = await runRing({ setup });
  expect(states.map((members) => Math.min(...flat(members)))).toEqual([-0.2, -0.2, -0.2]);
});

test("a value on a bound is refused with advice, and nothing changes", async () => {
  const assimilation = await createAssimilation(lineSetup(shares, [extreme], { bounds: { state: { lower: 0 } } }));
  await expect(assimilation.analyze()).rejects.toThrow(
    /"state" has the value 0, which is not inside its bounds.*margin/,
  );
  expect(plain(assimilation.ensemble.members)).toEqual(shares);
});

test("checkSetup finds a value out of bounds", async () => {
  const checks = await checkSetup(lineSetup(shares, [extreme], { bounds: { state: { upper: 0.5, margin: 0.1 } } }));
  expect(checks.at(-1)).toMatchObject({
    status: "failed",
    detail: expect.stringMatching(/not inside its bounds \(upper 0.5\) \(/),
  });
});

test("an update that overshoots on the logarithm's scale is reported", async () => {
  const { warnings, plugin } = listener();
  const gauge = pointType("A", [0], [10], {}, { stdDev: 0.1 });
  await analyze([[0.5], [1], [1.5], [2]], [gauge], { bounds: { state: { lower: 0 } }, plugins: [plugin] });
  expect(warnings).toEqual([expect.stringMatching(/the analysis misses "A" by .* but the forecast only by 8.75/)]);
});

test.each([
  [{ bounds: { state: { upper: 1e20 } } }, /too small for a logarithm from/],
  [{ bounds: { state: { transform: "clip" } } }, /expected lower, upper or both/],
  [{ bounds: { ice: { lower: 0 } } }, /bounds.ice: no such field. Valid fields: state/],
  [{ bounds: { state: { lower: 1, upper: 1 } } }, /bounds.state.upper: it must be above lower/],
  [{ bounds: { state: { lower: 0 } }, iau: { steps: 2 } }, /IAU and fixed perturbations/],
])("%j is refused", (setup, message) => expect(runRing({ setup })).rejects.toThrow(message));
