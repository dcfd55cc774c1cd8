// The time of each row of a table, however it is spelt, and over however many columns.
import { clockOf, secondsOf } from "./calendar.ts";
import { parseTime } from "./numbers.ts";
import { type Column, isMissing } from "./table.ts";

const ORDERS = ["ymd", "dmy", "mdy"] as const;
export type DateOrder = (typeof ORDERS)[number];

export interface NamedColumn {
  readonly name: string;
  readonly column: Column;
  readonly units?: string;
}

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const COMPACT = /^(\d{4})(\d\d)(\d\d)(?:[T_ -]?(\d\d)(?::?(\d\d)(?::?(\d\d(?:\.\d+)?))?)?)? ?(?:Z|UTC|GMT)?$/i;
const CLOCK =
  /(?:^|[T\s,_])(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?|(?= ?(?:Z|UTC|[ap]m)\b))\s?([ap]m)?\s?(?:Z|UTC|GMT)?\s?([+-]\d\d(?::?\d\d)?)?(?=$|[\s,])/i;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+/i;

function monthOf(word: string): number {
  return /^\d\d?$/.test(word) ? Number(word) : MONTHS.indexOf(word.slice(0, 3).toLowerCase()) + 1;
}

/** Two digits stand for 1969 to 2068, as in POSIX. */
function fullYear(year: number): number {
  return year < 100 ? year + (year < 69 ? 2000 : 1900) : year;
}

function timeAt(
  year: number,
  month: number,
  day: number,
  [hour = 0, minute = 0, second = 0]: readonly number[],
  zone = "",
): number {
  if (!(hour <= 24 && minute < 60 && second < 61 && year >= 1600 && year < 3000)) return NaN;
  return secondsOf(`${year}-${month}-${day} 00:00 ${zone}`, "proleptic_gregorian") + 3600 * hour + 60 * minute + second;
}

/** NaN if the text is no time with its date in that order. */
function parseSpelling(text: string, order: DateOrder): number {
  const [, year, month, day, ...parts] = (COMPACT.exec(text) ?? []).map((part) => Number(part ?? 0));
  if (year !== undefined) return timeAt(year, month, day, parts);
  const [clock = "", hour = "0", minute = "0", second = "0", half, zone] = CLOCK.exec(text) ?? [];
  const words =
    text
      .replace(clock, " ")
      .replace(WEEKDAY, "")
      .replace(/(?<=\d)(st|nd|rd|th)\b/i, "")
      .match(/\d+|[a-z]+/gi) ?? [];
  if (words.length !== 3 || (half && Number(hour) > 12)) return NaN;
  // A year that comes first with all its digits is followed by the month. A month's name leaves no doubt either.
  const own = /^\d{4}$/.test(words[0]) ? "ymd" : /\D/.test(words[0]) ? "mdy" : /\D/.test(words[1]) ? "dmy" : order;
  const [y, m, d] = [..."ymd"].map((part) => words[own.indexOf(part)]);
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  return /^(\d\d){1,2}$/.test(y)
    ? timeAt(fullYear(Number(y)), monthOf(m), Number(d), [hours, Number(minute), Number(second)], zone)
    : NaN;
}

/** Undefined unless every value that is there can be read. */
function readAll<Value extends string | number>(
  given: ArrayLike<Value | undefined>,
  parse: (value: Value) => number,
): Float64Array | undefined {
  const times = new Float64Array(given.length).fill(NaN);
  for (let row = 0; row < times.length; row++) {
    if (isMissing(given[row])) continue;
    times[row] = given[row] === given[row - 1] ? times[row - 1] : parse(given[row] as Value);
    if (Number.isNaN(times[row])) return undefined;
  }
  return times;
}

/** Seconds since 1970, from 1973 on, or milliseconds. Smaller numbers are a model's own time. */
function sinceEpoch(value: number): number {
  const seconds = value > 1e11 ? value / 1000 : value;
  return seconds >= 1e8 && seconds < 2 ** 32 ? seconds : NaN;
}

/** Returns a doubt, if the dates can be read in two ways. */
function datesOf({ column, units }: NamedColumn, order?: DateOrder): Float64Array | string | undefined {
  if (column.type === "datetime") return column.values;
  if (column.type !== "string") {
    const clock = clockOf(units);
    if (clock) return column.values.map((value) => clock.epoch + clock.unit * value);
    const compact = (value: number): number =>
      /^(18|19|20)/.test(String(value)) ? parseSpelling(String(value), "ymd") : NaN;
    return readAll(column.values, compact) ?? readAll(column.values, sinceEpoch);
  }
  const readings = (order ? [order] : ORDERS).map((own) =>
    readAll<string>(column.values, (text) => parseTime(text) || parseSpelling(text, own)),
  );
  const [first, ...others] = readings.filter((times) => times !== undefined);
  const row = first?.findIndex((time, k) => others.some((other) => !Object.is(other[k], time))) ?? -1;
  if (row < 0) return first;
  const valid = ORDERS.filter((_, k) => readings[k]).join(" or ");
  return `the order of day and month in dates such as ${JSON.stringify(column.values[row])} is in doubt. Set csv: { dateOrder: … } to ${valid}`;
}

