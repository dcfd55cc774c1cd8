import { dirname } from "node:path";
import { createAssimilation, defineObsType, gridPoint } from "pdaf-ts";
import { type GsiOptions, gsiRoot, readBerror } from "pdaf-ts/covariances";
import { parseOptions, section } from "../../../core/basics/schema.ts";
import { describe, expect, test } from "vitest";
import { gsiOptions, openGsi } from "../../../plugins/covariances/gsi/open.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { adjointGap, applied, dirac, distancesFrom, statisticsOf, SYNTHETIC, varianceAt } from "./gsi/support.ts";

const ALL = ["sf", "vp", "t", "q", "oz", "ps", "sst"];
const MIXTURE = { hzscl: [1.7, 0.8, 0.5], hswgt: [0.45, 0.3, 0.25] };
const gaussian = (distance: number, length: number) => Math.exp(-((distance / length) ** 2) / 2);

function randomStatistics(seed: number, sizes?: number[]) {
  const { between, integer } = dice(seed);
  const within = (low: number, high: number) => () => between(low, high);
  return statisticsOf(sizes ?? [integer(2, 4), integer(3, 9), integer(1, 12)], ALL, {
    ...Object.fromEntries(["agvin", "bgvin", "wgvin", "pput"].map((name) => [name, within(-1, 1)])),
    amplitudes: within(0.5, 2),
    hscales: within(3e5, 4e6),
    "hscales.sst": within(1000, 4000),
    vscales: within(0.01, 2),
  });
}

test.each(range(8))("the adjoint is the transpose, seed %i", (seed) => {
  const variables = seed < 4 ? undefined : ["ps", "sst", "t"];
  const root = gsiRoot(randomStatistics(seed), { ...MIXTURE, variables, fut2ps: seed % 2 > 0, fpsproj: seed % 4 > 1 });
  expect(adjointGap(root, dice(seed + 100).vector)).toBeLessThan(1e-12);
});

test.each(ALL)("the variance of %s is the file's at every point, with the poles taking their neighbours'", (name) => {
  const statistics = randomStatistics(1, [3, 6, 7]);
  const root = gsiRoot(statistics, { ...MIXTURE, variables: [name], balance: false });
  const { values } = statistics.amplitudes[name];
  const stdDevs = range(root.stateSize).map((index) => {
    const [level, row] = [Math.floor(index / 42), Math.floor(index / 7) % 6];
    const at = (second: number) => values[Math.min(4, Math.max(1, row)) + 6 * second];
    if (name !== "sst") return at(level);
    return row % 5 > 0 ? at(index % 7) : range(7).reduce((sum, i) => sum + at(i) / 7, 0);
  });
  expectClose(
    stdDevs.map((stdDev, index) => varianceAt(root, index) / stdDev ** 2),
    stdDevs.map(() => 1),
    1e-12,
  );
});

