// The documented layout of MIDAS statistics, against NetCDF's own writer and reader.
import { join } from "node:path";
import { midasRoot, readMidasStatistics, writeMidasStatistics } from "pdaf-ts/covariances";
import { expect, test } from "vitest";
import { dumped, ncdump, ncgen } from "../support/ncgen.ts";
import { expectClose } from "../support/numbers.ts";
import { scratch } from "../support/process.ts";

const CDL = `
dimensions: n = 3; level = 2; level_2 = 2; lat = 2; lon = 2; degree = 1;
variables:
  float pressure(level), lat(lat), lon(lon);
  float O3_rstddev(n, level), O3_corrns(n, level, level_2), O3_stddev_gd3d(level, lat, lon), O3_stddev_sp2d(level, degree);
  float ps_rstddev(n), ps_stddev_gd3d(lat, lon), ps_stddev_gd2d(lat), ps_hcorrlen;
  double O3_with_ps_corrns(n, level);
  :variables = "O3 ps";
data:
  pressure = 200, 800; lat = 90, -90; lon = 0, 180;
  O3_rstddev = 1, 1, 1, 1, _, _;
  O3_corrns = 1, 0.5, 0.5, 1, 1, 0.25, 0.25, 1, _, _, _, _;
  O3_stddev_gd3d = 2, 4, 2, 4, 3, 3, 3, 3; O3_stddev_sp2d = 5, 6;
  ps_rstddev = 1, 1, 1; ps_stddev_gd3d = 7, 7, 7, 7; ps_stddev_gd2d = 8, 9; ps_hcorrlen = 250000;
  O3_with_ps_corrns = 0.1, 0.2, 0.3, 0.4, _, _;`;

test.each(["classic", "nc4"])("statistics written in CDL as %s are read, and written back for ncdump", async (kind) => {
  const folder = scratch();
  const statistics = await readMidasStatistics(ncgen(join(folder, "made.nc"), kind, CDL));
  const options = { ni: 4, nj: 2, ntrunc: 1, scaleFactor: 1, rpor: 0, rvloc: 0, crossCornsVarKindCH: ["O3", "ps"] };
  const covariance = midasRoot(statistics, options);
  expect(covariance.variables).toEqual([
    { name: "O3", levels: 2 },
    { name: "ps", levels: 1 },
  ]);
  expectClose(covariance.corvert("O3")[0], [1, (0.5 + 3 * 0.25) / 4]);
  expectClose(covariance.stddevAt("O3", { longitude: 180, latitude: 10 }), [4, 3]);
  expectClose(covariance.hcorrlen("ps"), [250_000]);
  expectClose(statistics.crossCorrelations![0].corrns[1], [0.3, 0.4]);

  const copy = join(folder, "copy.nc");
  await writeMidasStatistics(copy, statistics);
  expect(ncdump("-h", copy)).toMatch(/O3_corrns\(wavenumber, level, level_2\).*:midas_statistics_version = 1 ;/s);
  expect(dumped(copy, "O3_rstddev")).toEqual([1, 1, 1, 1, NaN, NaN]);
  expect(dumped(copy, "ps_stddev_gd2d")).toEqual([8, 9]);
});

test.each([
  ["O3_stddev_gd3d(level, lat, lon)", "O3_stddev_gd3d(lat, lon, level)", "but needs (level = 2, lat, lon)"],
  ["O3_rstddev = 1, 1", "O3_rstddev = 1, _", "O3.rstddev[0][1] is NaN"],
  ['"O3 ps"', '"O3 NO2"', "no numeric variable NO2_rstddev"],
  [":variables", ':midas_statistics_version = "2"; :variables', "must be a whole number"],
])("%s as %s is refused", async (from, to, message) => {
  const file = ncgen(join(scratch(), "made.nc"), "classic", CDL.replace(from, to));
  await expect(readMidasStatistics(file)).rejects.toThrow(message);
});
