// Each filter against an exact answer.
import { inverse, Matrix } from "ml-matrix";
import { createAssimilation, fullCovariance, lowRankRoot, type MethodOptions, type ObsType } from "pdaf-ts";
import { describe, expect, test } from "vitest";
import { dice, expectClose, gap, range } from "../../support/numbers.ts";
import {
  analyze,
  ENSEMBLE_METHODS,
  lineProblem,
  lineSetup,
  methodNamed,
  onlineCallbacks,
  plain,
  pointType,
} from "../../support/problems.ts";
import {
  covarianceOf,
  fifthOrder,
  kalman,
  matrixOf,
  meanOf,
  perturbationsOf,
  selector,
  symmetricFunction,
} from "../../support/reference.ts";

const EVERYWHERE = { localization: { cutoff: 100, weight: "uniform" } } as const;
const errors = new Matrix([
  [0.8, 0.4],
  [0.4, 0.6],
]);
const correlated = pointType("A", [0, 2], [0.8, -0.3], EVERYWHERE, { covariance: fullCovariance(errors) });

function posterior(ensemble: number[][], covariance = covarianceOf(ensemble)) {
  return kalman(meanOf(ensemble), covariance, selector([0, 2], 3), errors, [0.8, -0.3]);
}

test.each(["enkf", "lenkf"] as const)(
  "%s has Kalman's mean, and approaches its covariance as members grow",
  async (method) => {
    const misses = [];
    for (const members of [20, 4000]) {
      const ensemble = dice(1).rows(members, 3);
      const [exact, actual] = [posterior(ensemble), (await analyze(ensemble, [correlated], { method })).members];
      expectClose(meanOf(actual), exact.mean, 1e-10);
      misses.push(gap(covarianceOf(actual), exact.covariance));
    }
    expect(misses[1]).toBeLessThan(Math.min(0.025, misses[0] / 3));
  },
);

test("EnKF with a truncated rank inverts on the leading eigenvectors only", async () => {
  const ensemble = dice(1).rows(8, 3);
  const [operator, covariance] = [selector([0, 2], 3), covarianceOf(ensemble)];
  const units = Matrix.diag(errors.diag().map((variance) => variance ** -0.5));
  const total = units.mmul(operator.mmul(covariance).mmul(operator.transpose()).add(errors)).mmul(units);
  const gain = covariance
    .mmul(operator.transpose())
    .mmul(units)
    .mmul(symmetricFunction(total, (value) => (value > total.trace() / 2 ? 1 / value : 0)))
    .mmul(units);
  const mean = Matrix.columnVector(meanOf(ensemble));
  const expected = gain.mmul(Matrix.columnVector([0.8, -0.3]).sub(operator.mmul(mean))).add(mean);
  expectClose(meanOf((await analyze(ensemble, [correlated], { method: { name: "enkf", rank: 1 } })).members), expected);
  expectClose(
    meanOf((await analyze(ensemble, [correlated], { method: { name: "enkf", rank: 5 } })).members),
    posterior(ensemble).mean,
  );
});

test("LEnKF tapers each observation's covariances by its own type's radius", async () => {
  const { ensemble, size } = lineProblem();
  const [places, values, radii] = [
    [2, 4, 5],
    [1, -1, 0.5],
    [6, 3, 3],
  ];
  const types = [
    pointType("wide", [2], [1], { localization: { cutoff: 6 } }),
    pointType("narrow", [4, 5], [-1, 0.5], { localization: { cutoff: 3 } }),
  ];
  const taper = new Matrix(
    range(size).map((i) => places.map((place, k) => fifthOrder((2 * Math.abs(i - place)) / radii[k]))),
  );
  const crossed = covarianceOf(ensemble).subMatrixColumn(places).mul(taper);
  const departures = Matrix.columnVector(places.map((place, k) => values[k] - meanOf(ensemble)[place]));
  const increment = crossed.mmul(inverse(crossed.subMatrixRow(places).add(Matrix.eye(3).mul(0.49)))).mmul(departures);
  expectClose(
    meanOf((await analyze(ensemble, types, { method: "lenkf" })).members),
    increment.add(Matrix.columnVector(meanOf(ensemble))),
  );
});

