// Every method on badly scaled, precise, repeated and rank-deficient problems. SEEDS=2000 runs it at length.
import { denseRoot, lowRankRoot, weightedSum } from "pdaf-ts";
import { expect, test } from "vitest";
import { exactKalman, type Reading } from "../../support/exact.ts";
import { dice, gap, range } from "../../support/numbers.ts";
import { analyze, type Changes, listener } from "../../support/problems.ts";
import { covarianceOf, meanOf } from "../../support/reference.ts";

/** Problems that a long run has shown to be the hardest. */
const FINDS = [457, 15, 512, 1898, 2359, 3402, 3484, 3891];
/** These meet a limit that the manual states, and have a test of their own. */
const AT_A_LIMIT = [2860, 3332];
const SEEDS = [...range(Number(process.env.SEEDS ?? 8)), ...FINDS].filter((seed) => !AT_A_LIMIT.includes(seed));

function problemOf(seed: number) {
  const random = dice(seed);
  const [size, count] = [random.integer(2, 8), random.integer(3, 12)];
  const patterns = random.rows(seed % 3 === 0 ? random.integer(1, size) : size, size);
  const draw = (shares: number[]) => range(size).map((i) => patterns.reduce((sum, p, k) => sum + shares[k] * p[i], 1));
  const members = random.rows(count, patterns.length).map(draw);
  const blend = random.vector(count);
  const [mean, spread] = [meanOf(members), covarianceOf(members).diag().map(Math.sqrt)];
  const truth = mean.map((centre, i) =>
    members.reduce((sum, x, j) => sum + (blend[j] * (x[i] - centre)) / Math.sqrt(count), centre),
  );
  const readings = range(random.integer(1, 7)).flatMap((): Reading[] => {
    const [a, b] = [random.integer(0, size - 1), random.integer(0, size - 1)];
    const weights = range(size).map((i) =>
      seed % 2 ? Number(i === a) : 0.5 * Number(i === a) + 0.5 * Number(i === b),
    );
    const stdDev = spread[a] * 10 ** random.pick([-8, -8, random.between(-8, 0), random.between(-1, 8)]);
    const value = weights.reduce((sum, w, i) => sum + w * truth[i], stdDev * random.vector(1)[0]);
    if (random.between(0, 1) > 0.3) return [{ weights, value, stdDev }];
    // Two readings that contradict each other, and whose weighted mean is the value.
    const apart = random.pick([0, stdDev, seed % 2 ? 0.1 * spread[a] : 1e3 * stdDev]);
    return [
      { weights, value: value + apart, stdDev },
      { weights, value: value - 4 * apart, stdDev: 2 * stdDev },
    ];
  });
  const units = [size, readings.length].map((length) => range(length).map(() => 2 ** (9 * random.integer(-3, 3))));
  return { members, readings, spread, units, exact: exactKalman(members, readings) };
}

type Problem = ReturnType<typeof problemOf>;

/** In the problem's own units, with the observations in the given order. Returns members in plain ones. */
async function run(
  { members, readings, units: [of, by] }: Problem,
  method: object,
  order = range(readings.length),
  more: Changes = {},
) {
  const all = range(of.length);
  const observations = order.map((k) => ({
    name: `o${k}`,
    localization: { cutoff: 100, weight: "uniform" as const },
    initDimObs: () => ({
      values: [readings[k].value * by[k]],
      stdDev: readings[k].stdDev * by[k],
      coords: [0],
      operator: weightedSum([all], [all.map((i) => (readings[k].weights[i] * by[k]) / of[i])]),
    }),
  }));
  const { plugin, warnings } = listener();
  const scaled = members.map((state) => state.map((value, i) => value * of[i]));
  const analysis = await analyze(scaled, observations, {
    method: method as never,
    plugins: [plugin],
    diagnostics: "minimal",
    ...more,
  });
  return { warnings, members: analysis.members.map((state) => state.map((value, i) => value / of[i])) };
}

function errorsOf({ exact, spread }: Problem, members: number[][]) {
  const scaled = (values: number[]) => values.map((value, i) => value / spread[i]);
  const deviation = members.length > 1 ? covarianceOf(members).diag().map(Math.sqrt) : exact.deviation;
  return {
    mean: gap(scaled(meanOf(members)), scaled(exact.mean)),
    deviation: gap(scaled(deviation), scaled(exact.deviation)),
  };
}

async function expectExact(
  analysisOf: (problem: Problem) => ReturnType<typeof run>,
  tolerance: number,
  parts = ["mean", "deviation"] as const as readonly ("mean" | "deviation")[],
) {
  const failures = [];
  for (const seed of SEEDS) {
    const problem = problemOf(seed);
    const outcome = await analysisOf(problem).then(
      ({ members, warnings }) => warnings[0] ?? Math.max(...parts.map((part) => errorsOf(problem, members)[part])),
      String,
    );
    if (!(Number(outcome) <= tolerance)) failures.push(`${seed}: ${outcome}`);
  }
  expect(failures).toEqual([]);
}

