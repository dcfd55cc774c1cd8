import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { type CsvOptions, readObsCsv } from "pdaf-ts/files";
import { expect, test } from "vitest";
import { clockOf, dateOf, secondsOf } from "../../../plugins/formats/calendar.ts";
import { parseWithMark } from "../../../plugins/formats/numbers.ts";
import { dice, range } from "../../support/numbers.ts";
import { scratch } from "../../support/process.ts";

async function timeOf(header: string, cells: string, options?: CsvOptions) {
  const file = join(scratch(), "obs.csv");
  writeFileSync(file, `lat,lon,value,${header}\n1,2,3,${cells}\n`);
  return (await readObsCsv(file, ["t"], options)).numbers("MetaData/dateTime")[0];
}

const AFTERNOON = Date.UTC(2026, 2, 14, 18, 30) / 1000;

test.each([
  ["time", "14/03/2026 18:30"],
  ["Date Time", "03/14/2026 6:30 PM"],
  ["timestamp", "14.03.2026 19:30:00 +01:00"],
  ["time", "14-Mar-2026 18:30"],
  ["valid", '"Saturday, March 14th, 2026 18:30 UTC"'],
  ["time", "202603141830"],
  ["epoch", `${AFTERNOON}`],
  ["time", `${1000 * AFTERNOON}`],
  ["time (hours since 2026-03-14)", "18.5"],
  ["date,time", "2026/03/14,18:30"],
  ["date,hhmm", "20260314,1830"],
  ["year,month,day,hour,minute", "2026,3,14,18,30"],
  ["year,doy,hour", "2026,73,18.5"],
])("%s may be %s", async (header, cells) => expect(await timeOf(header, cells)).toBe(AFTERNOON));

test("a day that could be a month needs the order", async () => {
  await expect(timeOf("date", "03/04/2026")).rejects.toThrow(/dateOrder: … } to dmy or mdy/);
  expect(await timeOf("date", "03/04/2026", { dateOrder: "dmy" })).toBe(Date.UTC(2026, 3, 3) / 1000);
});

test.each([
  ["noleap", "days since 2000-01-01", 59, "2000-03-01"],
  ["all_leap", "days since 2001-01-01", 59, "2001-02-29"],
  ["360_day", "days since 2000-01-01", 419, "2001-02-30"],
  ["julian", "days since 1900-01-01", 59, "1900-02-29"],
  ["standard", "days since 1582-10-04", 1, "1582-10-15"],
  // The NCEP reanalysis starts at this number.
  ["standard", "hours since 1-1-1 00:00:0.0", 17_067_072, "1948-01-01"],
])("in the %s calendar, %s at %i is %s", (calendar, units, count, date) => {
  const { epoch, unit } = clockOf(units, calendar)!;
  expect(secondsOf(date, calendar)).toBe(epoch + unit * count);
  expect(dateOf(epoch + unit * count, calendar)).toContain(date);
});

test("decimals are rounded as the language rounds them", () => {
  const random = dice(4);
  const texts = range(3000).map((k) => (random.between(-1, 1) * 10 ** (k % 9)).toFixed(k % 14));
  expect(texts.map((text) => parseWithMark(text, "."))).toEqual(texts.map(Number));
});
