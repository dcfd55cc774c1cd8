// DART's observation sequences, in their text form.
import { InputError } from "../../core/index.ts";
import { parseNumber } from "./numbers.ts";
import { keyOf, ObsTable } from "./table.ts";

const MISSING = -888888;
/** From DART's epoch, 1601, to 1970. */
const EPOCH_DAYS = 134774;

/** By DART's code for what an observation's vertical position is. */
const VERTICALS = [
  { code: 1, name: "level" },
  { code: 2, name: "pressure", units: "Pa" },
  { code: 3, name: "height", units: "m" },
  { code: 4, name: "scaleHeight" },
];

function readHeader(
  file: string,
  head: string,
): { kinds: Map<string, number>; copies: string[]; flags: string[]; count: number } {
  const [, copies, flags, count, rest] =
    /num_copies:\s*(\d+)\s*num_qc:\s*(\d+)\s*num_obs:\s*(\d+)[^\n]*\n([^]*)/.exec(head) ?? [];
  if (rest === undefined)
    throw new InputError(`${file} starts as an obs_seq file, but its header lacks num_copies, num_qc or num_obs`);
  if (copies === "0") throw new InputError(`${file} says where observations are to be made, but has no values`);
  const labels = rest.split("\n").map((line) => line.trim());
  return {
    kinds: new Map(
      [...head.split("num_copies")[0].matchAll(/^ *(\d+) +(\w+)/gm)].map(([, code, name]) => [name, Number(code)]),
    ),
    copies: labels.slice(0, Number(copies)),
    flags: labels.slice(Number(copies), Number(copies) + Number(flags)),
    count: Number(count),
  };
}

/** Only the observations of the given types. Each is missing in the rows of the others. */
export function obsSeqTable(file: string, text: string, variables: readonly string[]): ObsTable {
  const starts = Array.from(text.matchAll(/^ *OBS +\d+ *$/gm), ({ index }) => index);
  const { kinds, copies, flags, count } = readHeader(file, text.slice(0, starts[0]));
  if (starts.length !== count)
    throw new InputError(
      `${file} has ${starts.length} observations, but its header says ${count}. It may be cut short`,
    );
  const codes = variables.map((variable) => [...kinds].find(([name]) => keyOf(name) === keyOf(variable))?.[1]);
  // A cycle may lack a type, which its header then leaves out.
  if (count > 0 && codes.every((code) => code === undefined))
    throw new InputError(
      `${file} has no observations of ${variables.join(" or ")}. It has: ${[...kinds.keys()].join(", ")}`,
    );
  const copy = Math.max(
    0,
    copies.findIndex((label) => /observation/i.test(label)),
  );
  const rows: number[][] = [];
  let isLine = false;
  starts.forEach((start, k) => {
    const words = text
      .slice(start, starts[k + 1])
      .trim()
      .split(/\s+/)
      .slice(2);
    const [place, kind] = [words.findIndex((word) => /^loc(1d|3d)$/i.test(word)), words.indexOf("kind")];
    const code = Number(words[kind + 1]);
    if (place < 0 || kind < 0) throw new InputError(`${file}: observation ${k + 1} has no loc1d or loc3d, or no kind`);
    if (!codes.includes(code)) return;
    isLine = /1d/i.test(words[place]);
    // Some types have lines of their own before the time, so that is found from the end.
    const texts = [
      words[copy],
      ...words.slice(-3),
      ...[1, 2, 3, 4].map((step) => (step > 1 && isLine ? "0" : words[place + step])),
      ...words.slice(copies.length, copies.length + flags.length),
    ];
    const numbers = texts.map(parseNumber);
    const bad = texts.find((word, at) => Number.isNaN(numbers[at]) && word !== "NaN");
    if (bad !== undefined || words.length < kind + 5)
      throw new InputError(
        `${file}: observation ${k + 1} ${bad === undefined ? "is cut short" : `has ${JSON.stringify(bad)} where a number belongs`}`,
      );
    rows.push([code, ...numbers.map((value) => (value === MISSING ? NaN : value))]);
  });

  const table = new ObsTable(rows.length, file);
  const add = (
    name: string,
    valueOf: (row: number[]) => number,
    more: { type?: "int" | "datetime"; units?: string } = {},
  ): void => table.set(name, { type: "float", values: Float64Array.from(rows, valueOf), ...more });
  const [KIND, VALUE, SECONDS, DAYS, VARIANCE, X, Y, Z, VERTICAL, FLAGS] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];
  add("MetaData/dateTime", (row) => 86400 * (row[DAYS] - EPOCH_DAYS) + row[SECONDS], { type: "datetime" });
  if (isLine || count === 0) add("MetaData/x", (row) => row[X]);
  if (!isLine) {
    add("MetaData/longitude", (row) => (row[X] * 180) / Math.PI);
    add("MetaData/latitude", (row) => Math.max(-90, Math.min(90, (row[Y] * 180) / Math.PI)));
    add("MetaData/verticalType", (row) => row[VERTICAL], { type: "int" });
    for (const { code, name, units } of VERTICALS)
      add(`MetaData/${name}`, (row) => (row[VERTICAL] === code ? row[Z] : NaN), { units });
  }
  flags.forEach((label, k) => add(`MetaData/${label.replace(/\W+/g, "_")}`, (row) => row[FLAGS + k]));
  variables.forEach((variable, k) => {
    add(`ObsValue/${variable}`, (row) => (row[KIND] === codes[k] ? row[VALUE] : NaN));
    add(`ObsError/${variable}`, (row) => (row[KIND] === codes[k] ? Math.sqrt(row[VARIANCE]) : NaN));
    if (flags.length > 0) add(`PreQC/${variable}`, (row) => row[FLAGS]);
  });
  return table;
}
