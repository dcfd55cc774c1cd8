// Finds the table in a CSV file, however a spreadsheet or a person has dressed it.
import { parse } from "csv-parse/sync";
import { InputError, messageOf } from "../../core/toolbox.ts";
import { type DecimalMark, parseWithMark } from "./numbers.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const MOST_TITLE_LINES = 100;
const MOST_COLUMNS = 4096;

export interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

export interface Cells {
  readonly delimiter: string;
  readonly header: Row;
  readonly rows: readonly Row[];
}

function split(text: string, delimiter: string, firstLine: number): Row[] {
  const options = {
    delimiter,
    info: true,
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
    comment: "#",
    comment_no_infix: true,
  };
  const records = parse(text, options) as unknown as { record: string[]; info: { lines: number } }[];
  const clean = (cell: string): string =>
    cell
      .trim()
      .replace(/^"(.*)"$/s, "$1")
      .trim();
  return records.map(({ record, info }) => ({ line: firstLine + info.lines - 1, cells: record.map(clean) }));
}

function splitOrNothing(line: string, delimiter: string): readonly string[] {
  try {
    return split(line, delimiter, 1)[0]?.cells ?? [];
  } catch {
    // A title may hold a lone quotation mark.
    return [];
  }
}

function bodyOf(file: string, text: string, delimiter: string, header: Row): Row[] {
  let rows: Row[];
  try {
    // "#N/A" is a spreadsheet's missing value, not a comment.
    rows = split(text.replace(/^#N\/A/gm, "NA"), delimiter, header.line + 1).filter(({ cells }) => cells.some(Boolean));
  } catch (cause) {
    const line = header.line + ((cause as { lines?: number }).lines ?? 1);
    throw new InputError(
      `${file}, line ${line}: ${/Quote Not Closed/.test(messageOf(cause)) ? "the file ends inside a quoted cell" : messageOf(cause)}`,
      {},
      { cause },
    );
  }
  const width = header.cells.findLastIndex(Boolean) + 1;
  const ragged = rows.find(({ cells }) => cells.length < width || cells.slice(width).some(Boolean));
  if (ragged)
    throw new InputError(
      `${file}, line ${ragged.line}: expected ${width} cells, as the header has, but found ${ragged.cells.length}`,
    );
  return rows.filter(({ cells }) => cells[0] !== header.cells[0] || cells.join() !== header.cells.join());
}

/** The header is the first line that `isHeader` accepts under some delimiter. Undefined if there is none. */
export function findCells(
  file: string,
  text: string,
  isHeader: (names: readonly string[]) => boolean,
): Cells | undefined {
  let start = 0;
  for (const [k, line] of text.split("\n", MOST_TITLE_LINES).entries()) {
    start += line.length + 1;
    for (const delimiter of DELIMITERS) {
      if (line.split(delimiter, MOST_COLUMNS + 1).length > MOST_COLUMNS)
        throw new InputError(`${file}, line ${k + 1}: more than the limit of ${MOST_COLUMNS} columns`);
      const header = { line: k + 1, cells: splitOrNothing(line.replace(/^#\s*/, ""), delimiter) };
      if (isHeader(header.cells))
        return { delimiter, header, rows: bodyOf(file, text.slice(start), delimiter, header) };
    }
  }
  return undefined;
}

/** The decimal mark, from the cells of some columns that must be numbers. */
export function decimalMarkOf(file: string, { delimiter, rows }: Cells, columns: readonly number[]): DecimalMark {
  const seen: Partial<Record<DecimalMark | "either", { line: number; cell: string }>> = {};
  for (const { line, cells } of rows) {
    for (const column of columns) {
      const cell = cells[column];
      if (!/[.,]/.test(cell)) continue;
      const [point, comma] = [parseWithMark(cell, "."), parseWithMark(cell, ",")].map(Number.isFinite);
      if (point || comma) seen[point && comma ? "either" : point ? "." : ","] ??= { line, cell };
    }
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
