// Building blocks for option schemas, whose errors list what would have been valid.
import * as z from "zod";
import { OptionError } from "../platform/errors.ts";
import { show } from "./arrays.ts";

/** An option error that knows its key, so that a file's reader can add the line. */
export class InvalidOption extends OptionError {
  constructor(
    readonly path: readonly PropertyKey[],
    readonly problem: string,
  ) {
    super(path.length > 0 ? `Option ${path.map(String).join(".")}: ${problem}` : `Options: ${problem}`);
  }
}

/** An object with these keys and no others. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys" ? `unknown key. Valid keys: ${Object.keys(shape).join(", ")}` : undefined,
  });
}

/** One of some names. Each is given with the numeric codes that PDAF has for it, which are accepted too. */
export function choice<const Name extends string>(
  codes: Record<Name, readonly number[]>,
): z.ZodType<Name, Name | number> {
  const names = Object.keys(codes) as Name[];
  const find = (value: unknown): Name | undefined =>
    names.find((name) => name === value || codes[name].includes(value as number));
  const valid = names.map((name) => (codes[name].length > 0 ? `${name} (${codes[name].join(", ")})` : name)).join(", ");
  return z
    .custom<Name | number>((value) => find(value) !== undefined, {
      error: ({ input }) => `${show(input)} is not one of: ${valid}`,
    })
    .meta({ enum: names.flatMap((name) => [name, ...codes[name]]) })
    .transform((value) => find(value) as Name);
}

function explain(issue: z.core.$ZodIssue, path: readonly PropertyKey[]): InvalidOption {
  const here = [...path, ...issue.path];
  if (issue.code === "unrecognized_keys") return new InvalidOption([...here, issue.keys[0]], issue.message);
  // Of a union's alternatives, the one that got furthest into the value is the one that was meant.
  const nearest =
    issue.code === "invalid_union"
      ? issue.errors.flat().find((inner) => inner.path.length > 0 || inner.code === "unrecognized_keys")
      : undefined;
  if (nearest) return explain(nearest, here);
  const given = issue.code === "custom" || issue.input === undefined ? "" : `, but got ${show(issue.input)}`;
  const problem = issue.message.replace(/^(Invalid input|Too small|Too big): /, "").replace(/, received [\w-]+$/, "");
  return new InvalidOption(here, problem + given);
}

/** Checks options against their schema, and fills in defaults. */
export function parseOptions<Output>(
  schema: z.ZodType<Output>,
  value: unknown,
  path: readonly PropertyKey[] = [],
): Output {
  const { data, error } = schema.safeParse(value, { reportInput: true });
  if (!error) return data;
  // A misspelt key also leaves the right one missing; the spelling is the more useful news.
  throw explain(error.issues.find(({ code }) => code === "unrecognized_keys") ?? error.issues[0], path);
}

/** The part of a schema that holds callbacks. */
export function callbackShape(names: readonly string[], required: readonly string[] = []): Record<never, z.ZodType> {
  const callback = z.custom((value) => typeof value === "function", {
    error: ({ input }) => `expected a function, but got ${show(input)}`,
  });
  return Object.fromEntries(names.map((name) => [name, required.includes(name) ? callback : callback.optional()]));
}

/** An instance of a class may have fields of its own, so only its known keys are checked, and those that differ from one only in case. */
export function knownPart(value: unknown, { shape }: z.ZodObject): unknown {
  if (
    typeof value !== "object" ||
    value === null ||
    [Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null)
  )
    return value;
  const known = Object.keys(shape);
  const own = [...Object.keys(value), ...Object.getOwnPropertyNames(Object.getPrototypeOf(value))];
  const misspelt = own.filter((key) => known.some((name) => name.toLowerCase() === key.toLowerCase()));
  return Object.fromEntries(
    [...known, ...misspelt].flatMap((key) => (key in value ? [[key, value[key as keyof object]]] : [])),
  );
}