test("the serial filter needs no localization, takes the user's own taper, and keeps its moments when rotated", async () => {
  const { ensemble, places, values, size } = lineProblem();
  const bare = pointType("A", places, values, { localization: undefined });
  const exact = kalman(
    meanOf(ensemble),
    covarianceOf(ensemble),
    selector(places, size),
    Matrix.eye(8).mul(0.49),
    values,
  );
  const { members } = await analyze(ensemble, [bare], {
    method: { name: "eakf", rotation: "random" },
    callbacks: { initStateCoords: undefined },
  });
  expectClose([meanOf(members), covarianceOf(members)], [exact.mean, exact.covariance]);
  const own: ObsType = {
    ...bare,
    localizeCovar: ({ coords, obsCoords }) => fifthOrder(Math.abs(coords[0] - obsCoords[0]) / 1.75),
  };
  expectClose(
    (await analyze(ensemble, [own], { method: "ensrf" })).members,
    (await analyze(ensemble, [pointType("A", places, values)], { method: "ensrf" })).members,
  );
});

test("the serial filter touches only elements in range", async () => {
  const { ensemble } = lineProblem();
  const { members } = await analyze(ensemble, [pointType("A", [0], [1])], { method: "ensrf" });
  expect(members.map((state) => state.slice(4))).toEqual(ensemble.map((state) => state.slice(4)));
});

describe("the particle filter", () => {
  test.each(["multinomial", "stochastic-universal", "residual"] as const)(
    "approaches the exact posterior with %s resampling",
    async (resampling) => {
      const misses = [];
      for (const members of [40, 20_000]) {
        const actual = (
          await analyze(dice(1).rows(members, 3), [correlated], {
            method: { name: "pf", resampling },
            diagnostics: "minimal",
          })
        ).members;
        const exact = kalman([0, 0, 0], Matrix.eye(3), selector([0, 2], 3), errors, [0.8, -0.3]);
        misses.push(gap([meanOf(actual), covarianceOf(actual)], [exact.mean, exact.covariance]));
      }
      expect(misses[1]).toBeLessThan(Math.min(0.04, misses[0] / 3));
    },
  );

  test.each(["stochastic-universal", "residual"] as const)(
    "%s resampling gives each particle at least the whole part of its share",
    async (resampling) => {
      const weights = [0.5, 0.25, 0.125, 0.125, 0, 0, 0, 0];
      const type = pointType("A", [0], [0], { likelihood: ({ member }) => weights[member] });
      const { members, result } = await analyze(
        range(8).map((j) => [j]),
        [type],
        { method: { name: "pf", resampling } },
      );
      expect(members.flat().sort()).toEqual([0, 0, 0, 0, 1, 1, 2, 3]);
      expectClose(result.figures.effectiveSize!.mean, 1 / (0.25 + 0.0625 + 2 / 64));
    },
  );

  test.each([
    ["constant", 0.5],
    ["relative", 1.5],
  ] as const)("%s noise has the asked size", async (noise, expected) => {
    const ensemble = range(4000).map((j) => [j % 2 ? 3 : -3]);
    const method = { name: "pf", resampling: "residual", noise, noiseAmplitude: 0.5 } as const;
    const { members } = await analyze(ensemble, [pointType("A", [0], [0])], { method, diagnostics: "minimal" });
    expectClose(
      Math.sqrt(covarianceOf(members.map(([value], j) => [value - ensemble[j][0]])).get(0, 0)),
      expected,
      0.05,
    );
  });
});

test.each(range(12))("NETF matches an eigensolver's root of diag p − p pᵀ, seed %i", async (seed) => {
  const random = dice(seed);
  const { ensemble, places, values } = lineProblem(seed, random.integer(2, 30));
  const variances = random.pick([0.3, 3, 300]);
  const logs = ensemble.map(
    (state) => -0.5 * places.reduce((sum, place, k) => sum + (values[k] - state[place]) ** 2 / variances, 0),
  );
  const weights = Matrix.columnVector(logs.map((log) => Math.exp(log - Math.max(...logs))));
  weights.div(weights.sum());
  const root = symmetricFunction(Matrix.diag(weights.to1DArray()).sub(weights.mmul(weights.transpose())), (value) =>
    value < 1e-15 ? 0 : Math.sqrt(ensemble.length * value),
  );
  const { members } = await analyze(ensemble, [pointType("A", places, values, {}, { variances })], {
    method: { name: "netf", rotation: "none" },
  });
  expectClose(members, root.addRowVector(weights.to1DArray()).mmul(matrixOf(ensemble)), 1e-6);
});

