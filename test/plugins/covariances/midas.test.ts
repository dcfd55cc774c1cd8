import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Matrix } from "ml-matrix";
import { createAssimilation, defineObsType, gridPoint } from "pdaf-ts";
import {
  midasRoot,
  type MidasOptions,
  type MidasStatistics,
  type MidasVariable,
  readMidasStatistics,
  type SphereRoot,
  writeMidasStatistics,
} from "pdaf-ts/covariances";
import { dot } from "pdaf-ts/plugin";
import { parseOptions, section } from "../../../core/basics/schema.ts";
import { describe, expect, test } from "vitest";
import { gaussianGrid } from "../../../plugins/covariances/midas/gaussian-grid.ts";
import { midasOptions, openMidas } from "../../../plugins/covariances/midas/open.ts";
import { ringsOf, spectraOf } from "../../../plugins/covariances/midas/spectrum.ts";
import { symmetricRoot } from "../../../plugins/covariances/midas/vertical.ts";
import { writeNetcdf } from "../../../plugins/formats/netcdf/write.ts";
import { dice, expectClose, gap, range } from "../../support/numbers.ts";
import { scratch } from "../../support/process.ts";

const DEGREE = Math.PI / 180;
const uniform = (levels: number) => ({
  GD3D: { longitudes: [0], latitudes: [0], values: range(levels).map(() => [1]) },
});

function column(root: SphereRoot, index: number) {
  const [unit, control] = [new Float64Array(root.stateSize), new Float64Array(root.controlSize).fill(NaN)];
  unit[index] = 1;
  root.adjoint(unit, control);
  root.apply(control, unit);
  return unit;
}

/** P_n(cos θ) from its cosine series, which shares nothing with the recurrences under test. */
function legendre(n: number, angle: number) {
  const a = [1];
  for (let k = 1; k <= n; k++) a[k] = (a[k - 1] * (2 * k - 1)) / (2 * k);
  return a.reduce((sum, _, k) => sum + a[k] * a[n - k] * Math.cos((n - 2 * k) * angle), 0);
}

function angleBetween({ longitudes, latitudes }: SphereRoot, p: number, q: number) {
  const [u, v] = [p, q].map((point) => {
    const [x, y] = [longitudes[point] * DEGREE, latitudes[point] * DEGREE];
    return [Math.cos(y) * Math.cos(x), Math.cos(y) * Math.sin(x), Math.sin(y)];
  });
  return 2 * Math.atan2(Math.hypot(...u.map((x, i) => x - v[i])), Math.hypot(...u.map((x, i) => x + v[i])));
}

/** Five layers: A has three, then come the 2-D variables B and C. A and C are correlated. */
function randomCase(seed: number, ntrunc = 6) {
  const random = dice(seed);
  const r = range(ntrunc + 1).map(() => range(5).map(() => random.between(0.2, 1)));
  const R = r.map(() => {
    const c = random.covariance(5).to2DArray();
    return c.map((row, k) => row.map((value, l) => value / Math.sqrt(c[k][k] * c[l][l])));
  });
  const block = (rows: number[], columns: number[]) =>
    R.map((matrix) => rows.map((k) => columns.map((l) => matrix[k][l])));
  const variable = (name: string, layers: number[]): MidasVariable => ({
    name,
    rstddev: r.map((row) => layers.map((k) => row[k])),
    ...(layers.length > 1 && { corrns: block(layers, layers) }),
    stddev: uniform(layers.length),
  });
  const statistics: MidasStatistics = {
    pressures: [100, 400, 800],
    variables: [variable("A", [0, 1, 2]), variable("B", [3]), variable("C", [4])],
    crossCorrelations: [{ between: ["C", "A"], corrns: block([4], [0, 1, 2]) }],
  };
  const grid = { ni: 2 * ntrunc + random.integer(1, 4), nj: ntrunc + random.integer(1, 4), ntrunc, scaleFactor: 1 };
  return { statistics, grid, r, R, random };
}

