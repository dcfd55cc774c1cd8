// What happens where observations say little or nothing.
import { createAssimilation, gridDomains, lowRankRoot, weightedSum } from "pdaf-ts";
import { expect, test } from "vitest";
import { exactKalman } from "../../support/exact.ts";
import { dice, expectClose, gap, range } from "../../support/numbers.ts";
import { analyze, type Changes, lineSetup, listener, pointType } from "../../support/problems.ts";
import { covarianceOf, meanOf } from "../../support/reference.ts";

const FRACTIONS = dice(1)
  .rows(8, 10)
  .map((state) => state.map((value) => 0.5 + 0.4 * Math.tanh(value)));
const NEAR = [pointType("A", [0, 1], [0.9, 0.1], {}, { stdDev: 0.1 })];
const far = (members: number[][]) => members.map((state) => state.slice(5));

const SETTINGS: Changes[] = [
  { bounds: { state: { lower: 0 } } },
  { bounds: { state: { lower: 0, upper: 1, margin: 0.01 } }, inflation: { rtps: 0.9, rtpp: 0.3 } },
  { bounds: { state: { upper: 1, transform: "clip" } }, inflation: { adaptive: true } },
];

test.each(["lestkf", "ensrf", "lenkf", { name: "lknetf", rotation: "none" }])(
  "under %j, what is out of reach keeps its bits",
  async (method) => {
    for (const settings of SETTINGS) {
      const { members } = await analyze(FRACTIONS, NEAR, { method: method as never, ...settings });
      expect(far(members)).toEqual(far(FRACTIONS));
      expect(gap(members, FRACTIONS)).toBeGreaterThan(0.01);
    }
  },
);

test.each(["log", "clip"] as const)(
  "with %s, a forecast just past a bound is taken, and bounds hold after inflation",
  async (transform) => {
    const bounds = { state: { lower: 0, upper: 1, transform, ...(transform === "log" && { margin: 1e-3 }) } };
    const forecast = FRACTIONS.with(0, FRACTIONS[0].with(0, -1e-9).with(9, 1 + 1e-9));
    const { members } = await analyze(forecast, NEAR, { bounds, inflation: { factor: 3, minSpread: 0.5 } });
    expect(members.flat().filter((value) => !(value >= 0 && value <= 1))).toEqual([]);
  },
);

/** An identity model, observed everywhere until some step, and then at the first alone. */
async function cycle(changes: Changes, silentFrom = Infinity) {
  const [random, { warnings, plugin }] = [dice(2), listener()];
  const type = pointType("A", [], []);
  const initDimObs: typeof type.initDimObs = (call) => {
    const places = range(call.step < silentFrom ? 10 : 1);
    return pointType(
      "A",
      places,
      random.vector(places.length).map((value) => 2 * value),
    ).initDimObs(call);
  };
  const assimilation = await createAssimilation(
    lineSetup(FRACTIONS, [{ ...type, initDimObs }], { ...changes, plugins: [plugin] }),
  );
  const spreads = [];
  for (const step of range(150)) {
    await assimilation.analyze({ step });
    spreads.push(
      covarianceOf(assimilation.ensemble.members.map((state) => [...state]))
        .diag()
        .map(Math.sqrt),
    );
  }
  return { warnings, spreads };
}

test("adaptive inflation stops where the stations go silent", async () => {
  const { spreads, warnings } = await cycle({ inflation: { adaptive: true } }, 50);
  expect(spreads[149].slice(4)).toEqual(spreads[49].slice(4));
  expect(spreads[149][3] / spreads[49][3]).toBeLessThan(3);
  expect(warnings).toEqual([]);
});

test.each<Changes>([
  { method: { name: "lestkf", forget: 0.9 } },
  { method: { name: "ensrf", forget: 0.9 } },
  { inflation: { factor: 1.05 } },
])("%j draws one warning where nothing holds it, and none elsewhere", async (changes) => {
  expect((await cycle(changes, 0)).warnings).toEqual([
    expect.stringMatching(/inflation has widened the spread of element \d .*rtps/),
  ]);
  expect((await cycle(changes)).warnings).toEqual([]);
});

const IDLE = [pointType("A", [0], [0], {}, { stdDev: 1e6 })];
const warningsOf = async (observations: typeof IDLE, changes: Changes) => {
  const { warnings, plugin } = listener();
  await analyze(FRACTIONS, observations, { ...changes, plugins: [plugin] });
  return warnings;
};