describe("an impulse spreads", () => {
  const [nlat, nlon] = [34, 64];
  const places = [
    [0, 0],
    [1, 5],
    [5, 63],
    [17, 0],
    [29, 32],
    [33, 9],
  ];

  test.each([
    ["ps", 9e5, 9e5, { hzscl: [1], hswgt: [1] }],
    ["oz", 3e5, 9e5, { hzscl: [1], hswgt: [1] }],
    ["sst", 900, 9e5, { hzscl: [1], hswgt: [1] }],
    ["ps", 9e5, 9e5, MIXTURE],
  ])("as Gaussians in great-circle distance: %s, stored %d, %d m, %j", (name, stored, length, mixture) => {
    const root = gsiRoot(statisticsOf([2, nlat, nlon], [name], { hscales: () => stored }), {
      ...mixture,
      balance: false,
    });
    for (const [row, column] of places) {
      const distances = distancesFrom(root, row * nlon + column);
      const response = dirac(root, row * nlon + column).subarray(0, nlat * nlon);
      const shape = distances.map((r) =>
        mixture.hzscl.reduce((sum, factor, k) => sum + mixture.hswgt[k] * gaussian(r, factor * length), 0),
      );
      expectClose(response, shape, 0.005);
      const far = response.filter((_, point) => distances[point] > 5 * length * mixture.hzscl[0]);
      expect(Math.max(...far.map(Math.abs))).toBeLessThan(2e-4);
    }
  });

  test("with the length of its own latitude and level", () => {
    const length = (row: number, level: number) => (row < 17 ? 6e5 : 9e5) * (1 + level / 2);
    const root = gsiRoot(statisticsOf([2, nlat, nlon], ["q"], { hscales: length, vscales: () => 9 }));
    for (const [row, level] of [
      [6, 0],
      [6, 1],
      [27, 0],
      [27, 1],
    ]) {
      const start = (level * nlat + row) * nlon;
      const shape = distancesFrom(root, row * nlon)
        .slice(row * nlon, (row + 1) * nlon)
        .map((r) => gaussian(r, length(row, level)));
      expectClose(dirac(root, start).subarray(start, start + nlon), shape, 0.005);
    }
  });

  test("between sst points as the overlap of their two kernels", () => {
    const km = (column: number) => 900 + 300 * Math.sin((2 * Math.PI * column) / nlon);
    const root = gsiRoot(statisticsOf([1, nlat, nlon], ["sst"], { hscales: (_, column) => km(column) }));
    for (const column of [0, 16, 45]) {
      // Paciorek and Schervish's closed form on the plane.
      const shape = distancesFrom(root, 20 * nlon + column).map((r, point) => {
        const [a, b] = [km(column), km(point % nlon)];
        return ((2 * a * b) / (a * a + b * b)) * Math.exp(-((r / 1000) ** 2) / (a * a + b * b));
      });
      expectClose(dirac(root, 20 * nlon + column).slice(nlon, -nlon), shape.slice(nlon, -nlon), 0.005);
    }
  });

  test.each([undefined, 2])("over vs / vscale levels, with vs %s", (vs) => {
    const root = gsiRoot(statisticsOf([9, 5, 2], ["q"], { vscales: (row) => row / 4 }), { vs });
    for (const [row, level] of [
      [1, 0],
      [2, 4],
      [3, 8],
    ]) {
      const response = dirac(root, level * 10 + row * 2);
      expectClose(
        range(9).map((k) => response[k * 10 + row * 2]),
        range(9).map((k) => gaussian(k - level, (vs ?? 2 / 3) / (row / 4))),
      );
    }
  });
});

test.each([
  [true, false],
  [false, false],
  [true, true],
  [false, true],
])("the balance follows its formulas, fpsproj %s, fut2ps %s", (fpsproj, fut2ps) => {
  const statistics = randomStatistics(2, [3, 5, 4]);
  const variables = ["sf", "vp", "t", "ps"];
  const unbalanced = gsiRoot(statistics, { variables, balance: false });
  const control = dice(3).vector(unbalanced.controlSize);
  const u = applied(unbalanced, control);
  const expected = u.slice();
  const { agvin, bgvin, wgvin, pput } = statistics.balprojs;
  for (const point of range(20)) {
    const j = Math.min(3, Math.max(1, Math.floor(point / 4)));
    const [sf, vp, t, ps] = [0, 3, 6, 9].map((first) => (k: number) => (first + k) * 20 + point);
    for (const k of range(3)) {
      for (const l of range(3)) expected[t(k)] += agvin.values[j + 5 * k + 15 * l] * u[sf(l)];
      expected[vp(k)] += bgvin.values[j + 5 * k] * u[sf(k)];
      expected[ps(0)] += wgvin.values[j + 5 * k] * (k === 2 && !fpsproj ? u[vp(0)] : u[sf(k)]);
      if (fut2ps) expected[ps(0)] += pput!.values[j + 5 * k] * u[t(k)];
    }
  }
  expectClose(applied(gsiRoot(statistics, { variables, fpsproj, fut2ps }), control), expected);
});

test("a choice of variables gives their block of the whole B, in the order chosen", () => {
  const statistics = randomStatistics(4, [2, 5, 4]);
  const whole = dirac(gsiRoot(statistics), 10 * 20 + 9);
  const part = gsiRoot(statistics, { variables: ["ps", "t"] });
  expect(part.variables).toEqual([
    { name: "ps", levels: 1 },
    { name: "t", levels: 2 },
  ]);
  expectClose(dirac(part, 9), [whole.slice(200, 220), whole.slice(80, 120)]);
});

