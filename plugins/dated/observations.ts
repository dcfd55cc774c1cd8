// Turns dated readings into observation types, and into the `nextObservation` that visits each reading once.
import { countBelow } from "../../core/basics/arrays.ts";
import type { NextObservation, Now, Observations, ObsSettings, ObsType, Operator } from "../../core/contracts/index.ts";
import { InputError, InvalidOption, parseOptions, section, z } from "../../core/index.ts";
import { OperatorBuilder } from "../../core/observations/operators.ts";
import { files } from "../../core/platform/files.ts";
import { type DatedRow, type Readings, type ReadingSource, readReadings, timeOf } from "./readings.ts";
import { timetable } from "./timetable.ts";

export type { DatedRow };

/** One observation type's readings. Its other settings and callbacks are passed on to the type. */
export interface DatedSource extends ReadingSource, ObsSettings, Omit<ObsType, "initDimObs"> {
  /** One that serves every row, such as `observe(field)` or `gridPoint([0])`, or a function that makes it for a step's rows. */
  operator?: Operator | ((rows: DatedRow[]) => Operator);
}

/** A length of time is a text such as "6h", "15 min" or "1d", or a number: with dates, of milliseconds. */
export interface DatedOptions {
  /** The time of the first ensemble. Rows before it are left out and counted. @defaultValue that of the first row, rounded down to whole windows */
  start?: Date | string | number;
  /** The time between analyses. Each takes the rows after the last one, up to its own time. @defaultValue an analysis at each time that has a row */
  window?: number | string;
  /** Where a window's rows meet the ensemble. With "centre", the analysis lies in the middle of its window. @defaultValue "own-time" */
  compare?: "own-time" | "end" | "centre";
  /** For a model that counts steps: the length of one. Rows go to the nearest. @defaultValue one step from each stop to the next */
  modelStep?: number | string;
}

/** The parts of a set-up that follow from the readings. */
export interface DatedObservations {
  readonly observations: ObsType[];
  readonly nextObservation: (now: Now & { readonly cycle?: number }) => NextObservation | null;
  readonly startTime: Date | number;
  /** The number of rows before `start`. */
  readonly leftOut: number;
}

const MILLISECONDS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1e3],
  [/^(mins?|minutes?)$/, 6e4],
  [/^(h|hrs?|hours?)$/, 36e5],
  [/^(d|days?)$/, 864e5],
  [/^(w|weeks?)$/, 7 * 864e5],
];

const length = z
  .union([z.number().positive(), z.string()], { error: 'expected a length of time, such as "6h"' })
  .optional();
const optionsSchema = section({
  start: z.union([z.date(), z.string(), z.number()], { error: "expected a Date, a text or a number" }).optional(),
  window: length,
  compare: z.enum(["own-time", "end", "centre"]).default("own-time"),
  modelStep: length,
});

/** The set-up checks the keys that are passed on. */
const sourceSchema = z
  .looseObject({
    name: z.string().min(1),
    file: z.union([z.string(), z.instanceof(URL)]).optional(),
    rows: z
      .custom((rows) => typeof rows === "object" && rows !== null && Symbol.iterator in rows, {
        error: "expected a list of rows",
      })
      .optional(),
    time: z.string().optional(),
    value: z.string().optional(),
    stdDev: z.union([z.number().positive(), z.string()], {
      error: "expected a positive number, or the name of a column",
    }),
    coords: z.array(z.string()).min(1).max(3).optional(),
  })
  .refine(({ file, rows }) => (file === undefined) !== (rows === undefined), { error: "give either a file or rows" })
  .refine(({ file, csv }) => file !== undefined || csv === undefined, { path: ["csv"], error: "it needs a file" })
  .refine(({ initDimObs }) => initDimObs === undefined, { path: ["initDimObs"], error: "the rows stand in for it" });

function lengthOf(key: string, given: number | string | undefined, areDates: boolean): number | undefined {
  if (typeof given !== "string") return given;
  if (!areDates)
    throw new InvalidOption([key], "the rows' times are plain numbers, so it must be a number in their unit");
  const [, count, unit = ""] = /^(\d*\.?\d+) ?([a-z]+)$/.exec(given.trim()) ?? [];
  const milliseconds = Math.round(Number(count) * (MILLISECONDS.find(([pattern]) => pattern.test(unit))?.[1] ?? NaN));
  if (milliseconds > 0) return milliseconds;
  throw new InvalidOption(
    [key],
    `expected a number with ms, s, min, h, d or w, such as "6h", but got ${JSON.stringify(given)}`,
  );
}

/** An operator of one row, once for each reading. */
function repeated(operator: Operator | undefined, count: number): Operator | undefined {
  if (operator?.kind !== "sparse" || operator.starts.length !== 2 || count === 1) return operator;
  const builder = new OperatorBuilder();
  for (let row = 0; row < count; row++) {
    operator.indices.forEach((index, k) => builder.add(index, operator.weights[k]));
    if (operator.outside?.length) builder.skipRow();
    else builder.endRow();
  }
  return { ...operator, ...builder.finish({ field: operator.field }) };
}

