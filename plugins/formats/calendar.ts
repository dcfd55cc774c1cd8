// Times as CF counts them: in some unit since a date, in one of several calendars.
import { type Attributes, textOf } from "./netcdf/variable.ts";

const MONTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(nanoseconds?|ns)$/, 1e-9],
  [/^(microseconds?|us)$/, 1e-6],
  [/^(milliseconds?|ms|msec)$/, 1e-3],
  [/^(seconds?|secs?|s)$/, 1],
  [/^(minutes?|mins?)$/, 60],
  [/^(hours?|hrs?|h)$/, 3600],
  [/^(days?|d)$/, 86400],
];

/** Looser than ISO 8601, as UDUNITS is. Some models put an underscore before the hour. */
const DATE =
  /^(\d{1,5})-(\d\d?)-(\d\d?)(?:[T_ ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?\s*(?:Z|UTC|GMT|([+-]?)(\d\d?):?(\d\d)?)?$/i;

/** The days from a fixed day up to a date. NaN if the calendar has no such date. */
function dayOf(calendar: string, year: number, month: number, day: number): number {
  if (calendar === "360_day")
    return month >= 1 && month <= 12 && day >= 1 && day <= 30 ? 360 * year + 30 * (month - 1) + day : NaN;
  const isJulian = calendar === "julian" || (calendar === "standard" && 1e4 * year + 100 * month + day < 15821015);
  const leapsBefore = (end: number): number => {
    if (calendar === "noleap" || calendar === "all_leap") return calendar === "noleap" ? 0 : end;
    return Math.ceil(end / 4) + (isJulian ? -2 : Math.ceil(end / 400) - Math.ceil(end / 100));
  };
  const lengths = MONTHS.with(1, 28 + leapsBefore(year + 1) - leapsBefore(year));
  if (!(day >= 1 && day <= lengths[month - 1])) return NaN;
  return lengths.slice(0, month - 1).reduce((sum, length) => sum + length, 365 * year + leapsBefore(year) + day);
}

const CALENDARS: Readonly<Record<string, string>> = {
  gregorian: "standard",
  "365_day": "noleap",
  no_leap: "noleap",
  "366_day": "all_leap",
};

export function calendarOf(owner: { attributes: Attributes }): string {
  const name = (textOf(owner, "calendar") ?? textOf(owner, "calendar_type") ?? "standard").trim().toLowerCase();
  return Object.hasOwn(CALENDARS, name) ? CALENDARS[name] : name;
}

/** Seconds since 1970 began in that calendar. NaN if the text is no date of it. */
export function secondsOf(text: string, calendar = "standard"): number {
  const match = DATE.exec(text.trim());
  if (!match) return NaN;
  const [year, month, day, hour, minute, second, , zoneHours, zoneMinutes] = match
    .slice(1)
    .map((part) => Number(part ?? 0));
  const zone = (match[7] === "-" ? -60 : 60) * (60 * zoneHours + zoneMinutes);
  return (
    86400 * (dayOf(calendar, year, month, day) - dayOf(calendar, 1970, 1, 1)) +
    3600 * hour +
    60 * minute +
    second -
    zone
  );
}

/** The way back, to the second. */
export function dateOf(seconds: number, calendar: string): string {
  const whole = Math.round(seconds);
  const day = Math.floor(whole / 86400) + dayOf(calendar, 1970, 1, 1);
  if (!(Math.abs(day) < 1e8)) return String(seconds);
  let [year, month] = [Math.floor(day / 366) - 1, 12];
  while (dayOf(calendar, year + 1, 1, 1) <= day) year++;
  while (dayOf(calendar, year, month, 1) > day) month--;
  // October 1582 skips ten days.
  let date = 31;
  while (!(dayOf(calendar, year, month, date) <= day)) date--;
  const parts = [month, date].map((part) => String(part).padStart(2, "0"));
  return `${String(year).padStart(4, "0")}-${parts.join("-")}T${new Date(1000 * whole).toISOString().slice(-13, -5)}`;
}

/** For units such as "days since 1950-01-01", the seconds in one and the seconds at 0. */
export function clockOf(units: string | undefined, calendar = "standard"): { unit: number; epoch: number } | undefined {
  const [, name = "", date = ""] = /^\s*(\w+)\s+since\s+([^!]*)/i.exec(units ?? "") ?? [];
  const [unit, epoch] = [UNITS.find(([pattern]) => pattern.test(name.toLowerCase()))?.[1], secondsOf(date, calendar)];
  return unit && !Number.isNaN(epoch) ? { unit, epoch } : undefined;
}
