// Observations as their providers write them, in a field that is 10 + 2 lon + 3 lat + depth.
import { join } from "node:path";
import { expect, test } from "vitest";
import { analyzed, LON_LAT, over, table } from "../support/analyses.ts";
import { dumped } from "../support/ncgen.ts";
import { range } from "../support/numbers.ts";

const member = (
  f: number,
) => `dimensions: z = 2; lon = 4; lat = 3; variables: ${LON_LAT} double z(z), t(z, lat, lon); z:units = "m"; z:positive = "down";
  data: lon = ${range(4)}; lat = ${range(3)}; z = 0, 100; t = ${over([[0, 100], range(3), range(4)], (z, y, x) => f * (10 + 2 * x + 3 * y + z))};`;

const PLACES = 'lon:units = "degrees_east"; lat:units = "degrees_north"; time:units = "hours since 2026-03-14";';
const sequence = (lon: number, lat: number, value: number, k: number) =>
  ` OBS ${k}\n ${value}\n 0\n -1 -1 -1\nobdef\nloc3d\n ${(lon * Math.PI) / 180} ${(lat * Math.PI) / 180} ${10 * k} 3\nkind\n 7\n ${21600 * k} 155300\n 16\n`;

test.each<[string, string, string, object]>([
  [
    "profiles with fill values",
    "o.nc",
    `dimensions: p = 2; k = 2; variables: double lon(p), lat(p), time(p), depth(p, k), t(p, k), t_error(p, k); ${PLACES} t:_FillValue = 99999.;
    data: lon = 1, 2; lat = 0.5, 1; time = 6, 12; depth = 10, 15, 5, 20; t = 21, _, _, 38; t_error = 4, 4, 4, 4;`,
    { vertical: "depth" },
  ],
  [
    "a ragged array",
    "o.nc",
    `dimensions: p = 3; s = 2; variables: double lon(p), lat(p), time(p), depth(s), t(s); int n(p); n:sample_dimension = "s"; ${PLACES}
    data: lon = 1, 3, 2; lat = 0.5, 0, 1; time = 6, 7, 12; n = 1, 0, 1; depth = 10, 20; t = 21, 38;`,
    { vertical: "depth", stdDev: 4 },
  ],
  [
    "a packed swath in kelvins",
    "o.nc",
    `dimensions: time = 1; j = 1; i = 3; variables: float lon(j, i), lat(j, i), depth(j, i); int time(time), sst_dtime(time, j, i); sst_dtime:units = "second";
    short t(time, j, i); t:scale_factor = 0.25; t:add_offset = 273.; t:_FillValue = -1s; ${PLACES}
    data: lon = 1, 0, 2; lat = 0.5, 0, 1; depth = 10, 0, 20; time = 6; sst_dtime = 0, 0, 21600; t = 84, _, 152;`,
    { vertical: "depth", stdDev: 4, convert: { offset: -273 } },
  ],
  [
    "an obs_seq file",
    "obs_seq.out",
    ` obs_sequence\nobs_type_definitions\n 1\n 7 T\n num_copies: 1 num_qc: 1\n num_obs: 2 max_num_obs: 2\nobservation\nQC\n first: 1 last: 2\n${sequence(1, 0.5, 21, 1)}${sequence(2, 1, 38, 2)}`,
    { vertical: "height" },
  ],
  [
    "a table between spaces, with a row of units",
    "o.txt",
    "YY MM DD hh mm lon lat depth t error\nyr mo dy hr mn deg deg cm degC degC\n2026 03 14 06 00 1 0.5 1000 21 4\n2026 03 14 12 00 2 1 2000 38 4\n",
    { vertical: "depth" },
  ],
])("%s", async (_, file, text, keys) => {
  const { rows, stderr } = await analyzed({
    member,
    files: { [file]: text },
    observations: { file, stdDev: undefined, ...keys },
  });
  expect(stderr).toBe("");
  expect(
    rows.map(({ dateTime, value, error, hofxForecast }) => [
      dateTime,
      Number(value),
      Number(error),
      Number(hofxForecast),
    ]),
  ).toEqual([
    ["2026-03-14T06:00:00Z", 21, 4, expect.closeTo(23.5, 9)],
    ["2026-03-14T12:00:00Z", 38, 4, expect.closeTo(37, 9)],
  ]);
});

test.each([0, 0.5])("a box of observations whose errors correlate by %f acts as their mean", async (correlation) => {
  const { folder, stdout } = await analyzed({
    member,
    files: table("lon,lat", [0.2, 0.5], [0.8, 0.25], [0.5, 0.75], [0.5, 0.5]),
    observations: { level: 0, stdDev: 8, superobs: { size: 1, correlation } },
  });
  expect(stdout).toMatch(/o: 1 used/);
  const [seen, variance] = [12.5, 64 * (correlation + (1 - correlation) / 4)];
  const gain = (0.25 * 10 * seen) / (0.25 * seen ** 2 + variance);
  expect(dumped(join(folder, "out/statistics.nc"), "t_increment")[0]).toBeCloseTo(-gain * seen, 10);
});

test.each([
  ["lon,lat,value\n1,1,288\n2,1,290", /2 of the 2 observations of o depart .* set convert/],
  [
    `lon,lat,value\n1,1,15\n${"100,1,15\n".repeat(12)}`,
    /o uses 1 of the 13 .* 12 lie outside the grid, which has longitudes 0 to 3/,
  ],
])("the run says what is amiss with %j", async (text, message) => {
  expect(await analyzed({ member, files: { "o.csv": text }, observations: { level: 0, stdDev: 1 } })).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(message),
  });
});