test("Laplace errors with a correlated R weigh members by exp(−Σ|R⁻¹r|)", async () => {
  const ensemble = dice(4).rows(7, 3);
  const weights = ensemble.map((state) =>
    Math.exp(
      -inverse(errors)
        .mmul(Matrix.columnVector([0.8 - state[0], -0.3 - state[2]]))
        .abs()
        .sum(),
    ),
  );
  const mean = Matrix.rowVector(weights)
    .mmul(matrixOf(ensemble))
    .div(weights.reduce((sum, weight) => sum + weight));
  const own = pointType("A", [0, 2], [0.8, -0.3], {
    ...EVERYWHERE,
    prodRinvAL: ({ matrix }) => inverse(errors).mmul(matrix),
  });
  for (const type of [correlated, own])
    expectClose(
      meanOf((await analyze(ensemble, [{ ...type, distribution: "laplace" }], { method: "lnetf" })).members),
      mean,
    );
});

describe("smoothers on a linear model", () => {
  const model = new Matrix([
    [0.9, 0.3, 0],
    [-0.3, 0.9, 0.1],
    [0, 0.2, 1],
  ]);

  /** The exact smoother is the Kalman filter of a state that carries its two earlier selves along. */
  function exactSmoother(ensemble: number[][]) {
    const shift = Matrix.zeros(9, 9).setSubMatrix(model, 0, 0).setSubMatrix(Matrix.eye(6), 3, 0);
    let state = {
      mean: [...meanOf(ensemble), 0, 0, 0, 0, 0, 0],
      covariance: Matrix.zeros(9, 9).setSubMatrix(covarianceOf(ensemble), 0, 0),
    };
    for (let cycle = 0; cycle < 4; cycle++) {
      const mean = shift.mmul(Matrix.columnVector(state.mean)).to1DArray();
      state = kalman(
        mean,
        shift.mmul(state.covariance).mmul(shift.transpose()),
        selector([0, 2], 9),
        errors,
        [0.8, -0.3],
      );
    }
    return [3, 6].map((at) => [state.mean.slice(at, at + 3), state.covariance.subMatrix(at, at + 2, at, at + 2)]);
  }

  test.each([
    [{ name: "estkf" }, 6, 1e-11],
    [{ name: "estkf", squareRoot: "cholesky", rotation: "random" }, 6, 1e-11],
    [{ name: "lestkf", rotation: "random" }, 6, 1e-11],
    [{ name: "etkf" }, 6, 1e-11],
    [{ name: "letkf" }, 6, 1e-11],
    [{ name: "enkf" }, 3000, 0.03],
    [{ name: "netf" }, 600, 0.06],
    [{ name: "lnetf" }, 600, 0.06],
  ])("%j with %i members matches the Kalman smoother to %d", async (method, members, tolerance) => {
    const ensemble = dice(5).rows(members, 3);
    const field = new Float64Array(3);
    const changes = {
      method: { ...method, lag: 2 } as MethodOptions,
      diagnostics: "minimal",
      callbacks: onlineCallbacks(() => field, 1, 4),
    } as const;
    const assimilation = await createAssimilation(lineSetup(ensemble, [correlated], changes));
    await assimilation.run(() => field.set(model.mmul(Matrix.columnVector(field)).to1DArray()));
    expect(assimilation.smoothed.map(({ step }) => step)).toEqual([3, 2]);
    const smoothed = assimilation.smoothed.map(({ ensemble: { members } }) => [meanOf(members), covarianceOf(members)]);
    expectClose(smoothed, exactSmoother(ensemble), tolerance);
  });
});

describe.each([...ENSEMBLE_METHODS, "3dvar"])("%s survives", (name) => {
  const { ensemble: all, places, values, size } = lineProblem();
  const ensemble = name === "3dvar" ? all.slice(0, 1) : all;
  const changes = {
    method: methodNamed(name, size, name === "3dvar" ? {} : { forget: 0.8 }),
    diagnostics: "full",
  } as const;
  const [full, empty] = [pointType("A", places, values), pointType("B", [], [])];
  const expectFinite = (outcome: unknown) => expect(JSON.stringify(outcome)).not.toContain("null");

  test("no observations, which change no bit", async () => {
    for (const types of [[], [empty], [pointType("C", [3], [NaN])]]) {
      const outcome = await analyze(ensemble, types, changes);
      expect(outcome.members).toEqual(ensemble);
      expectFinite(outcome);
    }
  });

  test("one empty type", async () => {
    expect((await analyze(ensemble, [empty, full], changes)).members).toEqual(
      (await analyze(ensemble, [full], changes)).members,
    );
  });

  test("identical members", async () => {
    const outcome = await analyze(
      ensemble.map(() => ensemble[0]),
      [full],
      changes,
    );
    expectFinite(outcome);
    expectClose(perturbationsOf(outcome.members), Matrix.zeros(ensemble.length, size), 1e-14);
  });

  test("nothing but outliers", async () => {
    const outcome = await analyze(
      ensemble,
      [
        pointType(
          "A",
          places,
          values.map(() => 1e9),
          { outlierThreshold: 3 },
        ),
      ],
      changes,
    );
    expectFinite(outcome);
    if (name !== "pf") expectClose(meanOf(outcome.members), meanOf(ensemble));
  });

  test("a change of units", async () => {
    const scaled = (rows: number[][], unit: number) => rows.map((row) => row.map((value) => value * unit));
    const inUnits = async (unit: number) => {
      const method = /^(hyb)?3dvar/.test(name) ? { name, covariance: lowRankRoot(scaled(all, unit)) } : changes.method;
      const type = pointType("A", places, scaled([values], unit)[0], {}, { variances: 0.5 * unit ** 2 });
      return scaled(
        (await analyze(scaled(ensemble, unit), [type], { method: method as MethodOptions })).members,
        1 / unit,
      );
    };
    expectClose([await inUnits(2 ** -60), await inUnits(2 ** 60)], [await inUnits(1), await inUnits(1)], 1e-12);
  });
});

