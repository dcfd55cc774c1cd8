// UFO's `where`: which locations a filter acts on.
import { InputError, parseOptions, section, z } from "../../core/index.ts";
import { parseTime } from "../formats/numbers.ts";
import { type Column, inPrecisionOf, isMissing, type NumberColumn, requireNumbers } from "../formats/table.ts";
import { at, integerSet, type Path, type Reader, variableSchema } from "./variables.ts";

const limit = z.union([z.number(), z.string()], { error: "expected a number or an ISO 8601 time" }).optional();
const members = z.union([z.number(), z.string(), z.array(z.union([z.number(), z.string()]))]).optional();
const text = z.union([z.string(), z.number()]);

const entrySchema = section({
  variable: variableSchema,
  minvalue: limit,
  maxvalue: limit,
  min_exclusive: z.boolean().optional(),
  max_exclusive: z.boolean().optional(),
  value: z.enum(["is_valid", "is_not_valid"]).optional(),
  is_defined: z.null().optional(),
  is_not_defined: z.null().optional(),
  is_in: members,
  is_not_in: members,
  is_close_to_any_of: z.array(z.number()).optional(),
  is_not_close_to_any_of: z.array(z.number()).optional(),
  absolute_tolerance: z.number().min(0).optional(),
  relative_tolerance: z.number().min(0).optional(),
  any_bit_set_of: integerSet.optional(),
  any_bit_unset_of: integerSet.optional(),
  matches_regex: text.optional(),
  matches_wildcard: text.optional(),
  matches_any_wildcard: z.array(text).optional(),
});

export const whereShape = {
  where: z.array(entrySchema).default([]),
  "where operator": z.enum(["and", "or"]).default("and"),
};

type Entry = z.output<typeof entrySchema>;
type Condition = (location: number) => boolean;

/** A missing integer has the bits and digits of JEDI's mark for it. */
const MISSING_INT = -2147483643;

function limitFor(column: NumberColumn, given: number | string | undefined, absent: number): number {
  if (given === undefined) return absent;
  const value =
    column.type === "datetime"
      ? parseTime(String(given))
      : typeof given === "number"
        ? inPrecisionOf(column, given)
        : NaN;
  if (Number.isNaN(value))
    throw new InputError(
      `The limit ${JSON.stringify(given)} should be ${column.type === "datetime" ? "an ISO 8601 time" : "a number"}`,
    );
  return value;
}

/** A missing value passes. */
function range(column: NumberColumn, { minvalue, maxvalue, min_exclusive, max_exclusive }: Entry): Condition {
  const { values } = column;
  // A column with no values has no type to hold the limits to.
  if (values.every(Number.isNaN)) return () => true;
  const [least, most] = [limitFor(column, minvalue, -Infinity), limitFor(column, maxvalue, Infinity)];
  return (i) =>
    !(
      values[i] < least ||
      values[i] > most ||
      (min_exclusive && values[i] === least) ||
      (max_exclusive && values[i] === most)
    );
}

function requireType(column: Column, types: readonly Column["type"][], condition: string): void {
  if (!types.includes(column.type) && column.values.length > 0)
    throw new InputError(`${condition} needs a variable of type ${types.join(" or ")}, not ${column.type}`);
}

/** YAML reads an unquoted station such as 03772 or 400E12 as a number, and its spelling is lost. */
function unquotedAmong(given: readonly (string | number)[]): (value: unknown) => boolean {
  const numbers = new Set(given.filter((item) => typeof item === "number"));
  return (value) => typeof value === "string" && numbers.size > 0 && numbers.has(Number(value));
}

function membership(column: Column, given: NonNullable<Entry["is_in"]>, wanted: boolean, path: Path): Condition {
  requireType(column, ["int", "string"], wanted ? "is_in" : "is_not_in");
  const set = new Set<unknown>(
    column.type === "string" || column.values.length === 0
      ? [given].flat().map(String)
      : parseOptions(integerSet, given, path),
  );
  const isUnquoted = unquotedAmong([given].flat());
  const has = (value: unknown): boolean => set.has(value) || isUnquoted(value);
  return (i) => (isMissing(column.values[i]) ? !wanted && column.type === "string" : has(column.values[i]) === wanted);
}

