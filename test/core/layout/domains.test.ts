import { Matrix } from "ml-matrix";
import { createAssimilation, gridDomains, gridPoint } from "pdaf-ts";
import { expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, lineProblem, lineSetup, plain, pointType } from "../../support/problems.ts";
import { etkf, fifthOrder } from "../../support/reference.ts";

test.each(range(12))(
  "LESTKF matches a plain version on ragged, shuffled domains with increment weights, seed %i",
  async (seed) => {
    const random = dice(seed);
    const [members, size] = [random.integer(2, 21), 150];
    const ensemble = random.rows(members, size).map((state) => state.map((value) => 100 + value));
    const places = range(random.integer(1, 90)).map(() => random.integer(0, size - 1));
    const [values, variances] = [
      random.vector(places.length).map((value) => 100 + value),
      places.map(() => random.between(0.05, 2)),
    ];
    const shuffled = range(size).sort(() => random.between(-1, 1));
    // Sizes from empty to far taller than the ensemble; the last elements are in no domain.
    const domains = [0, 1, 2, 3, 5, 9, 64, 1, 40].map((length) => {
      const indices = shuffled.splice(0, length);
      return {
        indices,
        coords: [random.between(-20, size)],
        incrementWeights: seed % 2 ? indices.map(() => random.between(0, 1)) : undefined,
      };
    });
    const { members: actual } = await analyze(
      ensemble,
      [pointType("A", places, values, { localization: { cutoff: 15 } }, { variances })],
      {
        method: { name: "lestkf", forget: 0.9 },
        callbacks: { initNDomains: () => domains.length, initDimL: ({ domain }) => domains[domain] },
      },
    );

    const expected = structuredClone(ensemble);
    for (const { indices, coords, incrementWeights } of domains) {
      if (places.every((place) => Math.abs(place - coords[0]) > 15)) continue;
      const precision = Matrix.diag(
        places.map((place, k) => fifthOrder(Math.abs(place - coords[0]) / 7.5) / variances[k]),
      );
      const full = etkf(
        ensemble,
        ensemble.map((state) => places.map((place) => state[place])),
        values,
        precision,
        0.9,
      );
      expected.forEach((state, j) =>
        indices.forEach((i, k) => (state[i] += (incrementWeights?.[k] ?? 1) * (full[j][i] - state[i]))),
      );
    }
    expectClose(actual, expected, 1e-10);
  },
);

test.each(range(6))("ESTKF matches a plain version on states of many tiles, seed %i", async (seed) => {
  const random = dice(seed);
  const { ensemble, places, values } = lineProblem(seed, random.integer(2, 13), random.pick([3, 521, 1301]));
  const [few, seen] = [places.slice(0, 15), values.slice(0, 15)];
  const { members } = await analyze(ensemble, [pointType("A", few, seen)], { method: { name: "estkf", forget: 0.8 } });
  expectClose(
    members,
    etkf(
      ensemble,
      ensemble.map((state) => few.map((place) => state[place])),
      seen,
      Matrix.eye(few.length).div(0.49),
      0.8,
    ),
  );
});

test("gridDomains gives each point its column, in either order of axes", () => {
  const axes = [
    [10, 20, 30],
    [5, 4],
  ];
  const now = { step: 0, stateSize: 12 };
  expect(gridDomains({ axes }).initNDomains(now)).toBe(6);
  expect(gridDomains({ axes }).initDimL({ ...now, domain: 4 })).toEqual({ indices: [4, 10], coords: [20, 4] });
  expect(gridDomains({ axes, fastest: "last" }).initDimL({ ...now, domain: 4 })).toEqual({
    indices: [4, 10],
    coords: [30, 5],
  });
  expect([...(gridDomains({ axes: [2] }).initStateCoords({ step: 0, stateSize: 4 }) as Float64Array)]).toEqual([
    0, 1, 0, 1,
  ]);
  expect(() => gridDomains({ axes }).initNDomains({ step: 0, stateSize: 7 })).toThrow(
    /7 elements are not whole layers/,
  );
  expect(() => gridDomains({ axes: [[1, 3, 2]] })).toThrow(/rise or fall.*index 2/);
});

