// Which record of a variable is analysed, and its time.
import { InputError, InvalidOption } from "../../core/index.ts";
import { calendarOf, clockOf, dateOf, secondsOf } from "../formats/calendar.ts";
import { isTime, listedIn } from "../formats/netcdf/conventions.ts";
import { readValues } from "../formats/netcdf/packing.ts";
import { baseName, isNumeric, type NetcdfFile, type Slab, textOf, type Variable } from "../formats/netcdf/variable.ts";
import type { EnsembleOptions, RecordChoice } from "./ensemble-options.ts";

const PATH = ["ensemble", "record"];
const TIME_NAME = /^(t|rec|records?|times?(_\w+|\d+)?|\w+_time)$/i;

/** The times along a dimension. Those that are no dates keep the file's own numbers. */
export interface Times {
  readonly values: Float64Array;
  readonly calendar?: string;
  /** By how much one may be off, for its rounding. */
  readonly slack: number;
}

function clockTimes(variable: Variable): Times {
  const [values, calendar] = [readValues(variable), calendarOf(variable)];
  const clock = clockOf(textOf(variable, "units"), calendar);
  if (textOf(variable, "units") === "day as %Y%m%d.%f") {
    const dayOf = (value: number): number =>
      secondsOf(String(Math.floor(value)).replace(/(\d\d)(\d\d)$/, "-$1-$2"), calendar);
    return { values: values.map((value) => dayOf(value) + 86400 * (value % 1)), calendar, slack: 0.5 };
  }
  const rounding =
    (variable.type === "float32" ? 1.2e-7 : 1e-12) *
    values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0);
  if (!clock) return { values, slack: rounding };
  return {
    values: values.map((value) => clock.epoch + clock.unit * value),
    calendar,
    slack: Math.max(0.5, clock.unit * rounding),
  };
}

/** With no dimension, the variable's scalar time. */
function timesAlong(file: NetcdfFile, variable: Variable, dimension?: string): Times | undefined {
  const near = dimension === undefined ? listedIn(file, variable, "coordinates") : [...file.variables.values()];
  const along = near.filter((other) => isNumeric(other) && other.dimensions.join() === (dimension ?? ""));
  const own = along.find(({ name }) => name === dimension);
  const dated = [own ?? [], along]
    .flat()
    .filter((other) => other === own || isTime(other))
    .map(clockTimes)
    .find(({ calendar }) => calendar);
  if (dated) return dated;
  const written = near
    .filter(
      (other) =>
        !isNumeric(other) && other.dimensions[0] === dimension && other.shape.length <= 2 && /time/i.test(other.name),
    )
    .map((other) => Float64Array.from(other.readTexts(), (text) => secondsOf(text, "proleptic_gregorian")))
    .find((values) => !values.some(Number.isNaN));
  return written ? { values: written, calendar: "proleptic_gregorian", slack: 0.5 } : own && clockTimes(own);
}

export function timeDimensionOf(
  file: NetcdfFile,
  { dimensions }: Variable,
  memberDimension?: string,
): string | undefined {
  const others = dimensions.filter((name) => name !== memberDimension);
  const declares = (name: string): boolean => {
    const coordinate = file.variables.get(name);
    return coordinate !== undefined && isTime(coordinate);
  };
  // An unlimited dimension with a coordinate of another kind, such as a latitude, is no record.
  const counts = (name: string): boolean =>
    file.unlimited.has(name) && !file.variables.has(name) && name === dimensions[0];
  return others.find(declares) ?? others.find((name) => TIME_NAME.test(baseName(name))) ?? others.find(counts);
}

function show({ calendar }: Times, value: number): string {
  return calendar ? dateOf(value, calendar) : String(value);
}

function indexOf(file: NetcdfFile, variable: Variable, dimension: string, choice: RecordChoice): number {
  const length = variable.shape[variable.dimensions.indexOf(dimension)];
  const index = choice === "last" ? length - 1 : choice;
  if (typeof index === "number") {
    if (index >= 0 && index < length) return index;
    throw new InvalidOption(PATH, `${file.path} has ${length} records along ${dimension}, which count from 0`);
  }
  const times = timesAlong(file, variable, dimension);
  if (!times?.calendar)
    throw new InvalidOption(PATH, `${file.path} has no dates along ${dimension}. Give an index from 0, or last`);
  const wanted = secondsOf(index, times.calendar);
  if (Number.isNaN(wanted))
    throw new InvalidOption(
      PATH,
      `expected an index, last, or a date of the ${times.calendar} calendar such as 2026-03-14T06:00:00Z`,
    );
  const within = (before: number, after: number): number[] =>
    [...times.values.keys()].filter((k) => times.values[k] >= wanted - before && times.values[k] < wanted + after);
  const exact = within(times.slack, times.slack);
  // A day alone also means its only record, such as a daily mean at noon.
  const found = exact.length > 0 || /[T_ :]/.test(index) ? exact : within(0, 86400);
  if (found.length === 1) return found[0];
  const all = Array.from(times.values, (value) => show(times, value));
  const valid = all.length > 12 ? [...all.slice(0, 3), "…", ...all.slice(-3)] : all;
  throw new InvalidOption(
    PATH,
    `${file.path} has ${found.length || "no"} records at ${index}. Its times are: ${valid.join(", ")}`,
  );
}

/** A variable with no such dimension has the same values in all records. */
export function recordOf(
  file: NetcdfFile,
  variable: Variable,
  { record, memberDimension }: Pick<EnsembleOptions, "record" | "memberDimension">,
): Slab {
  const choices =
    typeof record === "object"
      ? Object.entries(record)
      : [[timeDimensionOf(file, variable, memberDimension), record] as const];
  return new Map(
    choices.flatMap(([name, choice]) =>
      name !== undefined && choice !== undefined && variable.dimensions.includes(name)
        ? [[name, indexOf(file, variable, name, choice)]]
        : [],
    ),
  );
}

/** The times of what is analysed of a variable, if its file says. */
export function timesOf(file: NetcdfFile, variable: Variable, slab: Slab, memberDimension?: string): Times | undefined {
  const dimension = timeDimensionOf(file, variable, memberDimension);
  const [times, index] = [timesAlong(file, variable, dimension), slab.get(dimension ?? "")];
  return times && index !== undefined ? { ...times, values: times.values.slice(index, index + 1) } : times;
}

export function requireSameTimes(
  path: string,
  found: Times | undefined,
  firstPath: string,
  first: Times | undefined,
): void {
  if (!found || !first || Boolean(found.calendar) !== Boolean(first.calendar)) return;
  const k = found.values.findIndex((value, at) => Math.abs(value - first.values[at]) > found.slack + first.slack);
  if (k < 0) return;
  throw new InputError(
    `${path} has the time ${show(found, found.values[k])}, but ${firstPath} has ${show(first, first.values[k])}. Choose one time with the ensemble's option record, or set its sameTime: false`,
  );
}
