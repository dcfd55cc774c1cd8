// A CSV file whose rows have a time, and need have no place.
import { InputError, parseOptions, section } from "../../core/index.ts";
import { type Cells, decimalMarkOf, findCells } from "./csv-cells.ts";
import { isTimeHeader, timesIn } from "./csv-times.ts";
import { columnOf, type CsvOptions, csvShape, readCsvText, simplified, splitUnits } from "./obs-csv.ts";
import type { Column } from "./table.ts";

export interface DatedTable {
  /** Milliseconds since 1970, or a model's own time. */
  readonly times: Float64Array;
  readonly areDates: boolean;
  /** Those that are no part of the time, by their headers without units. */
  readonly columns: ReadonlyMap<string, Column>;
  /** Names a row in a message. */
  whereIs(row: number): string;
}

/** A header counts as the same whatever its case, blanks and units. */
export function isNamed(header: string, name: string): boolean {
  return [header, splitUnits(header).name].some((own) =>
    [name, splitUnits(name).name].map(simplified).includes(simplified(own)),
  );
}

/** The columns that hold nothing but numbers and marks of missing values, as far as their digits show. */
function numericAmong(cells: Cells, columns: readonly number[]): number[] {
  return columns.filter((column) => !cells.find(column, (cell) => /\d/.test(cell) && !/^[\d\s.,'’eE+−-]+$/.test(cell)));
}

/**
 * @param wanted - The column of the `time`, if its header does not show it, and those that must be `numbers`.
 */
export async function readDatedCsv(
  file: string,
  wanted: { time?: string; numbers: readonly string[] },
  options: CsvOptions = {},
  warn: (message: string) => void = console.warn,
): Promise<DatedTable> {
  const {
    columns = {},
    missing = [],
    decimal,
    dateOrder,
    encoding,
  } = parseOptions(section(csvShape), options, ["csv"]);
  const text = await readCsvText(file, encoding, warn);
  const nameOf = (header: string): string =>
    Object.entries(columns).find(([from]) => isNamed(header, from))?.[1] ?? header;
  const isNumbers = (name: string): boolean => wanted.numbers.some((own) => isNamed(name, own));
  const isTime = (name: string): boolean =>
    wanted.time === undefined ? isTimeHeader(splitUnits(name).name) && !isNumbers(name) : isNamed(name, wanted.time);
  const headerWith = (needed: readonly string[]): Cells | undefined =>
    findCells(file, text, (headers) => {
      const names = headers.map(nameOf);
      // A line such as "Date, 2024-05-01" is a title.
      const isHeader =
        names.some((name) => /\p{L}/u.test(name) && !isTime(name)) &&
        (needed.length > 0 || !names.some((name) => /^[\d\s.,:/-]{5,}|:$/.test(name))) &&
        needed.every((own) => names.some((name) => isNamed(name, own)));
      return isHeader ? names.flatMap((name, k) => (isTime(name) ? k : [])) : [];
    });
  const cells = headerWith(wanted.numbers) ?? headerWith([]);
  if (!cells)
    throw new InputError(
      `${file} has no header with a column ${wanted.time === undefined ? "such as time or date" : `"${wanted.time}"`} and one of values. The option time names the column of the times`,
    );
  const { header } = cells;
  const absent = Object.keys(columns).find((name) => !header.cells.some((cell) => isNamed(cell, name)));
  if (absent !== undefined)
    throw new InputError(
      `${file}, line ${header.line}: there is no column "${absent}" to rename. The columns are: ${header.cells.join(", ")}`,
    );

  const names = header.cells.map(nameOf);
  const places = [...names.keys()].filter((k) => names[k] !== "");
  const numeric = wanted.numbers.length > 0 ? places.filter((k) => isNumbers(names[k])) : [];
  const mark = decimal ?? decimalMarkOf(file, cells, numeric.length > 0 ? numeric : numericAmong(cells, places));
  const named = places.map((k) => {
    const { name, units = cells.units?.[k] || undefined } = splitUnits(names[k]);
    // A station's number keeps its leading zeros.
    const role = /^station([ _]?id)?$/i.test(name) && !isNumbers(name) ? "MetaData/stationIdentification" : name;
    const column = columnOf(file, cells, k, role, mark, missing, isNumbers(names[k]));
    return { header: names[k], name, units, column };
  });
  const whereIs = (row: number): string => `${file}, line ${cells.lineOf(row)}`;

  const parts = named.filter((own) => isTime(own.header));
  const stamps = parts.map((part) =>
    parts.length === 1 || /^time$/i.test(part.name) ? { ...part, name: "time" } : part,
  );
  const time =
    timesIn(stamps, file, dateOrder) ?? (stamps.find(({ column }) => column.type === "datetime") ?? stamps[0]).column;
  if (time.type === "string" || (time.type !== "datetime" && parts.length > 1)) {
    if (time.type === "string" && time.doubt) throw new InputError(time.doubt);
    const isUnread = (row: number): boolean => {
      const alone = stamps.map((part) => ({
        ...part,
        column: { ...part.column, values: part.column.values.slice(row, row + 1) } as Column,
      }));
      return !timesIn(alone, file, dateOrder);
    };
    const row = Math.max(
      0,
      Array.from(time.values as ArrayLike<unknown>).findIndex((_, k) => isUnread(k)),
    );
    throw new InputError(
      `${whereIs(row)}: ${JSON.stringify(parts.map(({ column }) => column.values[row]).join(" "))} cannot be read as a time in the way of the other rows. Write it as 2024-05-01 06:00, or name the right column with the option time`,
    );
  }

  if (time.type !== "datetime" && wanted.time === undefined && /dat[eu]/i.test(parts[0].name) && cells.count > 0)
    throw new InputError(
      `${whereIs(0)}: the date ${time.values[0]} is a plain number, as spreadsheets count days. Save the dates as 2024-05-01, or name the column with the option time to take its numbers as they are`,
    );

  const others = named.filter((own) => !parts.includes(own));
  const keys = others.map((own) =>
    others.some((other) => other !== own && isNamed(other.name, own.name)) ? own.header : own.name,
  );
  const repeated = keys.find((key, k) => keys.indexOf(key) < k);
  if (repeated !== undefined) throw new InputError(`${file}, line ${header.line}: two columns are named "${repeated}"`);
  const areDates = time.type === "datetime";
  return {
    times: areDates ? time.values.map((seconds) => Math.round(1000 * seconds)) : time.values,
    areDates,
    columns: new Map(others.map(({ column }, k) => [keys[k], column])),
    whereIs,
  };
}
