// The YAML file of `pdaf-ts analyze`: the library's options, and where the files are.
import { section, z } from "../core/index.ts";
import { localizationSchema } from "../core/layout/localization.ts";
import { fixedInflationShape } from "../core/options/adjustments.ts";
import { optionsShape } from "../core/options/options.ts";
import { DESCRIBED } from "../plugins/roots/described.ts";
import { FAMILIES, ROOT_KEYS } from "../plugins/covariances/named.ts";
import { ensembleSchema } from "../plugins/gridded/ensemble-options.ts";
import { builtInMethods } from "../plugins/index.ts";
import { FILTER_SCHEMAS } from "../plugins/observations/filter-options.ts";
import { observationShape } from "../plugins/observations/source-options.ts";

const { version, method, threads, seed, bounds, diagnostics, explainDomain, obsTypes } = optionsShape;

const shape = {
  version,
  method,
  ensemble: ensembleSchema,
  observations: z.array(z.unknown()).default([]),
  module: z.string().optional(),
  out: z.string().optional(),
  threads,
  seed,
  // Adaptive inflation has nothing to remember its factors in, since each analysis is a process of its own.
  inflation: section(fixedInflationShape).optional(),
  bounds,
  diagnostics,
  explainDomain,
  obsTypes,
};

/** Methods and observations are checked further on, once a module has added its plugins. */
export const runFileSchema = section(shape);

/** For editors. It has the parts that the run checks later filled in, for all that is built in. */
export function jsonSchema(): object {
  const names = builtInMethods.map(({ name }) => name);
  const foreignName = z.string().meta({ not: { enum: names }, description: "A method that the module's plugins add" });
  const root = z
    .union([
      ...[...FAMILIES.values()].map(({ schema }) => schema),
      DESCRIBED.diagonal,
      z.record(z.string(), DESCRIBED.diagonal),
    ])
    .optional();
  const rootsAmong = (options: object): z.ZodRawShape =>
    Object.fromEntries(ROOT_KEYS.filter((key) => key in options).map((key) => [key, root]));
  const whole = section({
    ...shape,
    method: z.union([
      z.enum(names),
      foreignName,
      ...builtInMethods.map(({ name, options }) =>
        section({ name: z.literal(name), ...options, ...rootsAmong(options) }),
      ),
      z.looseObject({ name: foreignName }),
      z.looseObject({ filtertype: z.int(), subtype: z.int().optional() }),
    ]),
    observations: z
      .array(
        section({
          ...observationShape,
          localization: localizationSchema.optional(),
          "obs filters": z.array(z.union([...FILTER_SCHEMAS.values()])).optional(),
        }),
      )
      .optional(),
  });
  return {
    title: "A run of pdaf-ts analyze",
    ...z.toJSONSchema(whole, { io: "input", unrepresentable: "any", reused: "ref", target: "draft-7" }),
  };
}
