// The options of UFO's filters. What is not listed here is refused.
import { InvalidOption, parseOptions, section, z } from "../../core/index.ts";
import { assignmentSchema } from "./assignment.ts";
import { CHECKS } from "./checks.ts";
import { type Path, variableSchema } from "./variables.ts";
import { whereShape } from "./where.ts";

const actionSchema = section({
  name: z.enum(["reject", "accept", "passivate", "inflate error"]),
  "inflation factor": z.number().positive().optional(),
  "inflation variable": variableSchema.optional(),
}).refine((action) => Object.keys(action).length === (action.name === "inflate error" ? 2 : 1), {
  error: '"inflate error" needs one of "inflation factor" and "inflation variable", and no other action takes them',
});

const common = { ...whereShape, "defer to post": z.boolean().default(false) };
const flagging = {
  ...common,
  "filter variables": z.array(variableSchema).min(1).optional(),
  action: actionSchema.default({ name: "reject" }),
};
const assigning = { ...common, assignments: z.array(assignmentSchema) };

export type CheckOptions = z.output<z.ZodObject<typeof flagging>> & { filter: string };
export type AssignmentOptions = z.output<z.ZodObject<typeof assigning>> & { filter: string };

export const FILTER_SCHEMAS: ReadonlyMap<string, z.ZodType<CheckOptions | AssignmentOptions>> = new Map<
  string,
  z.ZodType<CheckOptions | AssignmentOptions>
>([
  ...Object.entries(CHECKS).map(
    ([name, { options }]) =>
      [name, section({ filter: z.literal(name), ...flagging, ...options }) as z.ZodType<CheckOptions>] as const,
  ),
  ["Variable Assignment", section({ filter: z.literal("Variable Assignment"), ...assigning })],
]);

export function parseFilter(given: unknown, path: Path): CheckOptions | AssignmentOptions {
  const name = (given as { filter?: string } | null)?.filter;
  const schema = FILTER_SCHEMAS.get(name as string);
  if (schema) return parseOptions(schema, given, path);
  const problem = name === undefined ? "a filter's name is needed" : `${JSON.stringify(name)} is unknown`;
  throw new InvalidOption([...path, "filter"], `${problem}. Valid filters: ${[...FILTER_SCHEMAS.keys()].join(", ")}`);
}

/** Filters run in three stages: those that need only the observations, then those that need GeoVaLs, then those that need H(x). */
export function stageOf(filter: CheckOptions | AssignmentOptions): 0 | 1 | 2 {
  const mentions = (groups: string): boolean => new RegExp(`"(${groups})/|@(${groups})"`).test(JSON.stringify(filter));
  if (filter["defer to post"] || filter.filter === "Background Check" || mentions("HofX|ObsDiag|ObsBiasData")) return 2;
  return mentions("GeoVaLs") ? 1 : 0;
}