/** One variable with the same vertical matrix at every wavenumber, which is then its total correlation too. */
function separable(
  pressures: number[],
  matrix: number[][],
  own: Partial<MidasVariable> = {},
  options: Partial<MidasOptions> = {},
) {
  const variable = {
    name: "A",
    rstddev: range(4).map(() => pressures.map(() => 1)),
    corrns: range(4).map(() => matrix),
    stddev: uniform(pressures.length),
    ...own,
  };
  return midasRoot(
    { pressures, variables: [variable] },
    { ni: 8, nj: 4, ntrunc: 3, scaleFactor: 1, rpor: 0, rvloc: 0, ...options },
  );
}

const pair = (c: number, d = c) => [
  [1, c],
  [d, 1],
];
const TRIPLE = [
  [1, 0.6, 0.2],
  [0.6, 1, 0.4],
  [0.2, 0.4, 1],
];

describe("worked values", () => {
  test.each([
    [0, [0.0554638, 0.04682253, 0.02905121], 713_404.6],
    [3e6, [0.05508306, 0.04660913, 0.02910851], 708_868.9],
    [1e6, [0.05229545, 0.04498647, 0.02943226], 674_988.3],
  ])("the spectrum and correlation length for rpor %d", (rpor, expected, length) => {
    const rstddev = range(64).map((n) => [Math.exp((-n * (n + 1) * 500e3 ** 2) / (4 * 6_371_229 ** 2))]);
    const variable = { name: "A", rstddev, stddev: uniform(1) };
    const [spectrum] = spectraOf(variable, ringsOf(gaussianGrid(128, 96), 63), rpor);
    expectClose([spectrum[0], spectrum[10], spectrum[20]], expected, 5e-9);
    const root = midasRoot(
      { variables: [variable] },
      { ni: 128, nj: 96, ntrunc: 63, scaleFactor: 1, rpor: { A: rpor } },
    );
    expectClose(root.hcorrlen("A"), [length], 0.05);
  });

  test("vertical localization is Gaspari–Cohn, and ends at an rvloc of 4 by default", () => {
    const root = separable(range(5).map(Math.exp), Matrix.ones(5, 5).to2DArray(), {}, { rvloc: undefined });
    const expected = [1, 0.68489583, 5 / 24, 0.01649306, 0];
    expectClose(root.corvert("A")[0], expected, 5e-9);
    expectClose(
      column(root, 0).filter((_, i) => i % 32 === 0),
      expected,
      5e-9,
    );
  });
});