test.each([
  ...["estkf", "etkf", "seik", "lestkf", "letkf", "lseik", "ensrf"].map((name) => ({ name })),
  { name: "ienks", tolerance: 1e-7, maxIterations: 20 },
  { name: "estkf", squareRoot: "cholesky" },
  { name: "seik", squareRoot: "symmetric" },
  { name: "lestkf", rotation: "everywhere" },
  { name: "lknetf", gamma: 1, rotation: "none" },
  { name: "esmda", update: "square-root" },
])("%j gives Kalman's mean and spread", (method) => expectExact((problem) => run(problem, method), 1e-5));

test.each(["enkf", "lenkf"])("%s gives Kalman's mean", (name) =>
  expectExact((problem) => run(problem, { name }), 1e-5, ["mean"]),
);

test.each(["estkf", "seik", "ensrf"])("%s does not mind the order", (name) =>
  expectExact((problem) => run(problem, { name }, range(problem.readings.length).reverse()), 1e-5),
);

const rootOf = ({ members, units: [of] }: Problem) =>
  members.map((state) =>
    state.map((value, i) => ((value - meanOf(members)[i]) * of[i]) / Math.sqrt(members.length - 1)),
  );

test.each(
  ["3dvar", "en3dvar-estkf", "en3dvar-lestkf", "hyb3dvar-estkf", "hyb3dvar-lestkf"].flatMap((name) =>
    ["lbfgs", "cg-plus", "cg"].map((minimizer) => [name, minimizer]),
  ),
)("%s reaches the minimum with %s", (name, minimizer) =>
  expectExact((problem) => {
    const covariance = name.startsWith("en") ? undefined : lowRankRoot(rootOf(problem));
    const members = name === "3dvar" ? [meanOf(problem.members)] : problem.members;
    return run({ ...problem, members }, { name, minimizer, ...(covariance && { covariance }) });
  }, 1e-5),
);

test.each([
  { name: "enkf", rank: 2 },
  { name: "enkf" },
  { name: "lenkf" },
  { name: "esmda" },
  { name: "netf" },
  { name: "lnetf" },
  { name: "lknetf" },
  { name: "pf" },
  { name: "estkf", adaptiveForget: "global" },
  { name: "lestkf", adaptiveForget: "local" },
])("units do not change the members of %j", async (method) => {
  for (const seed of SEEDS) {
    const problem = problemOf(seed);
    const plain = { ...problem, units: problem.units.map((some) => some.map(() => 1)) };
    const mild = problem.readings.map((reading) => ({ ...reading, stdDev: 1 }));
    const [a, b] = [await run({ ...problem, readings: mild }, method), await run({ ...plain, readings: mild }, method)];
    expect(gap(a.members, b.members), `seed ${seed}`).toBeLessThan(1e-7);
  }
});

test.each([Number, Math.fround])("a singular B in mixed units has its root, after rounding by %o", (round) => {
  for (const seed of SEEDS) {
    const problem = problemOf(3 * seed);
    const [columns, sizes] = [rootOf(problem), problem.spread.map((spread, i) => spread * problem.units[0][i])];
    const B = sizes.map((_, i) =>
      sizes.map((__, k) => columns.reduce((sum, column) => sum + column[i] * column[k], 0)),
    );
    const root = denseRoot(B.map((row) => row.map((entry) => round(entry))));
    const [control, column] = [new Float64Array(root.controlSize), new Float64Array(sizes.length)];
    sizes.forEach((size, k) => {
      root.adjoint(
        Float64Array.from(sizes, (_, i) => Number(i === k)),
        control,
      );
      root.apply(control, column);
      expect(
        gap(
          column.map((entry, i) => (entry - B[k][i]) / size / sizes[i]),
          sizes.map(() => 0),
        ),
      ).toBeLessThan(round === Number ? 1e-13 : 1e-6);
    });
  }
});

test("the two problems in 4,000 that meet a limit", async () => {
  // Four readings pin three directions down, and the tapered matrix cannot resolve the least of them.
  expect(errorsOf(problemOf(3332), (await run(problemOf(3332), { name: "lenkf" })).members).mean).toBeLessThan(1e-3);
  // Two interpolated readings lie thousands of errors apart, and rounding moves the minimum by about the tolerance.
  for (const problem of [612, 2860].map(problemOf)) {
    const outcome = await run(problem, { name: "en3dvar-estkf", minimizer: "cg-plus" }).then(
      ({ members }) => errorsOf(problem, members).mean < 1e-5,
      (error: Error) => /contradict each other/.test(error.message),
    );
    expect(outcome).toBe(true);
  }
});
