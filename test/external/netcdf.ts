// One problem in every layout that ncgen can write. Each must give the textbook analysis, in files that ncdump reads.
import { existsSync, mkdirSync, readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { dumped, ncdump, ncgen } from "../support/ncgen.ts";
import { dice, expectClose, range } from "../support/numbers.ts";
import { cli, scratch } from "../support/process.ts";
import { covarianceOf, etkf, meanOf } from "../support/reference.ts";

const [LON, LAT, DEPTH] = [
  [170, 175, -180, -175, -170],
  [-10, 0, 10],
  [0, 100],
];
const SIZES: Record<string, number> = { member: 4, time: 1, depth: 2, lat: 3, lon: 5 };
const LAND = 14;

/** Members of 2 levels × 3 rows × 5 columns, in steps that short integers hold exactly. */
const members = dice(1)
  .rows(4, 30)
  .map((state) => state.map((value, i) => (i % 15 === LAND ? NaN : 10 + Math.round(64 * value) / 64)));
const CSV =
  "lat,lon,depth,value,error\n-5,177.5,25,11,0.5\n10,185,100,9,1\n5,-172,0,10,1\n0,100,0,10,1\n0,175,500,10,1\n";
const seen = members.map((x) => [
  [1, 2, 6, 7].reduce((sum, i) => sum + (0.75 * x[i] + 0.25 * x[i + 15]) / 4, 0),
  x[28],
]);
const wet = range(30).filter((i) => i % 15 !== LAND);
const analysis = etkf(
  members.map((x) => wet.map((i) => x[i])),
  seen,
  [11, 9],
  Matrix.diag([4, 1]),
);
const masked = (values: number[]) => range(30).map((i) => values[wet.indexOf(i)] ?? NaN);

interface Layout {
  kind: string;
  dimensions: string[];
  storage?: string;
  curvilinear?: boolean;
  options?: object;
}

/** The values of some members in the order of the dimensions. */
function arranged(states: number[][], dimensions: string[]) {
  const places = dimensions.reduce<Record<string, number>[]>(
    (all, name) => all.flatMap((at) => range(SIZES[name]).map((k) => ({ ...at, [name]: k }))),
    [{}],
  );
  return places.map(({ member = 0, depth, lat, lon }) => states[member][15 * depth + 5 * lat + lon]);
}

function write(
  folder: string,
  { kind, dimensions, storage = "double t(DIMS); t:_FillValue = -9.;", curvilinear, options }: Layout,
  states = members,
) {
  const store = (value: number) =>
    Number.isNaN(value)
      ? storage.includes("_FillValue") || !storage.includes("missing")
        ? "_"
        : 1e20
      : storage.includes("scale")
        ? (value - 10) * 1024
        : value;
  const coordinates = curvilinear
    ? [
        'float x(lat, lon); x:units = "degrees_east"; float y(lat, lon); y:standard_name = "latitude";',
        `x = ${LAT.map(() => LON)}; y = ${LAT.map((lat) => LON.map(() => lat))};`,
      ]
    : ["float lon(lon); float lat(lat);", `lon = ${LON}; lat = ${LAT};`];
  const groups = dimensions.includes("member") ? [states] : states.map((state) => [state]);
  groups.forEach((some, k) => {
    mkdirSync(join(folder, `mem${8 + k}`));
    ncgen(
      join(folder, `mem${8 + k}/state.nc`),
      kind,
      `dimensions: ${Object.entries(SIZES)
        .map(([name, size]) => `${name} = ${name === dimensions[0] && /time|member/.test(name) ? "UNLIMITED" : size};`)
        .join(" ")}
      variables: ${coordinates[0]} int depth(depth); ${storage.replace("DIMS", dimensions.join())} t:units = "°C"; int untouched; :history = "Größe";
      data: ${coordinates[1]} depth = ${DEPTH}; t = ${arranged(some, dimensions).map(store)}; untouched = 7;`,
    );
  });
  writeFileSync(join(folder, "obs.csv"), CSV);
  const observations = [{ name: "argo", file: "obs.csv", variables: { temperature: "t" }, vertical: "MetaData/depth" }];
  writeFileSync(
    join(folder, "run.yaml"),
    JSON.stringify(
      {
        method: "estkf",
        ensemble: { files: "mem*/state.nc", variables: ["t"], ...options },
        observations,
        out: "out",
      },
      undefined,
      1,
    ),
  );
  return groups.length;
}

function expectSame(actual: number[], expected: number[], tolerance: number) {
  expect(actual.map(Number.isNaN)).toEqual(expected.map(Number.isNaN));
  expectClose(actual.filter(Number.isFinite), expected.filter(Number.isFinite), tolerance);
}

const PACKED = "short t(DIMS); t:_FillValue = -32768s; t:scale_factor = 0.0009765625; t:add_offset = 10.;";
const PLAIN = ["depth", "lat", "lon"];

test.each<Layout>([
  { kind: "classic", dimensions: PLAIN },
  { kind: "classic", dimensions: ["time", ...PLAIN], storage: "float t(DIMS);" },
  { kind: "64-bit offset", dimensions: ["member", ...PLAIN], storage: PACKED },
  { kind: "classic", dimensions: ["lon", "member", "lat", "depth"], curvilinear: true },
  { kind: "nc4", dimensions: ["time", ...PLAIN], storage: `${PACKED} t:_DeflateLevel = 5; t:_Shuffle = "true";` },
  {
    kind: "nc4",
    dimensions: ["member", "depth", "lon", "lat"],
    curvilinear: true,
    storage: 'float t(DIMS); t:_Endianness = "big";',
  },
  { kind: "cdf5", dimensions: ["time", ...PLAIN] },
  { kind: "nc7", dimensions: ["depth", "member", "lat", "lon"] },
])("%j", async (layout) => {
  const folder = scratch();
  const count = write(folder, layout);
  const { code, stdout, stderr } = await cli("analyze run.yaml", folder);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toMatch(/argo: 2 used.*1 on land, 2 outside the grid/);

  const packed = layout.storage?.includes("scale");
  for (const k of range(count)) {
    const [input, output] = [
      join(folder, `mem${8 + k}/state.nc`),
      join(folder, "out", count > 1 ? `mem${8 + k}` : "", "state.nc"),
    ];
    expect([ncdump("-k", output), ncdump("-h", output), dumped(output, "untouched")]).toEqual([
      ncdump("-k", input),
      ncdump("-h", input),
      [7],
    ]);
    const values = dumped(output, "t").map((stored) => (packed ? 10 + stored / 1024 : stored));
    expectSame(
      values,
      arranged((count > 1 ? [analysis[k]] : analysis).map(masked), layout.dimensions),
      packed ? 1 / 2048 : layout.storage ? 1e-6 : 1e-12,
    );
  }
  const statistics = join(folder, "out/statistics.nc");
  const dimensions = layout.dimensions.filter((name) => name !== "member");
  const forecast = meanOf(members.map((x) => wet.map((i) => x[i])));
  const expected = {
    mean: meanOf(analysis),
    spread: covarianceOf(analysis).diag().map(Math.sqrt),
    increment: meanOf(analysis).map((value, i) => value - forecast[i]),
  };
  for (const [suffix, values] of Object.entries(expected))
    expectSame(dumped(statistics, `t_${suffix}`), arranged([masked(values)], dimensions), 1e-12);
  for (const text of [`double t_mean(${dimensions.join(", ")})`, 't_spread:units = "°C"', ':history = "Größe"'])
    expect(ncdump("-h", statistics)).toContain(text);
});

test("an analysis that the packing cannot hold is refused with nothing written, and unpack writes it", async () => {
  const folder = scratch();
  write(folder, { kind: "classic", dimensions: ["member", ...PLAIN], storage: PACKED });
  writeFileSync(join(folder, "obs.csv"), CSV.replace(",9,1", ",900,0.01"));
  expect(await cli("analyze run.yaml", folder)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/int16 numbers cannot hold.*unpack: true/),
  });
  expect(readdirSync(join(folder, "out"))).toEqual([]);
  writeFileSync(
    join(folder, "run.yaml"),
    readFileSync(join(folder, "run.yaml"), "utf8").replace('"files"', '"unpack": true, "files"'),
  );
  expect((await cli("analyze run.yaml", folder)).code).toBe(0);
  const exact = etkf(
    members.map((x) => wet.map((i) => x[i])),
    seen,
    [11, 900],
    Matrix.diag([4, 1e4]),
  );
  expectSame(dumped(join(folder, "out/state.nc"), "t"), exact.flatMap(masked), 1e-8);
});