test("a type with fewer coordinates than the domains measures along its own axes only", async () => {
  const { ensemble, places, values } = lineProblem();
  const types = [pointType("A", places, values)];
  const deep = await analyze(ensemble, types, {
    callbacks: { initDimL: ({ domain }) => ({ indices: [domain], coords: [domain, 500] }) },
  });
  expect(deep.members).toEqual((await analyze(ensemble, types)).members);
});

const [POINTS, LEVELS] = [300, 6];

test.each([
  ["level by level", (point: number, level: number) => level * POINTS + point],
  ["column by column", (point: number, level: number) => point * LEVELS + level],
  ["as two fields of columns", (point: number, level: number) => (level < 3 ? 0 : 3 * POINTS - 3) + point * 3 + level],
  ["backwards", (point: number, level: number) => POINTS * LEVELS - 1 - (level * POINTS + point)],
])("a state stored %s gets the bits of a scrambled one", async (_, layout) => {
  const random = dice(3);
  const columns = range(POINTS).map(() => random.rows(LEVELS, 5));
  const places = range(POINTS).filter((point) => point % 3 === 0 && point > 20);
  const values = random.vector(places.length);
  const analysisIn = async (index: typeof layout) => {
    const ensemble = range(5).map(() => new Float64Array(POINTS * LEVELS));
    columns.forEach((column, p) =>
      column.forEach((row, l) => row.forEach((value, j) => (ensemble[j][index(p, l)] = value))),
    );
    const operator = gridPoint(places.map((point) => index(point, 1)));
    const { members } = await analyze(ensemble, [pointType("A", places, values, {}, { operator })], {
      callbacks: {
        initNDomains: () => POINTS,
        initDimL: ({ domain }) => ({ coords: [domain], indices: range(LEVELS).map((level) => index(domain, level)) }),
      },
    });
    return columns.map((column, p) => column.map((_, l) => members.map((state) => state[index(p, l)])));
  };
  const analysis = await analysisIn(layout);
  expect(analysis).toEqual(await analysisIn((point, level) => (7 * (level * POINTS + point)) % (POINTS * LEVELS)));
  expect(analysis[100]).not.toEqual(columns[100]);
});

test("a grid's domains, which are read once, serve later analyses as the user's own would", async () => {
  const { ensemble, places, values } = lineProblem();
  const grid = gridDomains({ axes: [12] });
  const steps: number[] = [];
  const own = { initDimL: (now: Parameters<typeof grid.initDimL>[0]) => (steps.push(now.step), grid.initDimL(now)) };
  const results = [];
  for (const callbacks of [grid, own]) {
    const assimilation = await createAssimilation(lineSetup(ensemble, [pointType("A", places, values)], { callbacks }));
    for (const step of range(3)) await assimilation.analyze({ step });
    results.push(plain(assimilation.ensemble.members));
  }
  expect(results[0]).toEqual(results[1]);
  expect(steps).toEqual(range(36).map((k) => Math.floor(k / 12)));
});

test.each([
  [[12], { cutoff: 3 }, /has 1 coordinates, but needs 2/],
  [[4, 3], { cutoff: 3, distance: "haversine" }, /not a longitude and a latitude/],
])(
  "a grid's domains are checked again when a later type asks more of them: %j",
  async (axes, localization, message) => {
    const { ensemble } = lineProblem();
    const at =
      (when: number, coords: number[]) =>
      ({ step }: { step: number }) =>
        step === when ? { values: [1], coords: [coords], stdDev: 1, operator: gridPoint([0]) } : null;
    const types = [
      {
        name: "A",
        localization: { cutoff: 3 },
        initDimObs: at(
          0,
          axes.map(() => 0),
        ),
      },
      { name: "B", localization, initDimObs: at(1, [0, 0]) },
    ];
    const assimilation = await createAssimilation(lineSetup(ensemble, types, { callbacks: gridDomains({ axes }) }));
    await assimilation.analyze({ step: 0 });
    await expect(assimilation.analyze({ step: 1 })).rejects.toThrow(message);
  },
);