describe("the root", () => {
  test.each(range(6))("a Dirac response is the Legendre sum, seed %d", (seed) => {
    const { statistics, grid, r, R, random } = randomCase(seed, 3 + seed);
    const coupled = seed % 2 === 1;
    const root = midasRoot(statistics, {
      ...grid,
      rpor: 0,
      rvloc: 0,
      crossCornsVarKindCH: coupled ? ["A", "C"] : [],
    });
    const group = [0, 0, 0, 1, coupled ? 0 : 2];
    const s = (n: number, k: number) =>
      r[n][k] / Math.sqrt(r.reduce((sum, row, m) => sum + (2 * m + 1) * row[k] ** 2, 0));
    const rho = (k: number, l: number, angle: number) =>
      group[k] === group[l]
        ? r.reduce((sum, _, n) => sum + (2 * n + 1) * s(n, k) * R[n][k][l] * s(n, l) * legendre(n, angle), 0)
        : 0;
    const points = grid.ni * grid.nj;
    for (const k of range(5)) {
      const p = random.integer(0, points - 1);
      const expected = range(5).map((l) => range(points).map((q) => rho(k, l, angleBetween(root, p, q))));
      expectClose(column(root, k * points + p), expected, 1e-12);
    }
    expectClose(
      root.corvert("A"),
      range(3).map((k) => range(3).map((l) => rho(k, l, 0))),
      1e-13,
    );
  });

  test("a flat spectrum up to wavenumber 108 keeps its accuracy, next to the pole too", () => {
    const variables = [{ name: "A", rstddev: range(109).map(() => [1]), stddev: uniform(1) }];
    const root = midasRoot({ variables }, { ni: 218, nj: 110, scaleFactor: 1, rpor: 0 });
    for (const p of [3, 218 * 40 + 7]) {
      const response = column(root, p);
      const others = range(40).flatMap((k) => [p + k, 599 * k]);
      const sum = (q: number) =>
        range(109).reduce((total, n) => total + (2 * n + 1) * legendre(n, angleBetween(root, p, q)), 0);
      expectClose(
        others.map((q) => response[q]),
        others.map((q) => sum(q) / 109 ** 2),
        1e-12,
      );
    }
  });

  test.each(range(12))("the adjoint is exact and the variances are the scale factors, seed %d", (seed) => {
    const { statistics, grid, random } = randomCase(100 + seed, seed);
    const root = midasRoot(statistics, {
      ...grid,
      scaleFactor: { A: [1, 2, 3], B: 4, C: [5] },
      rpor: random.pick([0, 2e7]),
      rvloc: random.between(0.5, 5),
      numModeZero: seed % 2,
      crossCornsVarKindCH: seed % 3 ? ["C", "A"] : [],
    });
    const [x, y] = [root.controlSize, root.stateSize].map((size) => Float64Array.from(random.vector(size)));
    const [Vx, Vty] = [y.slice(), x.slice()];
    root.apply(x, Vx);
    root.adjoint(y, Vty);
    expect(Math.abs(dot(Vx, y) - dot(x, Vty))).toBeLessThan(1e-12 * Math.abs(dot(Vx, y)));
    const points = grid.ni * grid.nj;
    const indices = range(5).map((k) => k * points + random.integer(0, points - 1));
    expectClose(
      indices.map((index) => column(root, index)[index]),
      [1, 2, 3, 4, 5],
      1e-12,
    );
  });

  test("vertical localization leaves the correlation between variables alone", () => {
    const variables = ["A", "B"].map((name) => ({ name, rstddev: [[1, 1]], corrns: [pair(0.5)], stddev: uniform(2) }));
    const crossCorrelations = [
      {
        between: ["A", "B"] as const,
        corrns: [
          [
            [0.1, 0.2],
            [0.3, 0.4],
          ],
        ],
      },
    ];
    const root = midasRoot(
      { pressures: [1, Math.E], variables, crossCorrelations },
      { ni: 1, nj: 1, ntrunc: 0, scaleFactor: 1, rpor: 0, rvloc: { A: 2, B: 0 }, crossCornsVarKindCH: ["A", "B"] },
    );
    expectClose(
      [column(root, 0), column(root, 3)],
      [
        [1, 5 / 48, 0.1, 0.2],
        [0.2, 0.4, 0.5, 1],
      ],
      1e-14,
    );
  });

  test("the root is the symmetric one, cut at 1e-8, at any magnitude", () => {
    expectClose(
      symmetricRoot(
        new Matrix([
          [5, 4],
          [4, 5],
        ]),
        0,
      ),
      [2, 1, 1, 2],
      1e-14,
    );
    expectClose(symmetricRoot(Matrix.diag([1, 4e-8, 0.9e-8]), 0).diag(), [1, 2e-4, 0], 1e-14);
    const tiny = symmetricRoot(new Matrix(TRIPLE).mul(1e-310), 0).mul(1e155);
    expectClose(tiny.mmul(tiny), TRIPLE, 1e-12);
    expectClose(symmetricRoot(Matrix.zeros(2, 2), 0), [0, 0, 0, 0], 0);
  });

  test("numModeZero drops the weakest mode", () => {
    const root = separable([1, 2], pair(0.6), {}, { numModeZero: 1 });
    expectClose(column(root, 0)[32], 1, 1e-14);
    expectClose(root.corverti("A"), Matrix.ones(2, 2).div(2 * 1.6), 1e-14);
  });

  test("absent wavenumbers from 10 on add nothing", () => {
    const { statistics, grid } = randomCase(7, 10);
    const options = { ...grid, ni: 28, nj: 14, rpor: 0, crossCornsVarKindCH: ["A", "C"] };
    const [exact, padded] = [10, 13].map((ntrunc) => midasRoot(statistics, { ...options, ntrunc }));
    expectClose(column(padded, 50), column(exact, 50), 1e-14);
  });

  test("3D-Var with one observation gives B Hᵀ d / (H B Hᵀ + R)", async () => {
    const { statistics, grid } = randomCase(8);
    const covariance = midasRoot(statistics, { ...grid, scaleFactor: 2, crossCornsVarKindCH: ["A", "C"] });
    const initDimObs = () => ({ values: [3], stdDev: 0.5, operator: gridPoint([40]) });
    const assimilation = await createAssimilation({
      method: { name: "3dvar", covariance },
      members: 1,
      stateSize: covariance.stateSize,
      observations: [defineObsType({ name: "one", initDimObs })],
      callbacks: { initEnsemble: ({ state }) => state.fill(0) },
    });
    await assimilation.analyze();
    expectClose(
      assimilation.ensemble.members[0],
      column(covariance, 40).map((b) => (b * 3) / (2 + 0.25)),
      1e-10,
    );
  });
});

