import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readOptions } from "pdaf-ts";
import { estimateBalance, estimateVariance, nicasRoot, type SphereRoot, windTransform } from "pdaf-ts/covariances";
import { afterEach, expect, test, vi } from "vitest";
import { stringify } from "yaml";
import { analyzeFiles } from "../../cli/analyze/run.ts";
import { runCovariance } from "../../cli/covariance-files.ts";
import { readOperator, writeOperator } from "../../plugins/covariances/bump/store.ts";
import { withNetcdf } from "../../plugins/formats/netcdf/open.ts";
import { readValues } from "../../plugins/formats/netcdf/packing.ts";
import { writeNetcdf } from "../../plugins/formats/netcdf/write.ts";
import { codeBlocks } from "../support/markdown.ts";
import { dice, expectClose, flat, range } from "../support/numbers.ts";
import { cli, ROOT, scratch } from "../support/process.ts";
import { adjointTimes, column, lonLatGrid, times } from "../support/sphere.ts";

afterEach(() => void vi.restoreAllMocks());

const read = (file: string, ...names: string[]) =>
  withNetcdf(file, ({ variables }) => flat(names.map((name) => readValues(variables.get(name)!))));

const points = lonLatGrid(30, [0, 330], [-75, 75]);
const COUNT = 72;
const levels = { levels: 2, levelCoords: [850, 500] };
const layoutOf = (names: string[]) => ({
  ...points,
  variables: names.map((name) => (name === "ps" ? { name, levels: 1 } : { name, ...levels })),
});
const NAMES = ["psi", "chi", "ps"];
const layout = layoutOf(NAMES);
const members = range(6).map((j) => Float64Array.from(dice(j).vector(5 * COUNT)));

function writeState(file: string, state: Float64Array, names = NAMES, heights = [850, 500]) {
  const axis = (name: string, values: number[]) => ({
    name,
    dimensions: [name],
    shape: [values.length],
    attributes: new Map(),
    values: Float64Array.from(values),
  });
  const fields = names.map((name, k) => ({
    name,
    dimensions: name === "ps" ? ["lat", "lon"] : ["lev", "lat", "lon"],
    shape: name === "ps" ? [6, 12] : [2, 6, 12],
    attributes: new Map(),
    values: state.slice(2 * k * COUNT, 2 * (k + 1) * COUNT),
  }));
  return writeNetcdf(
    file,
    [
      axis(
        "lon",
        range(12).map((i) => 30 * i),
      ),
      axis(
        "lat",
        range(6).map((j) => 30 * j - 75),
      ),
      axis("lev", heights),
      ...fields,
    ],
    new Map(),
  );
}

/** A folder with the members, and a way to run the command in it. */
async function workshop() {
  const folder = scratch();
  const [printed, warned] = (["log", "warn"] as const).map((stream) => vi.spyOn(console, stream).mockReturnValue());
  for (const [j, state] of members.entries()) await writeState(join(folder, `m${j}.nc`), state);
  const run = (action: "train" | "apply" | "dirac", keys: object) => {
    writeFileSync(
      join(folder, "config.yaml"),
      stringify({ bump: { ensemble: { files: "m?.nc", variables: NAMES }, ...keys } }),
    );
    return runCovariance(action, join(folder, "config.yaml"));
  };
  return { folder, run, printed, warned };
}

const RADII = { forced_radii: true, rh: { psi: [9000e3, 12000e3], chi: [8000e3], ps: 7000e3 }, rv: 900, resol: 4 };
const WIND = { wind_nlon: 24, wind_nlat: 12 };

