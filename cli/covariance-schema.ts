// The YAML file of `pdaf-ts covariance`.
import { section, z } from "../core/index.ts";
import { optionsShape } from "../core/options/options.ts";
import { bumpShape } from "../plugins/covariances/bump/keys.ts";
import { OPERATIONS } from "../plugins/covariances/bump/operators.ts";
import { ensembleSchema } from "../plugins/gridded/ensemble-options.ts";

const operation = z.enum(Object.keys(OPERATIONS) as (keyof typeof OPERATIONS)[]);
const parameter = z.enum(["stddev", "var", "cor_rh", "cor_rv", "loc_rh", "loc_rv", "dirac"]);

export const covarianceFileSchema = section({
  version: optionsShape.version,
  bump: section({
    ensemble: ensembleSchema,
    ...bumpShape,
    output: z.array(section({ parameter, file: z.string() })).default([]),
    "operators application": z
      .array(section({ input: z.string(), "bump operators": z.array(operation).min(1), output: z.string() }))
      .default([]),
    ndir: z.int().optional(),
    londir: z.array(z.number()).default([]),
    latdir: z.array(z.number().min(-90).max(90)).default([]),
    levdir: z.array(z.int().min(1)).optional(),
    ivdir: z.array(z.int().min(1)).optional(),
  }),
});

export type CovarianceKeys = z.output<typeof covarianceFileSchema>["bump"];
