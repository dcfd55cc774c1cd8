import { InputError, parseOptions, section, z } from "../../core/index.ts";
import { readText } from "../../core/platform/text.ts";
import { type Column, keyOf, ObsTable } from "./table.ts";
import { type Cells, decimalMarkOf, findCells, MISSING } from "./csv-cells.ts";
import { timesIn } from "./csv-times.ts";
import { type DecimalMark, parseTime, parseWithMark } from "./numbers.ts";

/** How to read a CSV file. Most files need none of these. */
export interface CsvOptions {
  /** Renames columns: `{ "SST (°C)": "value" }`. */
  columns?: Readonly<Record<string, string>>;
  /** Numbers or words that stand for a missing value, such as −999 or "M". */
  missing?: readonly (number | string)[];
  /** Needed only where the file leaves it in doubt. */
  decimal?: "." | ",";
  /** Of day, month and year. Needed only where the file leaves it in doubt. */
  dateOrder?: "dmy" | "mdy" | "ymd";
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
  missing: z.array(z.union([z.number(), z.string()])).optional(),
  decimal: z.enum([".", ","]).optional(),
  dateOrder: z.enum(["dmy", "mdy", "ymd"]).optional(),
  encoding: z
    .string()
    .refine(isEncoding, { error: "expected the name of a code page, such as windows-1250" })
    .optional(),
};

export const MOST_BYTES = 256 * 2 ** 20;

const ALIASES: readonly (readonly [RegExp, string])[] = [
  [/^lat(itude)?$/, "MetaData/latitude"],
  [/^(lon|long|lng|longitude)$/, "MetaData/longitude"],
  [/^(date[ _]?)?time$/, "MetaData/dateTime"],
  [/^station([ _]?id)?$/, "MetaData/stationIdentification"],
];

export const simplified = (name: string): string => name.normalize().toLowerCase().replace(/\s+/g, " ");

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

/** A header may end in its units, as in "depth (m)". */
export function splitUnits(header: string): { name: string; units?: string } {
  const [, name = header, units] = /^([^([]+)[([]([^()[\]]*)[)\]]$/.exec(header) ?? [];
  return { name: name.trim(), units };
}

export function columnOf(
  file: string,
  cells: Cells,
  index: number,
  role: string,
  mark: DecimalMark,
  marks: readonly (number | string)[],
  isNumeric = mustBeNumbers(role),
): Column {
  const values = new Float64Array(cells.count);
  const isAbsent = (cell: string): boolean => MISSING.test(cell) || marks.includes(cell);
  /** The first row that is neither missing nor read. */
  const fill = (parse: (text: string) => number): { row: number; cell: string } | undefined =>
    cells.find(index, (cell, row) => !Number.isFinite((values[row] = parse(cell))) && !isAbsent(cell));
  let whole = !isNumeric;
  const parseNumber = (text: string): number => {
    const value = marks.length > 0 && marks.includes(text) ? NaN : parseWithMark(text, mark);
    whole &&= Number.isNaN(value) || /^[+-]?\d+$/.test(text);
    return value;
  };
  if (role !== "MetaData/stationIdentification") {
    const bad = fill(parseNumber);
    if (!bad) {
      for (let row = 0; row < values.length; row++) if (marks.includes(values[row])) values[row] = NaN;
      return { type: whole ? "int" : "float", values };
    }
    if (isNumeric)
      throw new InputError(
        `${file}, line ${cells.lineOf(bad.row)}: ${role} is ${JSON.stringify(bad.cell.slice(0, 40))}, which is not a number. If it means that the value is missing, list it under csv: { missing: […] }`,
      );
    if (!fill(parseTime)) return { type: "datetime", values };
  }
  const texts = new Array<string | undefined>(cells.count);
  cells.find(index, (cell, row) => void (texts[row] = isAbsent(cell) ? undefined : cell));
  return { type: "string", values: texts };
}

export function readCsvText(
  file: string,
  encoding: string | undefined,
  warn: (message: string) => void,
): Promise<string> {
  return readText(file, MOST_BYTES, () => {
    if (!encoding)
      warn(`${file} is not UTF-8, and is read as windows-1252. If its texts look wrong, set the option encoding`);
    return encoding ?? "windows-1252";
  });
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
  const { columns = {}, missing = [], decimal, dateOrder, encoding } = parseOptions(section(csvShape), options);
  const text = await readCsvText(file, encoding, warn);
  const renamed = new Map(Object.entries(columns).map(([from, to]) => [simplified(from), to]));
  const plainRoles = (names: readonly string[]): string[] =>
    names.map((name) => roleOf(renamed.get(simplified(name)) ?? name, variables));
  /** Without their units, unless that makes two alike. */
  const rolesOf = (names: readonly string[]): string[] => {
    const [plain, bare] = [
      plainRoles(names),
      plainRoles(names.map((name) => (renamed.has(simplified(name)) ? name : splitUnits(name).name))),
    ];
    const keys = bare.map(keyOf);
    return bare.map((role, k) =>
      plain[k].startsWith("MetaData/") && keys.indexOf(keys[k]) === keys.lastIndexOf(keys[k]) ? role : plain[k],
    );
  };
  const cells = findCells(file, text, (names) => {
    const roles = rolesOf(names);
    const places = roles.flatMap((role, k) => (isPlace(role) ? k : []));
    // A state on a line needs only x.
    return places.length >= 2 ||
      (roles.some((role) => /^MetaData\/x$/i.test(role)) && roles.some((role) => role.startsWith("ObsValue/")))
      ? places
      : [];
  });
  if (!cells)
    throw new InputError(
      `${file} has no header with the columns latitude and longitude, or x and y. The option columns renames others`,
    );

  const { header } = cells;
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
  const table = new ObsTable(cells.count, file);
  const plain = plainRoles(header.cells);
  const named = header.cells.flatMap((cell, index) => {
    if (cell === "") return [];
    // Only their order tells the month, MM, from the minute, mm.
    const role = /^mm$/i.test(cell) && table.holds(roles[index]) ? "MetaData/minute" : roles[index];
    if (table.holds(role)) throw new InputError(`${file}, line ${header.line}: two columns both stand for ${role}`);
    const { name, units = cells.units?.[index] || undefined } = splitUnits(renamed.get(simplified(cell)) ?? cell);
    const read = columnOf(file, cells, index, role, mark, missing);
    const column = read.type === "string" ? read : { ...read, units: units ?? splitUnits(cell).units };
    for (const own of plain[index] === roles[index] ? [role] : [role, plain[index]]) table.set(own, column);
    return { name: keyOf(role) === "metadata/datetime" ? "time" : name, column, units };
  });
  const times = timesIn(named, file, dateOrder);
  if (times) table.set("MetaData/dateTime", times);
  return table;
}
