// UFO's Variable Assignment.
import { InputError, section, z } from "../../core/index.ts";
import { parseTime } from "../formats/numbers.ts";
import { type Column, modernName } from "../formats/table.ts";
import { at, integerSet, namesOf, type Path, type Reader, variableSchema } from "./variables.ts";

export const assignmentSchema = section({
  name: z
    .string()
    .transform(modernName)
    .pipe(z.string().regex(/^[^/]+\/[^/]+$/, { error: "expected Group/name" })),
  channels: integerSet.optional(),
  type: z.enum(["float", "int", "string", "datetime"]).optional(),
  value: z.union([z.number(), z.string()]).optional(),
  "source variable": variableSchema.optional(),
  function: variableSchema.optional(),
  epoch: z
    .string()
    .transform(parseTime)
    .pipe(z.number({ error: "expected an ISO 8601 time" }))
    .optional(),
}).refine(
  (given) =>
    [given.value, given["source variable"], given.function].filter((source) => source !== undefined).length === 1,
  {
    error: 'expected exactly one of "value", "source variable" and "function"',
  },
);

type Assignment = z.output<typeof assignmentSchema>;
type Value = number | string | undefined;

function constant(given: number | string, type: Column["type"]): Value {
  if (given === "missing") return type === "string" ? undefined : NaN;
  if (type === "string") return String(given);
  const value = type === "datetime" ? parseTime(String(given)) : typeof given === "number" ? given : NaN;
  if (Number.isNaN(value) || (type === "int" && !Number.isInteger(value)))
    throw new InputError(`${JSON.stringify(given)} is no value of type ${type}`);
  return value;
}

function converted(source: Column, type: Column["type"], epoch: number | undefined): (location: number) => Value {
  const fromTime = source.type === "datetime" && type !== "datetime";
  if ((source.type === "string") !== (type === "string") || (type === "datetime" && source.type !== "datetime")) {
    throw new InputError(`A variable of type ${source.type} cannot be assigned to one of type ${type}`);
  }
  if (fromTime !== (epoch !== undefined))
    throw new InputError('An "epoch" is needed to turn a time into a number, and only for that');
  if (source.type === "string") return (location) => source.values[location];
  return (location) => {
    const value = source.values[location] - (epoch ?? 0);
    return type === "int" ? Math.sign(value) * Math.round(Math.abs(value)) : value;
  };
}

function assignOne(assignment: Assignment, selected: readonly boolean[], reader: Reader, path: Path): void {
  const { table } = reader;
  if (/^ObsValue\//i.test(assignment.name)) throw new InputError("ObsValue cannot be assigned to. Use DerivedObsValue");
  const names = namesOf(assignment);
  const from = assignment.function ?? assignment["source variable"];
  // Copies, so that assigning one channel cannot change what a later one reads.
  const sources =
    from &&
    reader
      .read(
        from,
        [...path, assignment.function ? "function" : "source variable"],
        assignment.epoch !== undefined || assignment.type === "datetime",
      )
      .map((column) => ({ ...column, values: column.values.slice() }) as Column);
  if (sources && sources.length !== names.length)
    throw new InputError(`The source has ${sources.length} channel(s), but ${assignment.name} has ${names.length}`);
  names.forEach((name, k) => {
    const existing = table.holds(name) ? table.get(name) : undefined;
    const type = existing?.type ?? assignment.type;
    if (!type) throw new InputError(`${name} is new, so it needs a type`);
    if ((assignment.type ?? type) !== type) throw new InputError(`${name} has the type ${type} already`);
    const fixed = sources ? undefined : constant(assignment.value as number | string, type);
    const valueAt = sources ? converted(sources[k], type, assignment.epoch) : (): Value => fixed;
    const values = selected.map((chosen, location) =>
      chosen ? valueAt(location) : (existing?.values[location] ?? constant("missing", type)),
    );
    const single = !existing && sources !== undefined && sources[k].type !== "string" && sources[k].single;
    table.set(
      name,
      type === "string"
        ? { type, values: values as string[] }
        : { type, values: Float64Array.from(values as number[]), single },
    );
  });
}

/** A new variable is missing where `where` does not select; an existing one keeps its values there. */
export function assign(assignment: Assignment, selected: readonly boolean[], reader: Reader, path: Path): void {
  at(path, () => assignOne(assignment, selected, reader, path));
}
