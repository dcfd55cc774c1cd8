// Where each kind of model has its values. The fields are linear, so H(x) is known at every place.
import { join } from "node:path";
import { expect, test } from "vitest";
import { analyzed, type Case, LON_LAT, over, table } from "../support/analyses.ts";
import { dumped } from "../support/ncgen.ts";
import { range } from "../support/numbers.ts";

const plane = (lon: number, lat: number) => 10 + 2 * lon + 3 * lat;
const [X, Y] = [range(4), range(3)];
const field = (factor: number, xs = X, ys = Y) => over([ys, xs], (y, x) => factor * plane(x, y));
const AXES = `lon = ${X}; lat = ${Y};`;
const near = (value: number, digits = 2) => expect.closeTo(value, digits);

const [NODE_X, NODE_Y] = [
  [0, 2, 2, 0, 4, 4],
  [0, 0, 2, 2, 0, 2],
];

test.each<[string, Case]>([
  [
    "staggered points, by their own coordinates",
    {
      member: (
        f,
      ) => `dimensions: j = 3; i = 3; iu = 4; variables: float XLONG(j, i), XLAT(j, i), XLONG_U(j, iu), XLAT_U(j, iu);
        XLONG:units = "degree_east"; XLAT:units = "degree_north"; XLONG_U:units = "degree_east"; XLAT_U:units = "degree_north";
        double h(j, i); double t(j, iu); t:coordinates = "XLONG_U XLAT_U";
        data: XLONG = ${over([Y, Y], (_, x) => x + 0.5)}; XLAT = ${over([Y, Y], (y) => y)}; h = ${field(f, Y)};
        XLONG_U = ${over([Y, X], (_, x) => x)}; XLAT_U = ${over([Y, X], (y) => y)}; t = ${field(f)};`,
      ensemble: { variables: ["h", "t"] },
    },
  ],
  [
    "faces of an SGRID that has only its nodes",
    {
      member: (f) => `dimensions: xn = 4; yn = 3; xf = 5; yf = 4; variables: int g; g:cf_role = "grid_topology";
        g:node_dimensions = "xn yn"; g:face_dimensions = "xf: xn (padding: both) yf: yn (padding: both)"; g:node_coordinates = "lon lat";
        double lon(yn, xn), lat(yn, xn), t(yf, xf); t:grid = "g"; t:location = "face";
        data: lon = ${over([Y, X], (_, x) => x)}; lat = ${over([Y, X], (y) => y)};
        t = ${field(f, [-0.5, 0.5, 1.5, 2.5, 3.5], [-0.5, 0.5, 1.5, 2.5])};`,
    },
  ],
  [
    "nodes of a UGRID mesh",
    {
      member: (f) => `dimensions: node = 6; face = 3; corner = 4; variables: int mesh; mesh:cf_role = "mesh_topology";
        mesh:node_coordinates = "b a"; mesh:face_node_connectivity = "faces"; int faces(face, corner); faces:start_index = 1; faces:_FillValue = -9;
        double a(node), b(node), t(node); a:standard_name = "longitude"; a:units = "degrees_east"; b:standard_name = "latitude"; b:units = "degrees_north";
        t:mesh = "mesh"; t:location = "node";
        data: a = ${NODE_X}; b = ${NODE_Y}; faces = 1, 2, 3, _, 1, 3, 4, _, 2, 5, 6, 3; t = ${NODE_X.map((x, k) => f * plane(x, NODE_Y[k]))};`,
    },
  ],
  [
    "bare points in radians, with the levels last",
    {
      member: (
        f,
      ) => `dimensions: Time = UNLIMITED; cell = 12; level = 2; variables: double lonCell(cell), latCell(cell), t(Time, cell, level);
        data: lonCell = ${over([Y, X], (_, x) => (x * Math.PI) / 180)}; latCell = ${over([Y, X], (y) => (y * Math.PI) / 180)};
        t = ${over([Y, X, [0, 1]], (y, x, k) => f * (k ? plane(x, y) : 1))};`,
      observations: { level: 1 },
    },
  ],
  [
    "tiles of a cubed sphere",
    {
      member: (f) => `dimensions: nf = 2; j = 3; i = 2; variables: double lons(nf, j, i), lats(nf, j, i), t(nf, j, i);
        lons:units = "degrees_east"; lats:units = "degrees_north"; t:coordinates = "lons lats";
        data: lons = ${over([[0, 2], Y, [0, 1]], (tile, _, x) => tile + x)}; lats = ${over([[0, 2], Y, [0, 1]], (_, y) => y)};
        t = ${over([[0, 2], Y, [0, 1]], (tile, y, x) => f * plane(tile + x, y))};`,
    },
  ],
  [
    "a rotated pole, here one that moves the meridians by 30°",
    {
      member: (
        f,
      ) => `dimensions: rlon = 4; rlat = 3; variables: char pole; pole:grid_mapping_name = "rotated_latitude_longitude";
        pole:grid_north_pole_latitude = 90.; pole:grid_north_pole_longitude = -150.;
        double rlon(rlon), rlat(rlat), t(rlat, rlon); rlon:standard_name = "grid_longitude"; rlat:standard_name = "grid_latitude"; t:grid_mapping = "pole";
        data: rlon = ${X.map((x) => x - 30)}; rlat = ${Y}; t = ${field(f)};`,
    },
  ],
  [
    "a group with coordinates of its own",
    {
      member: (f) => `dimensions: lon = 4; lat = 3; variables: ${LON_LAT} data: lon = 50, 51, 52, 53; lat = ${Y};
        group: sea { dimensions: lon = 4; lat = 3; variables: ${LON_LAT} double t(lat, lon); data: ${AXES} t = ${field(f)}; }`,
      ensemble: { variables: ["sea/t"] },
      observations: { variables: { t: "sea/t" } },
    },
  ],
  [
    "coordinates in a file of their own, under other dimensions",
    {
      member: (f) => `dimensions: y = 3; x = 4; variables: double t(y, x); data: t = ${field(f)};`,
      files: { "grid.nc": `dimensions: lon = 4; lat = 3; variables: ${LON_LAT} data: ${AXES}` },
      ensemble: { grid: "grid.nc" },
    },
  ],
])("%s", async (_, given) => {
  const files = { ...table("lon,lat", [1.5, 0.75], [2.25, 1.5], [40, 1]), ...given.files };
  expect(await analyzed({ ...given, files })).toMatchObject({
    code: 0,
    stderr: "",
    seen: [near(plane(1.5, 0.75)), near(plane(2.25, 1.5)), "outside the grid"],
  });
});