describe("standard deviations", () => {
  // The four Gaussian nodes, from Abramowitz and Stegun's table 25.4.
  const nodes = [-0.861136311594053, -0.339981043584856, 0.339981043584856, 0.861136311594053];
  const rows = nodes.map((mu) => Math.asin(mu) / DEGREE);

  test.each(["GD3D", "GD2D", "SP2D"] as const)("%s gives σ = 3 + μ, scaled", (stddevMode) => {
    const falling = nodes.toReversed().map((mu) => 3 + mu);
    const stddev = {
      GD3D: {
        longitudes: [-180, 0],
        latitudes: rows.toReversed(),
        values: [falling.flatMap((value) => [value, value])],
      },
      GD2D: { latitudes: rows.toReversed(), values: [falling] },
      SP2D: [[3 * Math.SQRT2, Math.sqrt(2 / 3)]],
    };
    const root = separable(
      [1],
      [[1]],
      { stddev: { [stddevMode]: stddev[stddevMode] } },
      { stddevMode, scaleFactor: 4 },
    );
    expectClose(
      range(32).map((i) => column(root, i)[i]),
      range(32).map((i) => 4 * (3 + nodes[i >> 3]) ** 2),
      1e-12,
    );
    expectClose([root.longitudes[9], root.latitudes[9]], [45, rows[1]], 1e-12);
  });

  const GD3D = {
    longitudes: [0, 180],
    latitudes: [-90, 90],
    values: [
      [1, 5, 3, 7],
      [2, 10, 6, 14],
    ],
  };
  const root = separable([100, 400], pair(0), { stddev: { GD3D } });
  /** The top level, at a row and some steps of 45° from longitude 0. */
  const sigma = (row: number, steps: number) => 2 + rows[row] / 90 + steps;

  test("at a place, variance is bilinear, wraps in longitude and is constant towards the poles", () => {
    const mean = (row: number) => 0.8 * sigma(row, 0) ** 2 + 0.2 * sigma(row, 1) ** 2;
    expectClose(root.stddevAt("A", { longitude: -9, latitude: 0 })[0], Math.sqrt((mean(1) + mean(2)) / 2));
    expectClose(root.stddevAt("A", { longitude: 450, latitude: 90 }), [sigma(3, 2), 2 * sigma(3, 2)]);
  });

  test("variance is linear in ln p, even for as many pressures as there are levels", () => {
    const place = { longitude: 0, latitude: -90 };
    expectClose(root.stddevAt("A", place, [200, 1000]), [Math.sqrt(2.5) * sigma(0, 0), 2 * sigma(0, 0)]);
  });
});

