import * as z from "zod";
import { callbackShape, choice, knownPart, parseOptions, section } from "../basics/schema.ts";
import { OBS_CALLBACKS, type ObsType } from "../contracts/index.ts";
import { localizationSchema } from "../layout/localization.ts";

export const obsSettingsSchema = section({
  assimilate: z.boolean().optional(),
  localization: localizationSchema.optional(),
  updates: z.array(z.string()).min(1).optional(),
  outlierThreshold: z.number().min(0).optional(),
  distribution: choice({ gaussian: [0], laplace: [1] }).optional(),
  useGlobalObs: z.boolean().optional(),
});

const obsTypeSchema = section({
  name: z
    .string()
    .min(1)
    .refine((name) => name !== "__proto__", "cannot be __proto__, since results list the types by name"),
  ...obsSettingsSchema.shape,
  ...callbackShape(Object.keys(OBS_CALLBACKS), ["initDimObs"]),
});

export function checkObsType(type: ObsType): z.output<typeof obsSettingsSchema> {
  const name = typeof type?.name === "string" ? [type.name] : [];
  const { assimilate, localization, updates, outlierThreshold, distribution, useGlobalObs } = parseOptions(
    obsTypeSchema,
    knownPart(type, obsTypeSchema),
    ["observations", ...name],
  );
  return { assimilate, localization, updates, outlierThreshold, distribution, useGlobalObs };
}

/** Checks an observation type where it is written, and gives its callbacks their types. */
export function defineObsType(type: ObsType): ObsType {
  checkObsType(type);
  return type;
}