const OWN_KEYS = ["file", "csv", "rows", "time", "value", "stdDev", "coords", "operator"];

function typeOf(source: DatedSource, readings: Readings, rowsAt: (now: Now) => number[] | undefined): ObsType {
  const { name, operator } = source;
  if (typeof operator !== "function" && operator?.kind === "sparse" && operator.starts.length !== 2)
    throw new InvalidOption(
      [name, "operator"],
      "steps differ in their rows, so give an operator of one observation, or a function of the rows",
    );
  const initDimObs = (now: Now): Observations | null => {
    const rows = rowsAt(now);
    if (!rows) return null;
    const { values, stdDevs, coords, rowAt } = readings;
    return {
      values: rows.map((row) => values[row]),
      stdDev: rows.map((row) => stdDevs[row]),
      coords: coords && rows.map((row) => coords.map((axis) => axis[row])),
      operator:
        typeof operator === "function" ? operator(rows.map((row) => rowAt(row))) : repeated(operator, rows.length),
    };
  };
  return { ...Object.fromEntries(Object.entries(source).filter(([key]) => !OWN_KEYS.includes(key))), name, initDimObs };
}

/** Reads dated rows or CSV files, one for each observation type, and gives the types with the schedule of a run that uses each row once. */
export async function datedObservations(
  sources: DatedSource | readonly DatedSource[],
  options: DatedOptions = {},
): Promise<DatedObservations> {
  const given = parseOptions(optionsSchema, options);
  const list = [sources].flat();
  const all: Readings[] = [];
  for (const source of list) {
    parseOptions(sourceSchema, source, typeof source?.name === "string" ? [source.name] : []);
    all.push(await readReadings(source, source.file && files.pathOf(source.file)));
  }
  const filled = all.filter(({ times }) => times.length > 0);
  if (filled.length === 0)
    throw new InputError(
      `There are no rows to assimilate in ${list.map(({ file, name }) => String(file ?? name)).join(" or ") || "an empty list"}`,
    );
  const [{ areDates }] = filled;
  if (filled.some((readings) => readings.areDates !== areDates))
    throw new InputError("Some types have dates, and others plain numbers as their times. They need the same kind");
  const [window, modelStep] = (["window", "modelStep"] as const).map((key) => lengthOf(key, given[key], areDates));
  const { compare } = given;
  if (!window && compare !== "own-time") throw new InvalidOption(["compare"], "it needs a window");
  if (window && modelStep && Math.abs(window / modelStep - Math.max(1, Math.round(window / modelStep))) > 1e-9)
    throw new InvalidOption(["window"], `it must be a whole number of model steps, but is ${window / modelStep}`);

  const times = filled.flatMap((readings) => [...readings.times]);
  const earliest = times.reduce((least, time) => Math.min(least, time));
  const grain = window ?? modelStep;
  const start =
    given.start !== undefined
      ? timeOf(given.start)
      : grain
        ? Math.min(earliest, grain * Math.floor(earliest / grain))
        : earliest;
  if (given.start !== undefined && (Number.isNaN(start) || areDates === (typeof given.start === "number")))
    throw new InvalidOption(
      ["start"],
      `expected ${areDates ? "a Date or a text such as 2024-05-01T06:00Z" : "a number"}, as the rows have`,
    );
  const asGiven = (time: number): Date | number => (areDates ? new Date(time) : time);
  const used = times.filter((time) => time >= start);
  if (used.length === 0) throw new InvalidOption(["start"], "every row lies before it");

  const { stops, stopOf } = timetable(used, { start, window, modelStep, compare });
  const [steps, stopTimes] = [stops.map(({ step }) => step), stops.map(({ time }) => time)];
  // A run that is resumed on a newer file has counted other steps. So steps serve only where the run tells no time.
  const toldTime = ({ time }: Now): number | undefined =>
    time !== undefined && time instanceof Date === areDates ? Number(time) : undefined;
  const observations = list.map((source, t) => {
    const rowsByStop = new Map<number | undefined, number[]>();
    all[t].times.forEach((time, row) => {
      if (time >= start && !rowsByStop.get(stopOf(time))?.push(row)) rowsByStop.set(stopOf(time), [row]);
    });
    return typeOf(source, all[t], (now) => {
      const stop = stops[countBelow(steps, now.step)];
      return rowsByStop.get(toldTime(now) ?? (stop?.step === now.step ? stop.time : undefined));
    });
  });
  const nextObservation = (now: Now & { cycle?: number }): NextObservation | null => {
    const time = toldTime(now);
    const [places, here] = time === undefined ? [steps, now.step] : [stopTimes, time];
    const k = countBelow(places, here);
    // Rows at the very start are due until their analysis is done.
    const stop = stops[places[k] === here && (now.step > 0 || now.cycle) ? k + 1 : k];
    if (!stop) return null;
    const due =
      time === undefined
        ? stop.step - here
        : stop.time === time
          ? 0
          : Math.max(1, Math.round((stop.time - time) / (modelStep ?? Infinity)));
    return { steps: due, time: asGiven(stop.time), analyze: stop.analyze };
  };
  return { observations, nextObservation, startTime: asGiven(start), leftOut: times.length - used.length };
}