function closeness(
  column: NumberColumn,
  targets: readonly number[],
  wanted: boolean,
  { absolute_tolerance: absolute, relative_tolerance: relative }: Entry,
): Condition {
  if ((absolute === undefined) === (relative === undefined))
    throw new InputError("A test of closeness needs exactly one of absolute_tolerance and relative_tolerance");
  const near = (value: number): boolean =>
    targets.some(
      (target) =>
        Math.abs(value - inPrecisionOf(column, target)) <= (absolute ?? (relative as number) * Math.abs(target)),
    );
  return (i) => !Number.isNaN(column.values[i]) && near(column.values[i]) === wanted;
}

function bits(column: Column, positions: readonly number[], wanted: bigint): Condition {
  requireType(column, ["int"], "A test of bits");
  return (i) =>
    positions.some(
      (position) =>
        ((BigInt(isMissing(column.values[i]) ? MISSING_INT : (column.values[i] as number)) >> BigInt(position)) &
          1n) ===
        wanted,
    );
}

function matching(
  column: Column,
  given: readonly (string | number)[],
  toRegex = (own: string): string => own,
): Condition {
  const [pattern, isUnquoted] = [given.map(String).map(toRegex).join("|"), unquotedAmong(given)];
  requireType(column, ["int", "string"], "A pattern");
  let whole: RegExp;
  try {
    whole = new RegExp(`^(?:${pattern})$`, "s");
  } catch (cause) {
    throw new InputError(`${JSON.stringify(pattern)} is not a regular expression`, {}, { cause });
  }
  return (i) =>
    isUnquoted(column.values[i]) ||
    whole.test(
      String(isMissing(column.values[i]) ? (column.type === "int" ? MISSING_INT : "MISSING*") : column.values[i]),
    );
}

function wildcard(pattern: string): string {
  return pattern
    .replace(/[^*?\w]/g, "\\$&")
    .replace(/\*+/g, ".*")
    .replaceAll("?", ".");
}

function conditionsOf(entry: Entry, column: Column, path: Path): Condition[] {
  const numbers = (): NumberColumn => requireNumbers(column, entry.variable.name);
  const conditions = [
    (entry.minvalue ?? entry.maxvalue) !== undefined && range(numbers(), entry),
    (entry.value === "is_valid" || entry.is_defined === null) && ((i: number): boolean => !isMissing(column.values[i])),
    (entry.value === "is_not_valid" || entry.is_not_defined === null) &&
      ((i: number): boolean => isMissing(column.values[i])),
    entry.is_in !== undefined && membership(column, entry.is_in, true, [...path, "is_in"]),
    entry.is_not_in !== undefined && membership(column, entry.is_not_in, false, [...path, "is_not_in"]),
    entry.is_close_to_any_of && closeness(numbers(), entry.is_close_to_any_of, true, entry),
    entry.is_not_close_to_any_of && closeness(numbers(), entry.is_not_close_to_any_of, false, entry),
    entry.any_bit_set_of && bits(column, entry.any_bit_set_of, 1n),
    entry.any_bit_unset_of && bits(column, entry.any_bit_unset_of, 0n),
    entry.matches_regex !== undefined && matching(column, [entry.matches_regex]),
    entry.matches_wildcard !== undefined && matching(column, [entry.matches_wildcard], wildcard),
    entry.matches_any_wildcard && matching(column, entry.matches_any_wildcard, wildcard),
  ].filter((condition) => typeof condition === "function");
  if (conditions.length === 0) throw new InputError("The entry has a variable, but no condition");
  const idle =
    (entry.min_exclusive && entry.minvalue === undefined) ||
    (entry.max_exclusive && entry.maxvalue === undefined) ||
    ((entry.absolute_tolerance ?? entry.relative_tolerance) !== undefined &&
      !(entry.is_close_to_any_of ?? entry.is_not_close_to_any_of));
  if (idle) throw new InputError("An exclusive limit or a tolerance is given without the condition that it belongs to");
  return conditions;
}

/** The operator joins every single condition and channel, even within one entry. */
export function select(options: z.output<z.ZodObject<typeof whereShape>>, reader: Reader, path: Path): boolean[] {
  const conditions = options.where.flatMap((entry, k) => {
    const here = [...path, "where", k];
    return reader
      .read(entry.variable, [...here, "variable"], typeof (entry.minvalue ?? entry.maxvalue) === "string")
      .flatMap((column) => at(here, () => conditionsOf(entry, column, here)));
  });
  const join = options["where operator"] === "or" && conditions.length > 0 ? "some" : "every";
  return Array.from({ length: reader.table.locations }, (_, location) => conditions[join]((holds) => holds(location)));
}
