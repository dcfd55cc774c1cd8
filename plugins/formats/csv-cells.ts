// Finds the table in a CSV file, however a spreadsheet or a person has dressed it.
import { parse } from "csv-parse/sync";
import { InputError } from "../../core/index.ts";
import { messageOf } from "../../core/platform/errors.ts";
import { type DecimalMark, parseWithMark } from "./numbers.ts";

/** A space stands for any run of blanks. */
const DELIMITERS = [",", ";", "\t", "|", " "];
const MOST_TITLE_LINES = 100;
const MOST_COLUMNS = 4096;
const ROWS_IN_BLOCK = 2048;

export const MISSING = /^(|na|n\/a|#n\/a|nan|null|none|-)$/i;

export interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

/** The cells under a header. A string for each would take ten times the file's size, so they are kept joined, in blocks. */
export class Cells {
  /** The row of them under the header, if there is one. */
  units?: readonly string[];
  readonly #lines: number[] = [];
  readonly #blocks: string[][] = [];
  #open: (readonly string[])[] = [];

  constructor(
    readonly delimiter: string,
    readonly header: Row,
  ) {}

  get count(): number {
    return this.#lines.length;
  }

  lineOf(row: number): number {
    return this.#lines[row];
  }

  add({ line, cells }: Row): void {
    this.#lines.push(line);
    if (this.#open.push(cells) === ROWS_IN_BLOCK) this.#closeBlock();
  }

  #closeBlock(): void {
    const rows = this.#open;
    if (rows.length > 0)
      this.#blocks.push(this.header.cells.map((_, column) => rows.map((cells) => cells[column]).join("\0")));
    this.#open = [];
  }

  /** Goes down a column, up to the first cell that `test` accepts. */
  find(
    column: number,
    test: (cell: string, row: number) => boolean | undefined,
  ): { row: number; cell: string } | undefined {
    this.#closeBlock();
    let row = 0;
    for (const block of this.#blocks) {
      for (const cell of block[column].split("\0")) if (test(cell, row++)) return { row: row - 1, cell };
    }
    return undefined;
  }
}

/** Calls `visit` for each line that is neither empty nor a comment. */
function split(text: string, delimiter: string, firstLine: number, visit: (row: Row) => void): void {
  const clean = (cell: string): string => {
    const trimmed = cell.trim();
    return trimmed.startsWith('"') ? trimmed.replace(/^"(.*)"$/s, "$1").trim() : trimmed;
  };
  if (delimiter !== " " && text.includes('"')) {
    const options = {
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
      comment: "#",
      comment_no_infix: true,
    };
    // "#N/A" is a spreadsheet's missing value, not a comment.
    parse(text.replace(/^#N\/A/gm, "NA"), {
      ...{ ...options, delimiter },
      on_record: (record: string[], { lines }) => void visit({ line: firstLine + lines - 1, cells: record.map(clean) }),
    });
    return;
  }
  for (let start = 0, line = firstLine; start < text.length; line++) {
    const found = text.indexOf("\n", start);
    const own = text.slice(start, (start = found < 0 ? text.length : found + 1));
    if (own.startsWith("#") && !own.startsWith("#N/A")) continue;
    visit({ line, cells: (delimiter === " " ? (own.match(/"[^"]*"|\S+/g) ?? []) : own.split(delimiter)).map(clean) });
  }
}

function splitOrNothing(line: string, delimiter: string): readonly string[] {
  let found: readonly string[] = [];
  try {
    split(line, delimiter, 1, ({ cells }) => (found = cells));
  } catch {
    // A title may hold a lone quotation mark.
  }
  return found;
}

/** Between blanks, a date and its hour may share one header, and a buoy writes MM for a missing value. */
function rejoined(cells: readonly string[], width: number): readonly string[] {
  const hour = cells.length === width + 1 ? cells.findIndex((cell) => /^\d\d?:\d\d/.test(cell)) : -1;
  const joined = hour > 0 ? cells.toSpliced(hour - 1, 2, `${cells[hour - 1]} ${cells[hour]}`) : cells;
  return joined.map((cell) => (cell === "MM" ? "NA" : cell));
}

function bodyOf(file: string, text: string, delimiter: string, header: Row, places: readonly number[]): Cells {
  const [body, width] = [new Cells(delimiter, header), header.cells.findLastIndex(Boolean) + 1];
  let last: Row | undefined;
  const take = ({ line, cells: given }: Row): void => {
    const cells = delimiter === " " ? rejoined(given, width) : given;
    if (!cells.some(Boolean)) return;
    if (cells.length < width || (cells.length > width && cells.slice(width).some(Boolean)))
      throw new InputError(
        `${file}, line ${line}: expected ${width} cells, as the header has, but found ${cells.length}`,
      );
    const repeats = (above?: readonly string[]): boolean => cells[0] === above?.[0] && cells.join() === above.join();
    if (repeats(header.cells) || repeats(body.units) || cells.every((cell) => MISSING.test(cell))) return;
    const isUnits =
      !last && !body.units && places.every((k) => !/\d/.test(cells[k])) && places.some((k) => !MISSING.test(cells[k]));
    if (isUnits) body.units = cells.map((cell) => cell.replace(/^[([](.*)[)\]]$/, "$1"));
    else body.add((last = { line, cells }));
  };
  try {
    split(text, delimiter, header.line + 1, take);
  } catch (cause) {
    if (cause instanceof InputError) throw cause;
    const line = header.line + ((cause as { lines?: number }).lines ?? 1);
    throw new InputError(
      `${file}, line ${line}: ${/Quote Not Closed/.test(messageOf(cause)) ? "the file ends inside a quoted cell" : messageOf(cause)}`,
      {},
      { cause },
    );
  }
  if (last && /^(grand )?(total|sum|average|mean):?$/i.test(last.cells[0]))
    throw new InputError(`${file}, line ${last.line}: this looks like a row of totals, not an observation. Delete it`);
  return body;
}

/**
 * The header is the first line in which `placesAmong` finds the columns of a position. Undefined if there is none.
 * Blanks are tried last, as a title may well have the words "latitude" and "longitude".
 */
export function findCells(
  file: string,
  text: string,
  placesAmong: (names: readonly string[]) => number[],
): Cells | undefined {
  const lines = text.split("\n", MOST_TITLE_LINES);
  const headers = [DELIMITERS.slice(0, -1), DELIMITERS.slice(-1)].flatMap((delimiters) =>
    lines.flatMap((line, k) => delimiters.map((delimiter) => ({ line, k, delimiter }))),
  );
  for (const { line, k, delimiter } of headers) {
    if (line.split(delimiter === " " ? /\s+/ : delimiter, MOST_COLUMNS + 1).length > MOST_COLUMNS)
      throw new InputError(`${file}, line ${k + 1}: more than the limit of ${MOST_COLUMNS} columns`);
    const header = { line: k + 1, cells: splitOrNothing(line.replace(/^[#%!]\s*/, ""), delimiter) };
    const places = placesAmong(header.cells);
    if (places.length === 0) continue;
    const start = lines.slice(0, k + 1).reduce((sum, { length }) => sum + length + 1, 0);
    const isTitle =
      delimiter === " " &&
      lines
        .slice(k + 1)
        .some(
          (later) =>
            placesAmong(splitOrNothing(later.replace(/^[#%!]\s*/, ""), " ")).length > 0 && later.trim() !== line.trim(),
        );
    if (!isTitle) return bodyOf(file, text.slice(start), delimiter, header, places);
  }
  return undefined;
}

/** The decimal mark, from the cells of some columns that must be numbers. */
export function decimalMarkOf(file: string, cells: Cells, columns: readonly number[]): DecimalMark {
  const { delimiter } = cells;
  const seen: Partial<Record<DecimalMark | "either", { line: number; cell: string }>> = {};
  for (const column of columns) {
    cells.find(column, (cell, row) => {
      if (!cell.includes(",") && (seen["."] || !cell.includes("."))) return false;
      const [point, comma] = [parseWithMark(cell, "."), parseWithMark(cell, ",")].map(Number.isFinite);
      if (point || comma) seen[point && comma ? "either" : point ? "." : ","] ??= { line: cells.lineOf(row), cell };
      return false;
    });
  }
  const { ".": point, ",": comma, either } = seen;
  if (point && comma)
    throw new InputError(
      `${file} mixes decimal marks: line ${point.line} has ${point.cell}, and line ${comma.line} has ${comma.cell}`,
    );
  if (comma) return ",";
  if (point || !either || (delimiter === "," && either.cell.includes("."))) return ".";
  throw new InputError(
    `${file}, line ${either.line}: ${either.cell} may have a decimal mark or grouped thousands. Say which with the option decimal: "." or ","`,
  );
}
