import { writeFile } from "node:fs/promises";
import { stringify } from "csv-stringify/sync";
import type { Outputs } from "../formats/atomic-write.ts";
import type { ObservationFile } from "./observation-file.ts";
import { type Column, isMissing } from "../formats/table.ts";

const ROWS_AT_ONCE = 2000;

/** The shortest number that reads back as the same single-precision one. */
function shortSingle(value: number): number {
  return (
    [6, 7, 8].map((digits) => Number(value.toPrecision(digits))).find((short) => Math.fround(short) === value) ?? value
  );
}

/** A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text. */
function asText(text: string): string {
  return stringify([[/^[=+\-@\t\r]/.test(text) ? `'${text}` : text]], { eof: false });
}

/** Writes a column's cells. Neighbouring rows often share a value, and writing one costs more than comparing it. */
function cellsOf(column: Column): (first: number, end: number) => string[] {
  const texts = new Map<string, string>();
  const write = (value: number | string | undefined): string => {
    if (isMissing(value)) return "";
    if (typeof value === "string")
      return (
        texts.get(value) ?? (texts.size < 1e5 ? (texts.set(value, asText(value)).get(value) as string) : asText(value))
      );
    if (column.type === "datetime")
      return new Date(1000 * (value as number)).toJSON()?.replace(".000", "") ?? String(value);
    return String(column.type !== "string" && column.single ? shortSingle(value as number) : value);
  };
  let [last, cell]: [number | string | undefined, string] = [undefined, ""];
  return (first, end) => {
    const values: (number | string | undefined)[] = [];
    for (let location = first; location < end; location++) values.push(column.values[location]);
    if (column.type === "string" || column.type === "datetime" || column.single)
      return values.map((value) => (value === last ? cell : (cell = write((last = value)))));
    // JSON writes many numbers several times as fast as String does.
    return JSON.stringify(values)
      .slice(1, -1)
      .split(",")
      .map((text, k) => (text === "null" ? write(values[k]) : text));
  };
}

/** In pieces, as the whole may be longer than a string can be. */
function* feedbackOf(
  { descriptions, screened, table }: ObservationFile,
  analysis: readonly Float64Array[],
): Generator<string> {
  const header = [
    "variable",
    "location",
    ...descriptions.map(([name]) => name),
    "value",
    "error",
    "hofxForecast",
    "hofxAnalysis",
    "flag",
    "reason",
  ];
  yield `${header.map(asText).join()}\n`;
  for (const { variable, errors, forecast, observe, flags, reasons } of screened) {
    const numbers = [errors, forecast, observe(analysis)].map((values): Column => ({ type: "float", values }));
    const columns = [...descriptions.map(([, column]) => column), table.get(`ObsValue/${variable}`), ...numbers].map(
      cellsOf,
    );
    const name = asText(variable);
    for (let first = 0; first < flags.length; first += ROWS_AT_ONCE) {
      const cells = columns.map((cellsAt) => cellsAt(first, Math.min(first + ROWS_AT_ONCE, flags.length)));
      const row: (string | number)[] = [name];
      const lines = cells[0].map((_, k) => {
        row[1] = first + k;
        for (let column = 0; column < cells.length; column++) row[2 + column] = cells[column][k];
        row[2 + cells.length] = flags[first + k];
        row[3 + cells.length] = reasons[first + k];
        return row.join();
      });
      yield `${lines.join("\n")}\n`;
    }
  }
}

/** `feedback-NAME.csv`: for each observation, its value, error and flag, and H(x) before and after the analysis. */
export function feedbackOutput(file: ObservationFile, analysis: () => readonly Float64Array[]): Outputs {
  return [{ name: `feedback-${file.name}.csv`, write: (path) => writeFile(path, feedbackOf(file, analysis())) }];
}
