// Matrices as text, one row a line, as Fortran's list-directed output and NumPy's savetxt write them.
import { InputError, type Numbers, requireFinite } from "../../core/index.ts";
import { readText } from "../../core/platform/text.ts";
import { writeAtomically } from "./atomic-write.ts";
import { parseNumber } from "./numbers.ts";

const MOST_BYTES = 256 * 2 ** 20;

function splitAt(line: string, separator: string | RegExp): string[] {
  return line.split(separator).map((cell) => cell.trim());
}

/** Semicolons or tabs between the cells leave the comma free to be a decimal mark. */
function cellsOf(line: string): string[] {
  if (/[;\t]/.test(line) && !/,\s/.test(line))
    return splitAt(line.replaceAll(",", "."), line.includes(";") ? ";" : /\s+/);
  return splitAt(line, /,\s/.test(line) || !/\s/.test(line) ? "," : /\s+/);
}

/** Spreadsheets pad short rows with separators. */
function withoutTail(line: string): string {
  let end = line.length;
  while (end > 0 && /[\s;,]/.test(line[end - 1])) end--;
  return line.slice(0, end);
}

function parseCell(cell: string, where: string): number {
  const value = parseNumber(cell.replace(/^"(.*)"$/, "$1"));
  if (Number.isFinite(value)) return value;
  const hint = /^[+-]?\d+,\d/.test(cell) ? ". Write decimal points, or separate the cells by semicolons" : "";
  throw new InputError(`${where}: ${JSON.stringify(cell.slice(0, 40))} is not a finite number${hint}`);
}

/**
 * Reads the numbers on each line of a text file. Blank lines and comments after # are passed over.
 * Cells are separated by spaces, tabs, commas or semicolons.
 *
 * @param shape - If given, any other number of rows or columns is refused.
 */
export async function readTextMatrix(file: string, shape?: { rows: number; columns: number }): Promise<number[][]> {
  const rows: number[][] = [];
  (await readText(file, MOST_BYTES)).split("\n").forEach((text, k) => {
    const line = withoutTail(text.replace(/#.*/, "")).trimStart();
    if (line === "") return;
    const where = `${file}, line ${k + 1}`;
    const row = cellsOf(line).map((cell) => parseCell(cell, where));
    if (shape && row.length !== shape.columns)
      throw new InputError(`${where}: expected ${shape.columns} numbers, but found ${row.length}`);
    rows.push(row);
  });
  if (rows.length === 0) throw new InputError(`${file} holds no numbers`);
  if (shape && rows.length !== shape.rows)
    throw new InputError(`${file}: expected ${shape.rows} rows, but found ${rows.length}`);
  return rows;
}

/** Writes one row a line, with every digit needed to read the same numbers back. */
export async function writeTextMatrix(file: string, rows: readonly Numbers[]): Promise<void> {
  rows.forEach((row, i) => requireFinite(row, `rows[${i}]`));
  await writeAtomically(file, rows.map((row) => `${Array.from(row).join(" ")}\n`).join(""));
}