describe("vertical diagnostics", () => {
  test("corverti inverts, or leaves a projector once an eigenvalue is under 1e-4 of the largest", () => {
    expectClose(separable([1, 2], pair(0.6)).corverti("A"), new Matrix(pair(-0.6)).div(0.64));
    const product = (c: number) => new Matrix(pair(c)).mmul(new Matrix(separable([1, 2], pair(c)).corverti("A")));
    expectClose(product(0.9997), [1, 0, 0, 1]);
    expectClose(product(0.9999), [0.5, 0.5, 0.5, 0.5]);
  });

  test.each(range(4))("a singular corvert times corverti projects on its range, seed %d", (seed) => {
    const phases = dice(seed).vector(5);
    const matrix = phases.map((a) => phases.map((b) => Math.cos(a - b)));
    const projector = new Matrix(separable([1, 2, 3, 4, 5], matrix).corverti("A")).mmul(new Matrix(matrix));
    expectClose([projector.mmul(projector), projector.trace()], [projector, 2]);
  });

  test("stored lengths take precedence and are linear in ln p; a correlation that stays high has length 0", () => {
    const root = separable([100, 400], pair(0), { hcorrlen: [1e5, 3e5] });
    expectClose(root.hcorrlen("A", [10, 200, 900]), [1e5, 2e5, 3e5], 1e-9);
    expectClose(separable([1], [[1]], { rstddev: [[1], [0], [0], [0]] }).hcorrlen("A"), [0], 0);
  });

  test("corvert moves to other levels along its diagonals, or as interpolated profiles", () => {
    const root = separable([1, 4, 16], TRIPLE);
    expectClose(root.corvert("A", [1, 4, 16]), TRIPLE);
    expectClose(root.corvert("A", [0.5, 2, 20, 30]), [
      [1, 0.6, 0.2, 0],
      [0.6, 1, 0.5, 0.2],
      [0.2, 0.5, 1, 0.4],
      [0, 0.2, 0.4, 1],
    ]);
    expectClose(root.corvert("A", [2, 16], "profiles"), pair(0.3 / Math.sqrt(0.8)));
  });
});

describe("refusals", () => {
  const indefinite = [
    [1, 0.9, -0.9],
    [0.9, 1, 0.9],
    [-0.9, 0.9, 1],
  ];
  const changed = (own: object) => () => separable([1, 2], pair(0.5), own);
  const set = (options: object) => () => separable([1, 2], pair(0.5), {}, options);
  const { statistics, grid } = randomCase(9);
  const mixed = midasRoot(statistics, grid);
  test.each<[string, () => unknown]>([
    ["corrns of A at wavenumber 0 is not symmetric", () => separable([1, 2], pair(0.5, 0.4))],
    ["is not positive semidefinite", () => separable([1, 2, 3], indefinite)],
    ["does not have 1 on its diagonal", () => separable([1], [[2]])],
    ["A.corrns[0] has length 3, but should have length 2", () => separable([1, 2], TRIPLE)],
    ["with the top first", () => separable([2, 1], pair(0))],
    ["A.rstddev[0][1] is NaN", changed({ rstddev: [[1, NaN]] })],
    ["zero at every wavenumber of level 1", changed({ rstddev: range(4).map(() => [1, 0]) })],
    ["only one of rstddev and corrns at wavenumber 1", changed({ corrns: [pair(0)] })],
    ['unknown key "hcorlen"', changed({ hcorlen: [1, 1] })],
    ["values[1][0] is negative", changed({ stddev: { GD2D: { latitudes: [0], values: [[1], [-1]] } } })],
    ["once around the globe", changed({ stddev: { GD3D: { ...uniform(2).GD3D, longitudes: [0, 3.14] } } })],
    ["sums to a negative value", () => separable([1], [[1]], { stddev: { SP2D: [[0, 1]] } }, { stddevMode: "SP2D" })],
    ["A lacks wavenumber 4", set({ ntrunc: 4, ni: 9, nj: 5 })],
    ["3 needs at least 7 longitudes and 4 latitudes", set({ ni: 6 })],
    ["but the grid has 8 and 3", set({ nj: 3 })],
    ["Option scaleFactor", set({ scaleFactor: 0 })],
    ["each of the 2 levels, but got 3", set({ scaleFactor: { A: [1, 1, 1] } })],
    ['no statistics for "X"', set({ rvloc: { X: 1 } })],
    ["3000 metres is under", set({ rpor: 3000 })],
    ["none of the 2 vertical modes", set({ numModeZero: 2 })],
    ["leaves no variance", () => separable([1, 2], pair(0), {}, { numModeZero: 1 })],
    ["A has no GD2D standard deviations, only GD3D", set({ stddevMode: "GD2D" })],
    ["no correlations between A and B", () => midasRoot(statistics, { ...grid, crossCornsVarKindCH: ["A", "B"] })],
    ["only for: A, B, C", () => mixed.corvert("X")],
    ["B is a 2-D variable", () => mixed.hcorrlen("B", [500])],
    ["pressures must be positive", () => mixed.hcorrlen("A", [0])],
    ["not a place in degrees", () => mixed.stddevAt("A", { longitude: 0, latitude: 91 })],
    ["The control vector has length 1", () => mixed.apply(new Float64Array(1), new Float64Array(mixed.stateSize))],
  ])("%s", (message, act) => expect(act).toThrow(message));
});