test.each(["lestkf", "lnetf", "lknetf", "en3dvar-lestkf"])(
  "%s can rotate everywhere, and warns if it does not",
  async (name) => {
    const { members } = await analyze(FRACTIONS, IDLE, { method: { name, rotation: "everywhere" } as never });
    expectClose(covarianceOf(members), covarianceOf(FRACTIONS), 1e-9);
    expect(gap(far(members), far(FRACTIONS))).toBeGreaterThan(0.1);
    expect(await warningsOf(IDLE, { method: { name, rotation: "everywhere" } as never })).toEqual([]);
    expect(await warningsOf(IDLE, { method: { name, rotation: "random" } as never })).toEqual([
      expect.stringMatching(/6 of 10 domains with no observation.*rotation: everywhere/),
    ]);
  },
);

test("mixing warns too where only a share or a field is updated", async () => {
  const everywhere = [{ ...IDLE[0], localization: { cutoff: 100 } }];
  const { initDimL } = gridDomains({ axes: [10] });
  const callbacks: Changes["callbacks"] = { initDimL: (call) => ({ ...initDimL(call), incrementWeights: [0.5] }) };
  expect(await warningsOf(everywhere, { method: "lseik" })).toEqual([]);
  expect(await warningsOf(everywhere, { method: "lseik", callbacks })).toEqual([
    expect.stringMatching(/incrementWeights.*squareRoot: symmetric/),
  ]);
  expect(await warningsOf([{ ...IDLE[0], updates: ["a"] }], { method: "netf", fields: { a: 5, b: 5 } })).toEqual([
    expect.stringMatching(/but not in b.*rotation: none/),
  ]);
});

test("LEnKF warns of a taper that is no correlation", async () => {
  const smooth = dice(3)
    .rows(20, 2)
    .map(([a, b]) => range(30).map((i) => a + b * Math.sin(i / 20)));
  const warningsFor = async (weight: "uniform" | "gaspari-cohn") => {
    const { warnings, plugin } = listener();
    const type = pointType("A", range(30), dice(4).vector(30), { localization: { cutoff: 6, weight } });
    await analyze(smooth, [type], { method: "lenkf", plugins: [plugin], diagnostics: "minimal" });
    return warnings;
  };
  expect([await warningsFor("uniform"), await warningsFor("gaspari-cohn")]).toEqual([
    [expect.stringMatching(/not positive definite/)],
    [],
  ]);
});

test("under a taper, two precise readings of one thing act as their mean", async () => {
  const withReadings = async (places: number[], values: number[], stdDev: number) =>
    (await analyze(FRACTIONS, [pointType("A", places, values, {}, { stdDev })], { method: "ensrf" })).members;
  expectClose(await withReadings([4, 4], [0.3, 0.5], 1e-10), await withReadings([4], [0.4], 1e-10 / Math.SQRT2), 1e-12);
});

test.each(range(6))(
  "3D-Var is right or refuses, where interpolated readings contradict each other (%i)",
  async (seed) => {
    const random = dice(seed);
    const members = random.rows(8, 5);
    const weights = [random.vector(5), random.vector(5)];
    const readings = [0, 1, 0].map((k, value) => ({ weights: weights[k], value, stdDev: 1e-8 }));
    const given = {
      values: [0, 1, 2],
      stdDev: 1e-8,
      operator: weightedSum(
        readings.map(() => range(5)),
        readings.map((own) => own.weights),
      ),
    };
    const covariance = lowRankRoot(
      members.map((state) => state.map((value, i) => (value - meanOf(members)[i]) / Math.sqrt(7))),
    );
    const outcome = await analyze([meanOf(members)], [{ name: "A", initDimObs: () => given }], {
      method: { name: "3dvar", covariance },
    }).then(
      (analysis) => gap(analysis.members, exactKalman(members, readings).mean) < 1e-5,
      (error: Error) => /contradict each other/.test(error.message),
    );
    expect(outcome).toBe(true);
  },
);

test.each([{ name: "netf", rotation: "none" }, { name: "ensrf" }, { name: "enkf" }])(
  "under bounds, %j observes the members as forget inflates them",
  async (method) => {
    const logs = dice(5).rows(12, 4);
    const widened = logs.map((state) => state.map((value, i) => meanOf(logs)[i] + 2 * (value - meanOf(logs)[i])));
    const analysisOf = async (members: number[][], forget: number) =>
      (
        await analyze(
          members.map((state) => state.map(Math.exp)),
          [pointType("A", [0], [1])],
          { method: { ...method, forget } as never, bounds: { state: { lower: 0 } } },
        )
      ).members;
    expectClose(await analysisOf(logs, 0.25), await analysisOf(widened, 1), 1e-9);
  },
);