const third = (folder: string) => join(folder, "mem10/state.nc");

test.each<[string, Partial<Layout>, (folder: string) => void, RegExp]>([
  [
    "a truncated classic file",
    {},
    (folder) => truncateSync(third(folder), 500),
    /mem10.state.nc is truncated: t should end at byte/,
  ],
  [
    "a truncated header",
    {},
    (folder) => truncateSync(third(folder), 60),
    /mem10.state.nc has a truncated or damaged header/,
  ],
  [
    "a truncated NetCDF-4 file",
    { kind: "nc4" },
    (folder) => truncateSync(third(folder), 3000),
    /mem10.state.nc has a truncated or damaged header: truncated file/,
  ],
  ["another format", {}, (folder) => writeFileSync(third(folder), "GRIB...."), /is a GRIB file/],
  [
    "another grid",
    {},
    (folder) => ncgen(third(folder), "classic", "dimensions: lat = 2; variables: double t(lat);"),
    /t has the dimensions \(lat = 2\), but/,
  ],
  [
    "an unknown variable",
    { options: { variables: ["salt"] } },
    () => undefined,
    /no numeric variable "salt". It has: lon, lat/,
  ],
])("%s is named", async (_, layout, spoil, message) => {
  const folder = scratch();
  write(folder, { kind: "classic", dimensions: PLAIN, ...layout });
  spoil(folder);
  for (const flags of ["", " --dry-run"]) {
    const { code, stderr } = await cli(`analyze run.yaml${flags}`, folder);
    expect({ code, stderr, lines: stderr.trim().split("\n").length }).toEqual({
      code: 1,
      stderr: expect.stringMatching(message),
      lines: 1,
    });
  }
  expect(existsSync(join(folder, "out"))).toBe(false);
});