test("a line wraps around", async () => {
  const { seen } = await analyzed({
    member: (f) =>
      `dimensions: place = 4; variables: double place(place), t(place); data: place = 0, 0.25, 0.5, 0.75; t = ${[1, 2, 3, 5].map((v) => f * v)};`,
    files: table("x", [0.125], [0.875]),
    ensemble: { layout: { t: { x: "place", period: 1 } } },
  });
  expect(seen).toEqual([near(1.5, 9), near(3, 9)]);
});

const withCoast = (f: number, land: number | string) => over([Y, X], (y, x) => (x === 3 ? land : f * plane(x, y)));
const coastal =
  (more: string, land: number | string, data = "") =>
  (f: number) =>
    `dimensions: lon = 4; lat = 3; variables: ${LON_LAT} float t(lat, lon); ${more} data: ${AXES} t = ${withCoast(f, land)}; ${data}`;
const WET = over([Y, X], (_, x) => Number(x < 3));
const COAST = table("lon,lat", [1.5, 1], [2.5, 1], [0, 0]);

test.each<[string, Case, number]>([
  ["a mask variable", { member: coastal("byte mask_rho(lat, lon);", 0, `mask_rho = ${WET};`) }, 0],
  ["valid_range", { member: coastal("t:valid_range = -50.f, 50.f;", -55) }, -55],
  ["a missing_value in double precision", { member: coastal("t:missing_value = 1e20;", "1e20") }, Math.fround(1e20)],
  ["maskValue", { member: coastal("", 0), ensemble: { layout: { t: { maskValue: 0 } } } }, 0],
  [
    "the one of several masks in the grid's file that fits",
    {
      member: coastal("", 0),
      files: {
        "grid.nc": `dimensions: y = 3; x = 4; variables: byte umask(y, x), tmask(y, x); data: tmask = ${WET}; umask = ${over([Y, X], (_, x) => Number(x < 2))};`,
      },
      ensemble: { grid: "grid.nc" },
    },
    0,
  ],
])("land is marked by %s", async (_, given, land) => {
  const run = await analyzed({ ...given, files: { ...COAST, ...given.files }, observations: { stdDev: 5 } });
  expect(run).toMatchObject({ code: 0, stderr: "", seen: [near(plane(1.5, 1)), "on land", near(10)] });
  expect(
    dumped(join(run.folder, "out/m2.nc"), "t")
      .filter((_, i) => !WET[i])
      .map(Math.fround),
  ).toEqual([land, land, land]);
});

test("land that nothing marks draws a warning", async () => {
  const member = (f: number) => coastal("", 0)(1 + f / 20);
  expect((await analyzed({ member, files: COAST })).stderr).toMatch(/maskValue: 0/);
});

const column = (levels: string, data: string) => (f: number) =>
  `dimensions: z = 3; lon = 4; lat = 3; variables: ${LON_LAT} ${levels} double t(z, lat, lon);
  data: ${AXES} ${data} t = ${over([[1, 2, 3], Y, X], (k) => f * k)};`;

