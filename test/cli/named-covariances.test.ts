// Covariances that a YAML file names, on model files that are laid out otherwise.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { readOptions } from "pdaf-ts";
import { gsiRoot, midasRoot, nicasRoot, type SphereRoot, writeBerror, writeMidasStatistics } from "pdaf-ts/covariances";
import { afterEach, expect, test, vi } from "vitest";
import { stringify } from "yaml";
import { analyzeFiles } from "../../cli/analyze/run.ts";
import { withNetcdf } from "../../plugins/formats/netcdf/open.ts";
import { readValues } from "../../plugins/formats/netcdf/packing.ts";
import { writeNetcdf } from "../../plugins/formats/netcdf/write.ts";
import { madeUpStatistics } from "../../tutorial/support/made-up-berror.ts";
import { expectClose, range } from "../support/numbers.ts";
import { ROOT, scratch } from "../support/process.ts";
import { column, lonLatGrid, times } from "../support/sphere.ts";

afterEach(() => void vi.restoreAllMocks());

const ozone = {
  pressures: [200, 500],
  variables: [
    {
      name: "O3",
      rstddev: range(11).map((n) => [Math.exp(-n / 4), Math.exp(-n / 6)]),
      corrns: range(11).map(() => [
        [1, 0.6],
        [0.6, 1],
      ]),
      stddev: {
        GD2D: {
          latitudes: [-90, 90],
          values: [
            [2, 3],
            [1, 1],
          ],
        },
      },
    },
  ],
};
const spectral = { ni: 24, nj: 12, ntrunc: 10, scaleFactor: 1, stddevMode: "GD2D" } as const;

/**
 * Analyses one observation of the variable X. Its file has the root's first variable with the levels turned over, rows from
 * north to south without the outer two, and longitudes from −180°. Returns the increment, and each value's index in the root.
 */
async function analyzeOne(folder: string, root: SphereRoot, covariance: object) {
  vi.spyOn(console, "log").mockReturnValue();
  const [xs, ys] = [[...new Set(root.longitudes)], [...new Set(root.latitudes)]];
  const levels = range(root.variables[0].levels).reverse();
  const [rows, columns] = [
    range(ys.length).slice(1, -1).reverse(),
    range(xs.length).map((i) => (i + xs.length / 2) % xs.length),
  ];
  const indices = levels.flatMap((k) => rows.flatMap((j) => columns.map((i) => (k * ys.length + j) * xs.length + i)));
  const axes = {
    lev: levels,
    lat: rows.map((j) => Math.fround(ys[j])),
    lon: columns.map((i) => (xs[i] >= 180 ? xs[i] - 360 : xs[i])),
  };
  const variable = (name: string, dimensions: (keyof typeof axes)[], values: number[]) => ({
    name,
    dimensions,
    shape: dimensions.map((dimension) => axes[dimension].length),
    attributes: new Map(),
    values: Float64Array.from(values),
  });
  const coordinates = (["lev", "lat", "lon"] as const).map((name) => variable(name, [name], axes[name]));
  await writeNetcdf(
    join(folder, "model.nc"),
    [
      ...coordinates,
      variable(
        "X",
        ["lev", "lat", "lon"],
        indices.map(() => 0),
      ),
    ],
    new Map(),
  );
  writeFileSync(join(folder, "one.csv"), `latitude,longitude,value,error\n${axes.lat[3]},${axes.lon[5]},3,0.5\n`);
  const run = {
    method: { name: "3dvar", covariance: { names: { X: root.variables[0].name }, reverseLevels: true, ...covariance } },
    ensemble: { files: "model.nc", variables: ["X"] },
    observations: [{ name: "one", file: "one.csv", variables: { x: "X" }, level: 0 }],
  };
  writeFileSync(join(folder, "run.yaml"), stringify(run));
  await analyzeFiles(join(folder, "run.yaml"), { out: join(folder, "out") });
  const increment = await withNetcdf(join(folder, "out/model.nc"), ({ variables }) => readValues(variables.get("X")!));
  return { increment, indices, observed: indices[3 * columns.length + 5] };
}

test.each([
  ["gsi", () => gsiRoot(madeUpStatistics, { variables: ["t"] }), { file: "stats.gcv", variables: ["t", "ps"] }],
  ["midas", () => midasRoot(ozone, spectral), { file: "stats.nc", ...spectral }],
])("%s: one observation gives B Hᵀ d / (H B Hᵀ + R)", async (name, makeRoot, options) => {
  const [folder, root] = [scratch(), makeRoot()];
  await writeBerror(join(folder, "stats.gcv"), madeUpStatistics);
  await writeMidasStatistics(join(folder, "stats.nc"), ozone);
  const { increment, indices, observed } = await analyzeOne(folder, root, { name, ...options });
  const B = column(root, observed);
  expectClose(
    increment,
    indices.map((index) => (B[index] * 3) / (B[observed] + 0.25)),
    1e-9,
  );
});

test.each<[object, RegExp]>([
  [{ name: "nicas" }, /line \d: Option method.covariance.name: expected one of: gsi, midas, bump/],
  [{ hzscl: [1] }, /line \d+: Option method.covariance.hzscl: unknown key/],
  [{ names: {} }, /no variable for X. With the option names, give it one of: O3/],
  [{ names: { Y: "O3" } }, /names.Y: the ensemble has no such variable/],
  [{ nj: 14 }, /the covariance has none there/],
  [{ ntrunc: 30 }, /line \d+: Option method.covariance.n/],
])("%j is refused", async (options, message) => {
  const folder = scratch();
  await writeMidasStatistics(join(folder, "stats.nc"), ozone);
  await expect(
    analyzeOne(folder, midasRoot(ozone, spectral), { name: "midas", file: "stats.nc", ...spectral, ...options }),
  ).rejects.toThrow(message);
});

test("operators stored in format 1 open whole", async () => {
  // They were trained on two members, ±x. Its chi is psi times 2 north of the equator and −1 south of it, and its psi is 1 + longitude / 90.
  const open = async (driver: string) => {
    const file = join(scratch(), "options.yaml");
    const covariance = { name: "bump", datadir: join(ROOT, "test/cli/stored-1"), [`load_${driver}`]: true };
    writeFileSync(file, stringify({ members: 1, method: { name: "3dvar", covariance } }));
    return ((await readOptions(file)).method as { covariance: SphereRoot }).covariance;
  };
  const layout = {
    ...lonLatGrid(30, [0, 330], [-75, 75]),
    variables: ["psi", "chi"].map((name) => ({ name, levels: 1 })),
  };
  const [ones, zeros] = [Array(72).fill(1), Array(72).fill(0)];
  expectClose(
    times(await open("var"), [...ones, ...zeros]),
    [layout.longitudes.map((x) => Math.SQRT2 * (1 + x / 90)), zeros],
    1e-14,
  );
  expectClose(
    times(await open("vbal"), [...ones, ...zeros])
      .slice(72)
      .filter((_, p) => Math.abs(layout.latitudes[p]) > 30),
    [Array(24).fill(-1), Array(24).fill(2)],
    1e-12,
  );
  expectClose(
    column(await open("nicas"), 30),
    column(nicasRoot(layout, { rh: { psi: 8000e3, chi: 6000e3 }, resol: 4 }), 30),
    0,
  );
  expect((await open("wind")).variables.map(({ name }) => name)).toEqual(["u", "v"]);
});
