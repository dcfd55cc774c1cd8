// One type's dated readings, from a file or from rows in memory.
import { show } from "../../core/basics/arrays.ts";
import { InputError } from "../../core/index.ts";
import { isTimeHeader } from "../formats/csv-times.ts";
import { type DatedTable, isNamed, readDatedCsv } from "../formats/dated-csv.ts";
import { parseTime } from "../formats/numbers.ts";
import type { CsvOptions } from "../formats/obs-csv.ts";

/** One reading, by its columns. From a file, `time` is a Date or a number, and a missing cell is NaN or undefined. */
export type DatedRow = Readonly<Record<string, unknown>>;

/** Where readings come from, and which column is which. */
export interface ReadingSource {
  name: string;
  /** A CSV file. Give this or `rows`. */
  file?: string | URL;
  csv?: CsvOptions;
  /** In any order. A time is a Date, a text in ISO 8601, or a number for a model's own time. */
  rows?: Iterable<object>;
  /** The column of the times. @defaultValue those that are named as times or their parts */
  time?: string;
  /** The column of the values. @defaultValue "value", or the type's name, or the only column of numbers */
  value?: string;
  /** The error's standard deviation, or its column. */
  stdDev: number | string;
  /** The columns of the coordinates, if the operator or the localization needs them. */
  coords?: readonly string[];
}

export interface Readings extends Pick<DatedTable, "times" | "areDates"> {
  readonly values: Float64Array;
  readonly stdDevs: Float64Array;
  readonly coords?: readonly Float64Array[];
  rowAt(row: number): DatedRow;
}

/** What the two kinds of source have in common. */
interface Table extends Pick<DatedTable, "times" | "areDates" | "whereIs"> {
  readonly label: string;
  /** Of the columns that are no part of the time. */
  readonly names: readonly string[];
  cellAt(name: string, row: number): unknown;
  rowAt(row: number): DatedRow;
}

export function timeOf(given: unknown): number {
  if (typeof given === "string") return Math.round(1000 * parseTime(given));
  return given instanceof Date ? given.getTime() : typeof given === "number" ? given : NaN;
}

function tableOfRows({ name, rows: given = [], time }: ReadingSource): Table {
  const rows = Array.from(given) as DatedRow[];
  const label = `The rows of "${name}"`;
  const whereIs = (row: number): string => `Row ${row} of "${name}"`;
  const stray = rows.findIndex((row) => typeof row !== "object" || row === null);
  if (stray >= 0)
    throw new InputError(`${whereIs(stray)} is ${show(rows[stray])}, but should be an object such as { time, value }`);
  const names = new Set<string>();
  for (const row of rows) for (const key of Object.keys(row)) names.add(key);
  const stamps = time === undefined ? [...names].filter(isTimeHeader) : [time];
  const key =
    stamps.includes("time") && !stamps.includes("date") ? "time" : stamps.length === 1 ? stamps[0] : undefined;
  if (rows.length > 0 && (key === undefined || !names.has(key)))
    throw new InputError(
      `${label} need one key for their whole time. Name it with the option time. They have: ${[...names].join(", ")}`,
    );
  const stamp = (row: number): unknown => rows[row][key as string];
  const areDates = rows.length > 0 && typeof stamp(0) !== "number";
  const times = Float64Array.from(rows, (_, row) => {
    const own = timeOf(stamp(row));
    if (Number.isFinite(own) && areDates !== (typeof stamp(row) === "number")) return own;
    throw new InputError(
      `${whereIs(row)} has the time ${stamp(row) instanceof Date ? String(stamp(row)) : show(stamp(row))}. Give all rows Dates or texts such as 2024-05-01T06:00Z, or else all numbers`,
    );
  });
  return {
    ...{ label, times, areDates, whereIs },
    names: [...names].filter((own) => own !== key),
    cellAt: (column, row) => rows[row][column],
    rowAt: (row) => rows[row],
  };
}