/** The seconds into the day, of "06:30" or of digits such as 630. */
function clocksOf({ name, column }: NamedColumn): Float64Array | undefined {
  const sinceMidnight = (text: string): number => parseSpelling(`1970-01-01 ${text}`, "ymd");
  if (column.type === "string") return readAll<string>(column.values, sinceMidnight);
  const most = column.values.reduce((largest, value) => Math.max(largest, value || 0), 0);
  const digits = /ss/i.test(name) || most > 2400 ? 6 : /mm/i.test(name) || most > 24 ? 4 : 2;
  return readAll(column.values, (value) => parseSpelling(`19700101${String(value).padStart(digits, "0")}`, "ymd"));
}

const HEADERS = {
  stamp:
    /^(obs|observation|valid|report|sample)?(date|time|datetime|timestamp)(utc|gmt|z|iso)?$|^(utc|gmt|iso)(date|time|datetime|timestamp)?$|^(unix|epoch|posix)(time|seconds|ms|timestamp)?$|^(valid|datum|zeit|yyyymmdd(hh)?(mm)?(ss)?|hhmm(ss)?)$/,
  year: /^(year|yr|yy|yyyy)$/,
  month: /^(month|mon|mo|mm)$/,
  day: /^(day|dy|dd)$/,
  dayOfYear: /^(doy|dayofyear|yday|jday)$/,
  hour: /^(hour|hr|hh)s?(utc)?$/,
  minute: /^(minutes?|min|mn|mi|mm)$/,
  second: /^(seconds?|sec|ss)$/,
};

const lettersOf = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, "");

/** Whether a header names a time or a part of one. */
export function isTimeHeader(name: string): boolean {
  return Object.values(HEADERS).some((pattern) => pattern.test(lettersOf(name)));
}

/** What `MetaData/dateTime` is to hold. Undefined if the table's own column of that name will do, or it has no times. */
export function timesIn(columns: readonly NamedColumn[], file: string, order?: DateOrder): Column | undefined {
  const named = (part: keyof typeof HEADERS): NamedColumn[] =>
    columns.filter(({ name }) => HEADERS[part].test(lettersOf(name)));
  const [own, stamps] = [
    columns.find(({ name }) => name === "time")?.column,
    named("stamp").sort((a, b) => Number(b.name === "time") - Number(a.name === "time")),
  ];
  const [[year], [month], [day], [dayOfYear]] = (["year", "month", "day", "dayOfYear"] as const).map(named);
  const numbersIn = (part?: NamedColumn): Float64Array | undefined =>
    part?.column.type === "string"
      ? readAll<string>(part.column.values, (word) => monthOf(word) || NaN)
      : part?.column.values;
  const [years, months, days, ordinals] = [year, month, day, dayOfYear].map(numbersIn);
  const fromParts = (): Float64Array | undefined =>
    months && days
      ? years?.map((value, row) => timeAt(fullYear(value), months[row], days[row], []))
      : ordinals && years?.map((value, row) => timeAt(fullYear(value), 1, 1, []) + 86400 * (ordinals[row] - 1));

  const read = stamps
    .map((stamp) => ({ stamp, dates: datesOf(stamp, order) }))
    .filter(({ dates }) => dates !== undefined);
  const hasHours = (dates: unknown): boolean => dates instanceof Float64Array && dates.some((time) => time % 86400 > 0);
  const { stamp, dates = fromParts() } = read.find((reading) => hasHours(reading.dates)) ?? read.at(0) ?? {};
  if (typeof dates === "string")
    return { ...(own?.type === "string" ? own : stamp?.column), doubt: `${file}: ${dates}` } as Column;
  if (!dates || own?.type === "datetime") return undefined;
  const values = dates.slice();
  if (!hasHours(dates)) {
    const others = stamps.filter((other) => !read.some((reading) => reading.stamp === other));
    const [[hour], minute, [second]] = [
      named("hour"),
      named("minute").find((other) => other !== month),
      named("second"),
    ];
    const clocks =
      hour && (minute || hour.column.type === "float")
        ? numbersIn(hour)?.map((value) => 3600 * value)
        : [hour ?? [], others].flat().map(clocksOf).find(Boolean);
    // A date without the hour that stands beside it would be a wrong time.
    if (!clocks && (hour ?? others[0])) return undefined;
    const [minutes, seconds] = [minute, second].map((part) => hour && numbersIn(part));
    for (let row = 0; clocks && row < values.length; row++)
      values[row] += clocks[row] + 60 * (minutes?.[row] ?? 0) + (seconds?.[row] ?? 0);
  }
  return { type: "datetime", values, asWritten: own };
}
