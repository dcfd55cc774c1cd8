// How filters name their inputs: a column, some channels of one, or a function of others.
import { InputError, InvalidOption, parseOptions, section, z } from "../../core/index.ts";
import { type Column, modernName, type ObsTable } from "../formats/table.ts";

const MOST_IN_SET = 100_000;

function parseSet(text: string): number[] | undefined {
  const ranges = text.split(",").map((part) => {
    const [, first, last = first] = /^(-?\d+)(?:\s*-\s*(-?\d+))?$/.exec(part.trim()) ?? [];
    return [Number(first), Number(last)];
  });
  if (!ranges.flat().every(Number.isSafeInteger)) return undefined;
  const numbers: number[] = [];
  for (const [first, last] of ranges.sort(([a], [b]) => a - b)) {
    for (let number = Math.max(first, (numbers.at(-1) ?? -Infinity) + 1); number <= last; number++)
      if (numbers.push(number) > MOST_IN_SET) return undefined;
  }
  return numbers;
}

const SET_SYNTAX = `expected up to ${MOST_IN_SET} whole numbers and ranges, such as "6-15, 18-22"`;

/** Whole numbers and inclusive ranges, sorted and without repeats. */
export const integerSet = z
  .union([z.int(), z.string(), z.array(z.union([z.int(), z.string()]))], { error: SET_SYNTAX })
  .transform((given) => parseSet([given].flat().join(",")))
  .pipe(z.array(z.number(), { error: SET_SYNTAX }));

/** A variable or a function, as UFO's YAML writes it. */
export type VariableOptions =
  string | { name: string; channels?: string | number | readonly (string | number)[]; options?: unknown };

export const variableSchema = z
  .union(
    [z.string(), section({ name: z.string(), channels: integerSet.optional(), options: z.unknown().optional() })],
    {
      error: "expected a variable's name, or { name, channels, options }",
    },
  )
  .transform((given): Variable =>
    typeof given === "string" ? { name: modernName(given) } : { ...given, name: modernName(given.name) },
  );

export interface Variable {
  readonly name: string;
  readonly channels?: readonly number[];
  readonly options?: unknown;
}

/** What a function is given besides its options. */
export interface FunctionContext {
  readonly table: ObsTable;
  /** The channels that were asked for, if any. */
  readonly channels?: readonly number[];
  /** Set if it was named as an `IntObsFunction`. */
  readonly integer: boolean;
  /** One column for each channel of another variable or function. */
  read(variable: VariableOptions): Column[];
}

/** A function of the observations, which filters can name as `ObsFunction/NAME`. */
export interface ObsFunction<Shape extends z.ZodRawShape = z.ZodRawShape> {
  readonly name: string;
  /** A zod schema for each option. Any other key is refused. */
  readonly options: Shape;
  /** Returns one array for each channel, or one in all, with a value for each location. NaN is missing. */
  compute(options: z.output<z.ZodObject<Shape>>, context: FunctionContext): readonly ArrayLike<number>[];
}

/** Gives a function's `compute` the type of its options. */
export function defineObsFunction<Shape extends z.ZodRawShape>(definition: ObsFunction<Shape>): ObsFunction<Shape> {
  return definition;
}

export type Path = readonly PropertyKey[];

/** The name of each channel's column. */
export function namesOf({ name, channels }: Variable): string[] {
  return channels ? channels.map((channel) => `${name}_${channel}`) : [name];
}

/** Gives a fault in the data the place of the option that ran into it. */
export function at<Result>(path: Path, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof InputError ? new InvalidOption(path, error.reason) : error;
  }
}

/** Reads variables from a table, and evaluates functions of them. */
export class Reader {
  constructor(
    readonly table: ObsTable,
    readonly functions: readonly ObsFunction[],
  ) {}

  /** @param asTimes - Otherwise times that a file has in a form of its own are the numbers or texts of that form. */
  read(variable: Variable, path: Path, asTimes = false): Column[] {
    const [, integer, name] = /^(Int)?ObsFunction\/(.*)/.exec(variable.name) ?? [];
    if (name !== undefined) return at(path, () => this.#compute(name, integer !== undefined, variable, path));
    if (variable.options !== undefined)
      throw new InvalidOption([...path, "options"], `${variable.name} is no function, so it takes no options`);
    const columns = at(path, () => namesOf(variable).map((column) => this.table.get(column)));
    return columns.map((column) => (asTimes || column.type === "string" ? column : (column.asWritten ?? column)));
  }

  #compute(name: string, integer: boolean, { channels, options = {} }: Variable, path: Path): Column[] {
    const { table, functions } = this;
    const definition = functions.findLast((candidate) => candidate.name === name);
    if (!definition)
      throw new InvalidOption(
        [...path, "name"],
        `"${name}" is unknown. Valid functions: ${functions.map((known) => known.name).join(", ")}`,
      );
    const inner = [...path, "options"];
    const read = (other: VariableOptions): Column[] => this.read(parseOptions(variableSchema, other, inner), inner);
    const results = definition.compute(parseOptions(section(definition.options), options, inner), {
      table,
      channels,
      integer,
      read,
    });
    if (results?.length !== (channels?.length ?? 1) || results.some((values) => values?.length !== table.locations)) {
      throw new InputError(
        `${name} must give ${channels?.length ?? 1} array(s), one for each channel that is asked for, of ${table.locations} values`,
      );
    }
    return results.map((result) => {
      const values = Float64Array.from(result, (value) =>
        Number.isFinite(value) ? (integer ? Math.trunc(value) : value) : NaN,
      );
      return { type: integer ? "int" : "float", values, single: result instanceof Float32Array };
    });
  }
}