test("qoption 2 interpolates the clamped table at the background's humidity", () => {
  const statistics = statisticsOf([2, 26, 1], ["q"], {
    qin: (bin, level) => (bin === 25 ? 0.9 : bin / 100 + 5 * level),
  });
  const relativeHumidity = new Float64Array(52);
  relativeHumidity.set([-0.1, 0, 0.125, 1, 1.5]);
  const root = gsiRoot(statistics, { qoption: 2, relativeHumidity });
  expectClose(
    [0, 1, 2, 3, 4, 26].map((index) => Math.sqrt(varianceAt(root, index))),
    [0.00015, 0.00015, 0.025, 0.2, 0.24, 1],
    1e-7,
  );
  expect(() => gsiRoot(statistics, { qoption: 2, relativeHumidity: relativeHumidity.fill(80) })).toThrow(/percentage/);
});

test("3D-Var with one observation gives B Hᵀ d / (H B Hᵀ + R)", async () => {
  const covariance = gsiRoot(randomStatistics(5, [3, 8, 12]), MIXTURE);
  const [index, d, stdDev] = [7 * 96 + 40, 1.5, 0.7];
  const assimilation = await createAssimilation({
    method: { name: "3dvar", covariance },
    members: 1,
    stateSize: covariance.stateSize,
    observations: [
      defineObsType({ name: "t", initDimObs: () => ({ values: [d], stdDev, operator: gridPoint([index]) }) }),
    ],
    callbacks: { initEnsemble: ({ state }) => state.fill(0) },
  });
  await assimilation.analyze();
  const column = dirac(covariance, index);
  expectClose(
    assimilation.ensemble.members[0],
    column.map((value) => (value * d) / (column[index] + stdDev ** 2)),
    1e-9,
  );
});

test("YAML's options open a file beside it, on GSI's grid", async () => {
  const options = parseOptions(section(gsiOptions), {
    file: "synthetic-l4y6x8.gcv",
    variables: ["ps"],
    balance: false,
  });
  const root = await openGsi(options, dirname(SYNTHETIC));
  expectClose(
    root.longitudes.slice(8, 16),
    range(8).map((i) => 45 * i),
  );
  const sines = range(6).map((row) => Math.sin((root.latitudes[8 * row] * Math.PI) / 180));
  expectClose(sines, [-1, -0.8611363115940526, -0.3399810435848563, 0.3399810435848563, 0.8611363115940526, 1]);
  expectClose(Math.sqrt(varianceAt(root, 16)), (await readBerror(SYNTHETIC)).amplitudes.ps.values[2]);
});

test.each([
  [{ variables: ["u"] }, /variables.0: "u" is not one of: sf, vp/],
  [{ variables: ["t", "t"] }, /listed twice/],
  [{ hzscl: [1, 2], hswgt: [1] }, /hswgt: expected one weight for each of the 2/],
  [{ hswgt: [0] }, /hswgt: expected a weight above 0/],
  [{ hzscl: [0] }, /hzscl.0/],
  [{ hscl: [1] }, /hscl: unknown key/],
  [{ fut2ps: true }, /fut2ps: needs pput/],
  [{ fpsproj: false, balance: false }, /fpsproj: has no effect/],
  [{ qoption: 2 }, /qoption: 2 needs the background's relativeHumidity/],
  [{ qoption: 2, relativeHumidity: [0.5] }, /needs amplitudes.qin/],
  [{ relativeHumidity: [0.5] }, /relativeHumidity: needs qoption 2/],
])("the options %j are refused", (options, message) => {
  expect(() => gsiRoot(statisticsOf([2, 4, 4], ALL), options as GsiOptions)).toThrow(message);
});

test.each([
  [["t"], {}, /balance needs statistics of sf/],
  [["q"], { hscales: () => 0 }, /hscales.q is 0 at lat 1, lev 0/],
  [["q"], { amplitudes: (_: number, level: number) => -level }, /amplitudes.q is -1 at lat 1, lev 1/],
  [["q"], { vscales: () => -1 }, /vscales.q is -1/],
])("unusable statistics of %j are refused", (variables, values, message) => {
  expect(() => gsiRoot(statisticsOf([2, 4, 4], variables, values))).toThrow(message);
});