describe("files", () => {
  const plain = (value: unknown): unknown =>
    JSON.parse(JSON.stringify(value, (_, part) => (part instanceof Float64Array ? [...part] : part)));

  test("statistics come back as written, and open from a configuration's options", async () => {
    const { statistics: made, grid } = randomCase(10, 11);
    const [a, b, c] = made.variables;
    const gapped = <Item>(items: readonly Item[]) => items.map((item, n) => (n === 10 ? undefined : item));
    const GD2D = { latitudes: [10, -10], values: range(3).map((k) => [k, 2]) };
    const stddev = { ...a.stddev, GD2D, SP2D: range(3).map((k) => [k, 0.5]) };
    const variables = [
      { ...a, rstddev: gapped(a.rstddev), corrns: gapped(a.corrns!), stddev, hcorrlen: [1, 2, 3] },
      { ...b, hcorrlen: [4] },
      c,
    ];
    const [statistics, folder] = [{ ...made, variables }, scratch()];
    await writeMidasStatistics(join(folder, "b.nc"), statistics);
    expect(plain(await readMidasStatistics(join(folder, "b.nc")))).toEqual(plain(statistics));

    const options = { ...grid, scaleFactor: 2, crossCornsVarKindCH: ["A", "C"] };
    const opened = await openMidas(parseOptions(section(midasOptions), { file: "b.nc", ...options }), folder);
    expect(gap(column(opened, 5), column(midasRoot(statistics, options), 5))).toBe(0);
  });

  test("a failed write leaves nothing behind", async () => {
    const folder = scratch();
    mkdirSync(join(folder, "taken"));
    await expect(writeMidasStatistics(join(folder, "taken"), randomCase(1).statistics)).rejects.toThrow("folder");
    await expect(writeMidasStatistics(join(folder, "b.nc"), { variables: [] })).rejects.toThrow("one variable");
    expect(readdirSync(folder)).toEqual(["taken"]);
  });

  test.each(["\0\0\x10\0\0\0\0\0XDF0STDR", "GRIB", ""])("a file that starts with %j is refused", async (start) => {
    const file = join(scratch(), "bgchemcov");
    writeFileSync(file, start);
    await expect(readMidasStatistics(file)).rejects.toThrow("RPN standard files are not read");
  });

  test("a newer version, and NetCDF that holds something else, are refused", async () => {
    const [newer, other] = ["newer.nc", "other.nc"].map((name) => join(scratch(), name));
    await writeNetcdf(newer, [], new Map([["midas_statistics_version", { type: "int32", values: [2] }]]));
    await writeNetcdf(other, [], new Map());
    await expect(readMidasStatistics(newer)).rejects.toThrow(`${newer}: its format is version 2`);
    await expect(readMidasStatistics(other)).rejects.toThrow("not MIDAS statistics");
  });
});