test.each<[string, Case["member"], string, number[]]>([
  [
    "depths in centimetres",
    column('double z(z); z:units = "cm"; z:positive = "down";', "z = 1000, 3000, 5000;"),
    "depth (m)",
    [2, 20, 45, 60],
  ],
  [
    "heights below the surface",
    column('double z(z); z:units = "m"; z:positive = "up";', "z = -10, -30, -50;"),
    "depth",
    [2, 20, 45, 60],
  ],
  [
    "sigma levels over a bottom at 100 m",
    column(
      'double z(z), h(lat, lon), eta(lat, lon); z:standard_name = "ocean_sigma_coordinate"; z:formula_terms = "sigma: z eta: eta depth: h";',
      `z = -0.1, -0.3, -0.5; h = ${over([Y, X], () => 99)}; eta = ${over([Y, X], () => 1)};`,
    ),
    "depth",
    [2, 20, 45, 60],
  ],
  [
    "hybrid pressures",
    column(
      'double z(z), ap(z), b(z), ps(lat, lon); ps:units = "Pa"; ap:units = "Pa"; z:standard_name = "atmosphere_hybrid_sigma_pressure_coordinate"; z:formula_terms = "ap: ap b: b ps: ps";',
      `z = 1, 2, 3; ap = 0, 10000, 20000; b = 0.9, 0.6, 0.3; ps = ${over([Y, X], () => 1e5)};`,
    ),
    "pressure (hPa)",
    [900, 800, 550, 400],
  ],
])("observations find their place among %s", async (_, member, header, heights) => {
  const files = table(`lon,lat,${header}`, ...heights.map((height) => [1.5, 1, height]));
  expect(await analyzed({ member, files, observations: { vertical: header.split(" ")[0] } })).toMatchObject({
    stderr: "",
    seen: [near(1, 6), near(1.5, 6), near(2.75, 6), "outside the grid"],
  });
});

test("a vertical radius keeps the update from the far levels", async () => {
  const { folder, stderr } = await analyzed({
    member: column('double z(z); z:units = "cm"; z:positive = "down";', "z = 1000, 3000, 5000;"),
    files: table("lon,lat,depth (m)", [1, 1, 10]),
    observations: {
      vertical: "depth",
      stdDev: 0.5,
      localization: { cutoff: [50e3, 50e3, 25], distance: "haversine-factorized", weight: "uniform" },
    },
    options: { method: "lestkf" },
  });
  expect(stderr).toBe("");
  // The gain at the observation is 0.25 / (0.25 + 0.25), and the next level has twice the spread.
  expect(dumped(join(folder, "out/statistics.nc"), "t_increment")).toEqual(
    over([[-0.5, -1, 0], Y, X], (change, y, x) => (x === 1 && y === 1 ? change : 0)).map((value) =>
      near(Number(value), 9),
    ),
  );
});

test("a mask of the surface hides the sea floor too", async () => {
  const { seen, stderr } = await analyzed({
    member: (
      f,
    ) => `dimensions: z = 2; lon = 4; lat = 3; variables: ${LON_LAT} double t(z, lat, lon); byte mask(lat, lon);
      data: ${AXES} mask = ${WET}; t = ${over([[3, 2], Y, X], (coast, y, x) => (x < coast ? plane(x, y) + f - 1 : 0))};`,
    files: table("lon,lat", [0.5, 1], [1.5, 1]),
    observations: { level: 1 },
  });
  expect({ seen, stderr }).toEqual({ seen: [near(plane(0.5, 1)), "on land"], stderr: "" });
});

test("with sameMask: false, what is dry in one member stays as it is in all", async () => {
  const { seen, folder } = await analyzed({
    member: (f) => coastal("", f === 1 ? "_" : 7)(f),
    files: COAST,
    ensemble: { sameMask: false },
    observations: { stdDev: 5 },
  });
  expect(seen[1]).toBe("on land");
  expect([0, 1].map((k) => dumped(join(folder, `out/m${k}.nc`), "t")[3])).toEqual([7, NaN]);
});

test("the faces of a mesh reach its coast, and do not bridge its island", async () => {
  const corners = over([range(5), range(5)], (y, x) => 6 * y + x).filter((node) => node !== 14) as number[];
  const { seen } = await analyzed({
    member: (
      f,
    ) => `dimensions: node = 36; face = 24; corner = 4; variables: int mesh, faces(face, corner); double lon(node), lat(node), t(face);
      mesh:node_coordinates = "lon lat"; mesh:face_node_connectivity = "faces"; t:mesh = "mesh"; t:location = "face";
      data: lon = ${range(36).map((node) => node % 6)}; lat = ${range(36).map((node) => Math.floor(node / 6))};
      faces = ${corners.map((node) => [node, node + 1, node + 7, node + 6])};
      t = ${corners.map((node) => f * plane((node % 6) + 0.5, Math.floor(node / 6) + 0.5))};`,
    files: table("lon,lat", [1.2, 0.9], [0.1, 3.2], [2.5, 2.5]),
  });
  expect(seen).toEqual([near(plane(1.2, 0.9)), near(plane(0.5, 3.5)), "outside the grid"]);
});

test("levels that are only counted are not taken for metres", async () => {
  const member = column('double z(z); z:standard_name = "height";', "z = 1, 2, 3;");
  const { stderr } = await analyzed({
    member,
    files: table("lon,lat,height (m)", [1, 1, 2]),
    observations: { vertical: "height" },
  });
  expect(stderr).toMatch(/only counts the levels/);
});