test("a sheared grid is interpolated from its 2-D coordinates", async () => {
  const folder = scratch();
  const [x, y] = [
    range(9).map((point) => 179 + (point % 3) + 0.5 * Math.floor(point / 3)),
    range(9).map((point) => Math.floor(point / 3) + 0.25 * (point % 3)),
  ];
  ncgen(
    join(folder, "e.nc"),
    "nc4",
    `dimensions: ens = 2; j = 3; i = 3; variables: double nav_lon(j, i); double nav_lat(j, i); double t(ens, j, i);
    data: nav_lon = ${x.map((east) => (east > 180 ? east - 360 : east))}; nav_lat = ${y}; t = ${[1, 3].map((factor) => x.map((east, point) => factor * (east - 180 + 2 * y[point])))};`,
  );
  writeFileSync(join(folder, "obs.csv"), "lat,lon,value,error\n1.5,-179.25,0,1");
  writeFileSync(
    join(folder, "run.yaml"),
    "method: estkf\nensemble: { files: e.nc, variables: [t] }\nobservations: [{ name: a, file: obs.csv, variables: { t: t } }]",
  );
  expect((await cli("analyze run.yaml --out out", folder)).code).toBe(0);
  expectClose(
    Number(readFileSync(join(folder, "out/feedback-a.csv"), "utf8").split("\n")[1].split(",")[6]),
    2 * (0.75 + 3),
    2e-3,
  );
});

test("members with different masks are refused by place", async () => {
  const folder = scratch();
  write(folder, { kind: "classic", dimensions: PLAIN }, members.with(2, members[2].with(22, NaN)));
  expect((await cli("analyze run.yaml", folder)).stderr).toMatch(
    /mem10.state.nc: t\[1, 1, 2\] is masked or not finite/,
  );
});