test("the manual's files train, apply, test and assimilate", async () => {
  const folder = scratch();
  cpSync(join(ROOT, "tutorial/files"), folder, { recursive: true });
  codeBlocks(readFileSync(join(ROOT, "docs/bump.md"), "utf8"), "yaml").forEach((text, k) =>
    writeFileSync(join(folder, `${k}.yaml`), text),
  );
  expect(await cli("covariance train 0.yaml", folder)).toMatchObject({
    code: 0,
    stderr: "",
    stdout: expect.stringMatching(/^common: rh \d{4} km/),
  });
  const printed = vi.spyOn(console, "log").mockReturnValue();
  await runCovariance("apply", join(folder, "1.yaml"));
  await runCovariance("dirac", join(folder, "1.yaml"));
  const files = ["bump/stddev.nc", "bump/ocean_dirac.nc", "smoothed.nc", "member_1.nc"];
  const [stdDev, dirac, smoothed, member] = await Promise.all(
    files.map((file) => read(join(folder, file), "sst", "ssh")),
  );
  // The data were made with a standard deviation of 1 for sst, and with ssh = 0.08 sst.
  const at = 10 * 48 + 24;
  expect(stdDev[at]).toBeCloseTo(1, 0.5);
  expectClose([dirac[at], dirac[at + 21 * 48]], [stdDev[at] ** 2, stdDev[at] * stdDev[at + 21 * 48]], 1e-12);
  expect(smoothed.map(Number.isNaN)).toEqual(member.map(Number.isNaN));
  await analyzeFiles(join(folder, "2.yaml"), { out: join(folder, "out") });
  const [before, after] = String(printed.mock.calls.at(-2))
    .match(/\d\.\d+/g)!
    .map(Number);
  expect(after).toBeLessThan(0.3 * before);
  await expect(
    analyzeFiles(join(folder, "2.yaml"), { out: join(folder, "out"), report: join(folder, "bump/ocean_var.nc") }),
  ).rejects.toThrow(/would overwrite an input/);
});

test("stored operators do what the library's do", async () => {
  const { folder, run, warned } = await workshop();
  const vbal = { vbal_block: [true, true, false], vbal_rad: 8000e3 };
  await run("train", { ...RADII, ...WIND, ...vbal, new_nicas: true, new_var: true, new_vbal: true, new_wind: 1 });
  const balance = estimateBalance(layout, members, vbal);
  const stdDev = estimateVariance(
    layout,
    members.map((state) => times(balance.inverse, state)),
  ).map(Math.sqrt);
  const nicas = nicasRoot(layout, { rh: RADII.rh, rv: 900, resol: 4 });
  const [x] = members;
  const expected = {
    multiplyVbal: times(balance, x),
    inverseMultiplyVbal: times(balance.inverse, x),
    multiplyVbalAd: adjointTimes(balance, x),
    inverseMultiplyAd: adjointTimes(balance.inverse, x),
    multiplyStdDev: x.map((value, i) => value * stdDev[i]),
    inverseMultiplyStdDev: x.map((value, i) => value / stdDev[i]),
    multiplyNicas: times(nicas, adjointTimes(nicas, x)),
  };
  const applications = [...Object.keys(expected), "multiplyPsiChiToUV"].map((name) => ({
    input: "m0.nc",
    "bump operators": [name],
    output: `${name}.nc`,
  }));
  const loads = {
    load_nicas_local: true,
    load_var: true,
    load_vbal: true,
    load_samp_local: true,
    load_wind_global: true,
  };
  await run("apply", { ...loads, vbal_block: vbal.vbal_block, "operators application": applications });
  for (const [name, values] of Object.entries(expected))
    expectClose(await read(join(folder, `${name}.nc`), ...NAMES), values, 1e-12);
  expectClose(
    await read(join(folder, "multiplyPsiChiToUV.nc"), "u", "v", "ps"),
    times(windTransform(layout, WIND), x),
    1e-18,
  );
  expect(warned.mock.calls).toEqual([
    [expect.stringMatching(/load_nicas_local, load_samp_local: there is no MPI layout/)],
  ]);

  // A model with wind in its files gets the covariance of the wind.
  await writeState(join(folder, "wind.nc"), x, ["u", "v", "ps"]);
  await run("dirac", {
    ...loads,
    ensemble: { files: "wind.nc", variables: ["u", "v", "ps"] },
    londir: [-59],
    latdir: [44],
    ivdir: [2],
    levdir: [2],
  });
  writeFileSync(
    join(folder, "run.yaml"),
    stringify({ members: 1, method: { name: "3dvar", covariance: { name: "bump", ...loads } } }),
  );
  const { covariance } = (await readOptions(join(folder, "run.yaml"))).method as { covariance: SphereRoot };
  const wind = windTransform(layout, WIND);
  const scale = (state: Float64Array) => state.map((value, i) => value * stdDev[i]);
  const index = 3 * COUNT + 4 * 12 + 10;
  const control = adjointTimes(
    nicas,
    scale(
      adjointTimes(
        balance,
        adjointTimes(
          wind,
          range(5 * COUNT).map((i) => Number(i === index)),
        ),
      ),
    ),
  );
  const response = times(wind, times(balance, scale(times(nicas, control))));
  expectClose(
    [await read(join(folder, "bump_dirac.nc"), "u", "v", "ps"), column(covariance, index)],
    [response, response],
    1e-19,
  );
});