async function tableOfFile(
  file: string,
  { time, value, stdDev, coords = [], csv }: ReadingSource,
  warn?: () => void,
): Promise<Table> {
  const numbers = value === undefined ? [] : [value, stdDev, ...coords].filter((name) => typeof name === "string");
  const { times, areDates, columns, whereIs } = await readDatedCsv(file, { time, numbers }, csv, warn);
  const names = [...columns.keys()];
  const cellAt = (name: string, row: number): unknown => columns.get(name)?.values[row];
  const rowAt = (row: number): DatedRow => ({
    ...Object.fromEntries(names.map((name) => [name, cellAt(name, row)])),
    time: areDates ? new Date(times[row]) : times[row],
  });
  const undated = times.findIndex(Number.isNaN);
  if (undated >= 0) throw new InputError(`${whereIs(undated)}: the row has no time. Give it one, or delete it`);
  return { label: file, times, areDates, whereIs, names, cellAt, rowAt };
}

function valueColumn(table: Table, { name, stdDev, coords = [] }: ReadingSource): string {
  const named = ["value", name].map((own) => table.names.find((column) => isNamed(column, own))).find(Boolean);
  const numeric = table.names.filter(
    (column) =>
      ![stdDev, ...coords].some((own) => isNamed(column, String(own))) &&
      table.times.some((_, row) => /^[+-]?\.?\d/.test(String(table.cellAt(column, row)))),
  );
  if (named ?? numeric.length === 1) return named ?? numeric[0];
  throw new InputError(
    `${table.label}: say with the option value which column to assimilate. The columns are: ${table.names.join(", ")}`,
  );
}

function numbersIn(table: Table, name: string): Float64Array {
  const column = table.names.find((own) => own === name) ?? table.names.filter((own) => isNamed(own, name));
  if (typeof column !== "string" && column.length !== 1 && table.times.length > 0)
    throw new InputError(
      `${table.label}: there is ${column.length > 1 ? "more than one" : "no"} column "${name}". The columns are: ${table.names.join(", ")}`,
    );
  return table.times.map((_, row) => {
    const cell = table.cellAt(String(column), row) ?? NaN;
    if (typeof cell === "number" && Math.abs(cell) !== Infinity) return cell;
    throw new InputError(
      `${table.whereIs(row)}: ${name} is ${show(cell)}, which is not a number. A missing value is NaN or null, and in a file empty or listed under csv: { missing: […] }`,
    );
  });
}

export async function readReadings(source: ReadingSource, file: string | undefined): Promise<Readings> {
  const first = file === undefined ? tableOfRows(source) : await tableOfFile(file, source);
  const value = source.value ?? (first.times.length === 0 ? "" : valueColumn(first, source));
  // Only now is it known which columns must be numbers. Read as such, a stray word among them is named.
  const hasWords = (name: unknown): boolean =>
    first.times.some((_, row) => typeof first.cellAt(String(name), row) === "string");
  const isAgain =
    file !== undefined && value !== source.value && [value, source.stdDev, ...(source.coords ?? [])].some(hasWords);
  const table = isAgain ? await tableOfFile(file, { ...source, value }, () => undefined) : first;
  const { times, areDates, rowAt } = table;
  const values = numbersIn(table, value);
  const { stdDev } = source;
  const stdDevs = typeof stdDev === "number" ? times.map(() => stdDev) : numbersIn(table, stdDev);
  const coords = source.coords?.map((name) => numbersIn(table, name));
  values.forEach((value, row) => {
    if (Number.isNaN(value)) return;
    if (!(stdDevs[row] > 0))
      throw new InputError(
        `${table.whereIs(row)}: it has a value, so its ${stdDev} must be positive, not ${stdDevs[row]}`,
      );
    const lacking = source.coords?.find((_, axis) => Number.isNaN(coords?.[axis][row]));
    if (lacking !== undefined) throw new InputError(`${table.whereIs(row)}: it has a value, but no ${lacking}`);
  });
  return { times, areDates, values, stdDevs, coords, rowAt };
}
