// Which record is analysed, whether the members agree, and what is written back.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { analyzed, LON_LAT, over, prepare, table } from "../support/analyses.ts";
import { dumped, ncdump } from "../support/ncgen.ts";
import { range } from "../support/numbers.ts";
import { cli, execute, MAIN } from "../support/process.ts";

const CORNER = table("lon,lat", [0, 0]);
const timed = (f: number, { days = "59, 60, 61", units = "K", depth = 5 } = {}) =>
  `dimensions: time = UNLIMITED; z = 2; lon = 2; lat = 2; variables: ${LON_LAT} double z(z), time(time);
  time:units = "days since 2001-01-01"; time:calendar = "360_day"; float t(time, z, lat, lon); t:units = "${units}"; t:checksum = "1F";
  data: lon = 0, 1; lat = 0, 1; z = 0, ${depth}; time = ${days}; t = ${over([[1, 2, 3], range(8)], (record) => f * record)};`;

test.each([
  ["classic", 1, 1],
  ["cdf5", "last", 2],
  ["nc4", "2001-02-30", 0],
  ["64-bit offset", { time: "2001-03-01T00:00Z" }, 1],
])("in a %s file, the record %j alone changes", async (kind, record, index) => {
  const run = await analyzed({
    member: timed,
    kind,
    files: CORNER,
    ensemble: { record },
    observations: { level: 0, stdDev: (index + 1) / 2 },
  });
  expect(run).toMatchObject({ stderr: "", seen: [index + 1] });
  // The error equals the spread, so the mean moves half way to 0.
  const expected = over([[0, 1, 2], range(8)], (k) => (k + 1) / (k === index ? 2 : 1));
  expect(dumped(join(run.folder, "out/m1.nc"), "t")).toEqual(expected);
  expect(ncdump("-h", join(run.folder, "out/m1.nc"))).toBe(
    ncdump("-h", join(run.folder, "m1.nc")).replace(/.*checksum.*\n/, ""),
  );
});

test.each([
  [{ units: "degC" }, /m2.nc: t has the units "degC", but "K"/],
  [{ depth: 6 }, /m2.nc: z\[1\] differs/],
  [{ days: "59, 60, 62" }, /m2.nc has the time 2001-03-03/],
])("a member with %j is refused by name", async (change, message) => {
  const member = (f: number) => timed(f, f > 1 ? change : {});
  const { code, stderr, folder } = await analyzed({
    member,
    files: CORNER,
    ensemble: { record: "last" },
    observations: { level: 0 },
  });
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(message) });
  expect(readdirSync(folder)).not.toContain("out");
});

const flat = (storage: string, values: (f: number) => unknown) => (f: number) =>
  `dimensions: lon = 2; lat = 2; variables: ${LON_LAT} ${storage} data: lon = 0, 1; lat = 0, 1; t = ${values(f)};`;
const PLAIN = { member: flat("float t(lat, lon);", (f) => [f, f, f, f]), files: CORNER };

test("a pattern does not pass over a broken link", async () => {
  const folder = prepare(PLAIN);
  symlinkSync("gone.nc", join(folder, "m3.nc"));
  expect((await cli("analyze run.yaml", folder)).stderr).toMatch(/m3.nc is a link to gone.nc/);
});

test.each([
  ["float t(lat, lon);", 1, (stored: number) => Math.fround(stored)],
  ["short t(lat, lon); t:scale_factor = 0.0625;", 16, (stored: number) => stored / 16],
])("bounds hold after rounding to %s", async (storage, steps, valueOf) => {
  const { folder, code } = await analyzed({
    member: flat(storage, (f) => range(4).map(() => 2 * f * steps)),
    files: CORNER,
    observations: { stdDev: 0.3 },
    options: { bounds: { t: { lower: 0.7, transform: "clip" } } },
  });
  expect(code).toBe(0);
  const least = valueOf(dumped(join(folder, "out/m0.nc"), "t")[0]);
  expect([least >= 0.7, least < 0.76]).toEqual([true, true]);
});

test("what no observation reaches keeps its bits, and the umask decides the mode", async () => {
  const folder = prepare({
    member: flat("float t(lat, lon);", (f) => [f, "-0.", 1e-42, f / 3]),
    kind: "classic",
    files: CORNER,
    observations: { stdDev: 1, localization: { cutoff: 1000 } },
    options: { method: "lestkf" },
  });
  await execute(
    ["sh", "-c", 'chmod 444 m0.nc; umask 027; exec "$0" "$1" analyze run.yaml', process.execPath, MAIN],
    folder,
  );
  const [before, after] = ["m0.nc", "out/m0.nc"].map((name) => readFileSync(join(folder, name)));
  expect([after.subarray(-12).equals(before.subarray(-12)), after.equals(before)]).toEqual([true, false]);
  expect(statSync(join(folder, "out/m0.nc")).mode & 0o777).toBe(0o640);
});

test("a variable that starts beyond 2 GiB is read and written", async () => {
  const folder = prepare({ ...PLAIN, ensemble: { files: "all.nc" }, observations: { stdDev: 1 } });
  // With -x, ncgen leaves a hole in place of the filler.
  const cdl = `netcdf a { dimensions: n = 300000000; member = 3; lon = 2; lat = 2; variables: ${LON_LAT} double filler(n), t(member, lat, lon);
    data: lon = 0, 1; lat = 0, 1; t = ${over([[1, 2, 3], range(4)], (value) => value)}; }`;
  execFileSync("ncgen", ["-x", "-k", "64-bit offset", "-o", join(folder, "all.nc")], { input: cdl });
  expect(statSync(join(folder, "all.nc")).size).toBeGreaterThan(2 ** 31);
  expect(await cli("analyze run.yaml", folder)).toMatchObject({ code: 0, stderr: "" });
  expect(dumped(join(folder, "out/all.nc"), "t")[4]).toBeCloseTo(1, 12);
});

test("a variable of many pieces comes back in its order, also in the statistics", async () => {
  const [xs, ys] = [range(700), range(400)];
  const { folder, seen } = await analyzed({
    member: (f) => `dimensions: z = 2; lon = 700; lat = 400; variables: ${LON_LAT} float t(z, lat, lon);
      data: lon = ${xs.map((x) => x / 4)}; lat = ${ys.map((y) => y / 8)}; t = ${range(560_000).map((i) => f * (i + 1))};`,
    files: table("lon,lat", [699 / 4, 399 / 8]),
    observations: { level: 1, stdDev: 280_000 },
  });
  expect(seen).toEqual([560_000]);
  for (const [file, name] of [
    ["m1.nc", "t"],
    ["statistics.nc", "t_mean"],
  ])
    expect(
      dumped(join(folder, "out", file), name).findIndex((value, i) => !(Math.abs(value - (i + 1) / 2) < 1e-6)),
    ).toBe(-1);
});

test("a terminal sees the three stages in turn", async () => {
  const command = `"${process.execPath}" "${MAIN}" analyze run.yaml`;
  const { stdout } = await execute(
    ["script", "-qec", command, "/dev/null"],
    prepare({ ...PLAIN, observations: { stdDev: 1 } }),
  );
  expect(stdout).toMatch(/Reading[^]*Analysing[^]*Writing[^]*o: 1 used/);
});