test("aliases and grids: radii trained for two variables serve three", async () => {
  const { folder, run } = await workshop();
  const grids = [{ variables: ["ps"] }, { variables: ["psi"], resol: 5 }];
  const aliases = { io_keys: ["psi_psi", "chi-chi", "ps_ps"], io_values: ["static_3D", "static_3D", "static_2D"] };
  await run("train", { ...RADII, ...aliases, grids, new_nicas: true, datadir: "data", prefix: "b" });
  expect(readdirSync(join(folder, "data"))).toEqual(["b_00_nicas.nc", "b_01_nicas.nc"]);
  grids[1] = { variables: ["chi", "psi"] };
  await run("dirac", {
    ...aliases,
    grids,
    load_nicas: true,
    datadir: "data",
    prefix: "b",
    londir: [30, 30],
    latdir: [15, 15],
    ivdir: [1, 2],
  });
  const alone = (name: string, rh: number[], resol: number) =>
    column(nicasRoot(layoutOf([name]), { rh: { [name]: rh }, rv: 900, resol }), 37);
  expectClose(
    await read(join(folder, "data/b_dirac.nc"), ...NAMES),
    [Array(2 * COUNT).fill(0), alone("chi", RADII.rh.psi, 5), alone("ps", [7000e3], 4)],
    1e-14,
  );
});

test("standard deviations come from a file, and msvalr masks", async () => {
  const { folder, run, warned } = await workshop();
  await writeState(join(folder, "sigma.nc"), members[1].map(Math.abs));
  await writeState(join(folder, "gaps.nc"), members[0].with(5, -999));
  const application = { input: "gaps.nc", "bump operators": ["multiplyStdDev"], output: "out.nc" };
  await run("apply", {
    input: [{ parameter: "stddev", file: "sigma.nc" }],
    msvalr: -999,
    dc: 5e5,
    "operators application": [application],
  });
  expect(await read(join(folder, "out.nc"), ...NAMES)).toEqual(
    flat(members[0].map((value, i) => (i === 5 ? NaN : value * Math.abs(members[1][i])))),
  );
  expect(warned.mock.calls).toEqual([[expect.stringMatching(/dc: no effect/)]]);
});

test("what one member lacks is masked in all, and stored variances serve files with fewer variables", async () => {
  const { folder, run } = await workshop();
  await writeState(join(folder, "m3.nc"), members[3].with(4 * COUNT + 5, -999));
  await run("train", { new_var: true, msvalr: -999 });
  await run("dirac", {
    load_var: true,
    ensemble: { files: "m0.nc", variables: ["ps"] },
    londir: [120, 150],
    latdir: [-75, -75],
    ivdir: [3, 3],
  });
  expectClose(
    (await read(join(folder, "bump_dirac.nc"), "ps")).slice(4, 6),
    [estimateVariance(layout, members)[4 * COUNT + 4], 0],
    1e-14,
  );
});

