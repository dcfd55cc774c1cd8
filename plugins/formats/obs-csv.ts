import { section, z } from "../../core/index.ts";
import { InputError, parseOptions, readText } from "../../core/toolbox.ts";
import { type Column, ObsTable } from "../observations/table.ts";
import { decimalMarkOf, findCells, type Row } from "./csv-cells.ts";
import { type DecimalMark, parseTime, parseWithMark } from "./numbers.ts";

/** How to read a CSV file. Most files need none of these. */
export interface CsvOptions {
  /** Renames columns: `{ "SST (°C)": "value" }`. */
  columns?: Readonly<Record<string, string>>;
  /** Numbers that stand for a missing value, such as −999. */
  missing?: readonly number[];
  /** Needed only where the file leaves it in doubt. */
  decimal?: "." | ",";
  /** The code page of a file that is not Unicode. @defaultValue "windows-1252", with a warning */
  encoding?: string;
}

function isEncoding(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return false;
  }
}

export const csvShape = {
  columns: z.record(z.string(), z.string()).optional(),
  missing: z.array(z.number()).optional(),
  decimal: z.enum([".", ","]).optional(),
  encoding: z
    .string()
    .refine(isEncoding, { error: "expected the name of a code page, such as windows-1250" })
    .optional(),
};

const MOST_BYTES = 256 * 2 ** 20;
const MISSING = /^(|na|n\/a|#n\/a|nan|null|none|-)$/i;

const ALIASES: readonly (readonly [RegExp, string])[] = [
  [/^lat(itude)?$/, "MetaData/latitude"],
  [/^(lon|long|lng|longitude)$/, "MetaData/longitude"],
  [/^(date[ _]?)?time$/, "MetaData/dateTime"],
  [/^station([ _]?id)?$/, "MetaData/stationIdentification"],
];

const simplified = (name: string): string => name.normalize().toLowerCase().replace(/\s+/g, " ");

/** The table's name for a column. */
function roleOf(header: string, variables: readonly string[]): string {
  const name = simplified(header);
  const alias = ALIASES.find(([pattern]) => pattern.test(name))?.[1];
  if (alias ?? /^\w+[/@]\w+$/.test(header)) return alias ?? header;
  if (variables.length === 1 && (name === "value" || name === "error"))
    return `Obs${name === "value" ? "Value" : "Error"}/${variables[0]}`;
  for (const variable of variables) {
    if (name === simplified(variable)) return `ObsValue/${variable}`;
    if (name.replace(/[ _]error$/, "") === simplified(variable)) return `ObsError/${variable}`;
  }
  return `MetaData/${header.replace(/[/@]/g, "_")}`;
}

const isPlace = (role: string): boolean =>
  /^MetaData\/(latitude|longitude|x|y)$|^(latitude|longitude)@MetaData$/i.test(role);
const mustBeNumbers = (role: string): boolean => isPlace(role) || /^Obs(Value|Error)\/|@Obs(Value|Error)$/i.test(role);

function columnOf(
  file: string,
  rows: readonly Row[],
  index: number,
  role: string,
  mark: DecimalMark,
  marks: readonly number[],
): Column {
  const texts = rows.map(({ cells }) => (MISSING.test(cells[index]) ? undefined : cells[index]));
  const attempt = (parse: (text: string) => number): { values: Float64Array; bad: number } => {
    const values = Float64Array.from(texts, (text) => (text === undefined ? NaN : parse(text)));
    return { values, bad: values.findIndex((value, k) => !Number.isFinite(value) && texts[k] !== undefined) };
  };
  const numbers = attempt((text) => parseWithMark(text, mark));
  if (numbers.bad >= 0 && mustBeNumbers(role)) {
    throw new InputError(
      `${file}, line ${rows[numbers.bad].line}: ${role} is ${JSON.stringify(texts[numbers.bad]?.slice(0, 40))}, which is not a number`,
    );
  }
  if (numbers.bad < 0 && role !== "MetaData/stationIdentification") {
    const whole = !mustBeNumbers(role) && texts.every((text) => text === undefined || /^[+-]?\d+$/.test(text));
    return {
      type: whole ? "int" : "float",
      values: numbers.values.map((value) => (marks.includes(value) ? NaN : value)),
    };
  }
  // Times in any other form stay text, and a filter that compares them says so.
  const times = attempt(parseTime);
  return times.bad < 0 && role !== "MetaData/stationIdentification"
    ? { type: "datetime", values: times.values }
    : { type: "string", values: texts };
}

/**
 * Reads observations from a CSV file with columns for latitude and longitude, or x and y.
 * Columns named `Group/name` keep that name, and those not listed below become `MetaData`.
 *
 * @param variables - The observed variables. A column named as one is its `ObsValue`, and with " error" its `ObsError`.
 *   If there is only one, the columns may be named `value` and `error`.
 */
export async function readObsCsv(
  file: string,
  variables: readonly string[],
  options: CsvOptions = {},
  warn: (message: string) => void = console.warn,
): Promise<ObsTable> {
  const { columns = {}, missing = [], decimal, encoding } = parseOptions(section(csvShape), options);
  const text = await readText(file, MOST_BYTES, () => {
    if (!encoding)
      warn(`${file} is not UTF-8, and is read as windows-1252. If its texts look wrong, set the option encoding`);
    return encoding ?? "windows-1252";
  });
  const renamed = new Map(Object.entries(columns).map(([from, to]) => [simplified(from), to]));
  const rolesOf = (names: readonly string[]): string[] =>
    names.map((name) => roleOf(renamed.get(simplified(name)) ?? name, variables));
  const cells = findCells(file, text, (names) => rolesOf(names).filter(isPlace).length >= 2);
  if (!cells)
    throw new InputError(
      `${file} has no header with the columns latitude and longitude, or x and y. The option columns renames others`,
    );

  const { header } = cells;
  const rows = cells.rows.filter((row) => !row.cells.every((cell) => MISSING.test(cell)));
  const total = rows.slice(-1).find((row) => /^(grand )?(total|sum|average|mean):?$/i.test(row.cells[0]));
  if (total)
    throw new InputError(`${file}, line ${total.line}: this looks like a row of totals, not an observation. Delete it`);
  const absent = Object.keys(columns).find(
    (name) => !header.cells.some((cell) => simplified(cell) === simplified(name)),
  );
  if (absent !== undefined)
    throw new InputError(
      `${file}, line ${header.line}: there is no column "${absent}" to rename. The columns are: ${header.cells.join(", ")}`,
    );
  const roles = rolesOf(header.cells);
  const mark =
    decimal ??
    decimalMarkOf(
      file,
      cells,
      [...roles.keys()].filter((index) => mustBeNumbers(roles[index])),
    );
  const table = new ObsTable(rows.length, file);
  roles.forEach((role, index) => {
    if (header.cells[index] === "") return;
    if (table.holds(role)) throw new InputError(`${file}, line ${header.line}: two columns both stand for ${role}`);
    table.set(role, columnOf(file, rows, index, role, mark, missing));
  });
  return table;
}