test("an all but perfect observation among ordinary ones is met exactly", async () => {
  const { ensemble, places, values, size } = lineProblem(1, 9);
  const variances = places.map((_, k) => (k === 2 ? 1e-22 : 0.5));
  const exact = kalman(
    meanOf(ensemble),
    covarianceOf(ensemble),
    selector(places, size),
    Matrix.diag(variances),
    values,
  );
  for (const method of ["estkf", "lestkf"] as const) {
    const { members } = await analyze(ensemble, [pointType("A", places, values, EVERYWHERE, { variances })], {
      method,
    });
    expectClose([meanOf(members), covarianceOf(members)], [exact.mean, exact.covariance], 1e-10);
  }
});

test("the smoother keeps nothing before the first analysis", async () => {
  const { ensemble, places, values } = lineProblem();
  const assimilation = await createAssimilation(
    lineSetup(ensemble, [pointType("A", places, values)], { method: { name: "estkf", lag: 3 } }),
  );
  await assimilation.analyze({ step: 5 });
  expect(assimilation.smoothed).toEqual([]);
  await assimilation.analyze({ step: 6 });
  // With no model between them, the smoothed past is the present.
  expectClose(plain(assimilation.smoothed[0].ensemble.members), plain(assimilation.ensemble.members));
});

test.each([2, 13])(
  "the serial filter matches a plain version where long lists and gaps alternate, %i members",
  async (members) => {
    const random = dice(members);
    const size = 601;
    const ensemble = random.rows(members, size);
    const places = range(260).map((k) => (k < 200 ? random.integer(100, 130) : random.integer(300, 600)));
    const values = random.vector(places.length);
    const { members: actual } = await analyze(
      ensemble,
      [pointType("A", places, values, { localization: { cutoff: 20 } })],
      {
        method: "ensrf",
      },
    );

    const states = range(size).map((i) => ensemble.map((state) => state[i]));
    const meanOfRow = (row: number[]) => row.reduce((sum, value) => sum + value) / members;
    places.forEach((place, k) => {
      const h = states[place].map((value) => value - meanOfRow(states[place]));
      const departure = values[k] - meanOfRow(states[place]);
      const variance = h.reduce((sum, value) => sum + value * value, 0) / (members - 1) + 0.49;
      states.forEach((row, i) => {
        const covariance = row.reduce((sum, value, j) => sum + value * h[j], 0) / (members - 1);
        const gain = (fifthOrder(Math.abs(i - place) / 10) * covariance) / variance;
        states[i] = row.map((value, j) => value + gain * (departure - h[j] / (1 + Math.sqrt(0.49 / variance))));
      });
    });
    expectClose(
      actual,
      range(members).map((j) => states.map((row) => row[j])),
      1e-10,
    );
  },
);

test("by PDAF's number, the ESTKF observes the mean and the LESTKF does not", async () => {
  const { ensemble } = lineProblem();
  const obsOp: ObsType["obsOp"] = ({ state, observed }) => void (observed[0] = state[0] ** 2);
  const types = [pointType("A", [0], [2], { obsOp }, { operator: undefined })];
  const membersOf = async (method: object) => (await analyze(ensemble, types, { method: method as never })).members;
  expect(await membersOf({ filtertype: 6 })).toEqual(await membersOf({ name: "estkf", innovation: "observed-mean" }));
  expect(await membersOf({ filtertype: 6 })).not.toEqual(await membersOf({ name: "estkf" }));
  expect(await membersOf({ filtertype: 7 })).toEqual(await membersOf({ name: "lestkf" }));
});