test("faults are refused by name, and nothing is written", async () => {
  const { folder, run } = await workshop();
  await run("train", { ...RADII, new_nicas: true, new_var: true, new_vbal: true });
  cpSync(join(folder, "m0.nc"), join(folder, "foreign_var.nc"));
  writeFileSync(join(folder, "cut_var.nc"), readFileSync(join(folder, "bump_var.nc")).subarray(0, 3000));
  await writeState(join(folder, "pascal.nc"), members[0], NAMES, [85_000, 50_000]);
  await writeState(join(folder, "wind.nc"), members[0], ["u", "v", "ps"]);
  const impulse = { londir: [0], latdir: [0] };
  const applying = (name: string, output = "out.nc") => ({
    "operators application": [{ input: "m0.nc", "bump operators": [name], output }],
  });
  const cases: ["train" | "apply" | "dirac", object, RegExp][] = [
    ["train", { new_nicas: true }, /line 8: Option bump.new_nicas: it needs radii/],
    ["train", { ...RADII, new_nicas: true, rh: { psi: 1e6 } }, /line 9: Option bump.rh: there is none for chi/],
    ["train", { new_hdiag: true, method: "cor" }, /bump.dc: expected number/],
    ["train", { new_nicass: true }, /unknown key. Valid keys: ensemble, datadir/],
    ["train", {}, /no operator is switched on/],
    ["train", { new_var: true, load_var: true }, /either new or loaded/],
    ["train", { new_var: true, grids: [{}, {}] }, /psi is in two of them/],
    ["train", { new_var: true, "input number of components": "n.txt" }, /several components are not implemented/],
    ["train", { new_var: true, output: [{ parameter: "cor_rh", file: "out.nc" }] }, /cor_rh is not estimated/],
    ["apply", { load_var: true, ...applying("multiplyNicas") }, /multiplyNicas needs an operator/],
    ["apply", { load_var: true, ...applying("multiplyStdDev", "m0.nc") }, /would overwrite an input/],
    [
      "dirac",
      { load_var: true, variables: ["psi"], ...impulse },
      /is for psi\(2\), chi\(2\), ps\(1\) on 72 points, not psi/,
    ],
    ["dirac", { load_var: true, prefix: "foreign", ...impulse }, /is no var operator/],
    ["dirac", { load_var: true, prefix: "cut", ...impulse }, /cut_var.nc/],
    ["dirac", { load_vbal: true, vbal_block: [true, false, true], ...impulse }, /trained with \[true,true,true\]/],
    [
      "dirac",
      { load_nicas: true, ...impulse, ensemble: { files: "pascal.nc", variables: NAMES } },
      /for the levels 850, 500, but psi has 85000/,
    ],
    [
      "apply",
      {
        ...WIND,
        new_wind: true,
        ensemble: { files: "wind.nc", variables: ["u", "v"] },
        "operators application": [{ input: "wind.nc", "bump operators": ["multiplyPsiChiToUV"], output: "out.nc" }],
      },
      /no numeric variable "psi"/,
    ],
    ["dirac", { load_nicas: true, strategy: "common", ...impulse }, /no radii for common\(2\)/],
    ["dirac", { load_nicas: true, ...impulse, ivdir: [3], levdir: [2] }, /ps has 1 levels/],
  ];
  for (const [action, keys, message] of cases) await expect(run(action, keys)).rejects.toThrow(message);
  expect(["out.nc", "bump_dirac.nc"].filter((name) => existsSync(join(folder, name)))).toEqual([]);
});

test("long profiles are stored whole, and a later format is refused", async () => {
  const file = join(scratch(), "operator.nc");
  const settings = { rh: dice(1).vector(10_000) };
  await writeOperator(file, "nicas", { layout, settings, arrays: {} });
  expect(await readOperator(file, "nicas")).toEqual({ layout, settings, arrays: {} });
  await writeNetcdf(
    file,
    [],
    new Map([
      ["pdaf_ts_operator", "nicas"],
      ["format_version", { type: "int32", values: [2] }],
    ] as never),
  );
  await expect(readOperator(file, "nicas")).rejects.toThrow(/format version 2/);
});
