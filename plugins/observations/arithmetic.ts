// UFO's ObsFunction/Arithmetic, also known as LinearCombination. Channels pair by position and are not summed.
import { InputError, parseOptions, z } from "../../core/index.ts";
import { requireNumbers } from "../formats/table.ts";
import { defineObsFunction, type ObsFunction, type VariableOptions, variableSchema } from "./variables.ts";

const base = z.union(
  [
    z
      .number()
      .positive()
      .refine((value) => value !== 1),
    z.literal(["e", ""]),
  ],
  { error: 'expected a base above 0 other than 1, "e", or "" for none' },
);

const LISTS = {
  coefs: z.array(z.number()).optional(),
  exponents: z.array(z.number()).optional(),
  "log bases": z.array(base).optional(),
  "absolute value": z.array(z.boolean()).optional(),
  truncate: z.array(z.int().min(0)).optional(),
};

/** x^exponent, or with a base, exponent · log x. */
function powerOrLog(x: number, exponent: number, logBase: number | "e" | ""): number {
  if (Number.isNaN(x)) return NaN;
  if (logBase === "") return x ** exponent;
  if (x <= 0) throw new InputError(`The logarithm of ${x} is asked for`);
  return (exponent * Math.log(x)) / (logBase === "e" ? 1 : Math.log(logBase));
}

const arithmetic = defineObsFunction({
  name: "Arithmetic",
  options: {
    variables: z.array(z.custom<VariableOptions>()).min(1),
    ...LISTS,
    "total coefficient": z.number().default(1),
    "total exponent": z.number().default(1),
    "total log base": base.default(""),
    intercept: z.number().default(0),
    "use channel numbers": z.boolean().default(false),
  },
  compute(options, { table, channels, integer, read }) {
    const { variables } = options;
    for (const key of Object.keys(LISTS) as (keyof typeof LISTS)[]) {
      const length = options[key]?.length ?? variables.length;
      if (length !== variables.length)
        throw new InputError(`"${key}" has ${length} entries, but there are ${variables.length} variables`);
    }
    const specs = variables.map((variable) => parseOptions(variableSchema, variable, ["variables"]));
    const inputs = variables.map((variable, i) =>
      read(variable).map((column) => requireNumbers(column, specs[i].name).values),
    );
    const count = channels?.length ?? 1;
    const odd = inputs.findIndex(({ length }) => length !== count);
    if (odd >= 0)
      throw new InputError(`${specs[odd].name} has ${inputs[odd].length} channel(s), but the function has ${count}`);
    const labels = options["use channel numbers"] ? specs[0].channels : undefined;
    if (options["use channel numbers"] && !labels)
      throw new InputError('"use channel numbers" needs a first variable with channels');

    const round = integer ? Math.trunc : Math.fround;
    const term = (given: number, i: number): number => {
      const exponent = options.exponents?.[i] ?? 1;
      if (given < 0 && !Number.isInteger(exponent)) return NaN;
      const size = options["absolute value"]?.[i] ? Math.abs(given) : given;
      const step = options.truncate?.[i];
      return (
        Math.fround(options.coefs?.[i] ?? 1) *
        powerOrLog(step ? step * Math.trunc(size / step) : size, exponent, options["log bases"]?.[i] ?? "")
      );
    };
    const combine = (channel: number, location: number): number => {
      if (inputs.some((columns) => Number.isNaN(columns[channel][location]))) return NaN;
      const sum = inputs.reduce(
        (total, columns, i) => round(total + Math.fround(term(labels?.[channel] ?? columns[channel][location], i))),
        0,
      );
      return round(
        Math.fround(
          options["total coefficient"] * powerOrLog(sum, options["total exponent"], options["total log base"]),
        ) + options.intercept,
      );
    };
    return Array.from({ length: count }, (_, channel) =>
      (integer ? new Float64Array(table.locations) : new Float32Array(table.locations)).map((_, location) =>
        combine(channel, location),
      ),
    );
  },
});

export const BUILT_IN_FUNCTIONS: readonly ObsFunction[] = [{ ...arithmetic, name: "LinearCombination" }, arithmetic];
