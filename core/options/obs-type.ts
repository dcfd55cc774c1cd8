import * as z from "zod";
import { callbackShape, choice, knownPart, parseOptions, section } from "../basics/schema.ts";
import { type ActiveObsType, type LiveObsType, OBS_CALLBACKS, type ObsType } from "../contracts/index.ts";
import { localizationSchema } from "../layout/localization.ts";

export const obsSettingsSchema = section({
  assimilate: z.boolean().optional(),
  localization: localizationSchema.optional(),
  updates: z.array(z.string()).min(1).optional(),
  outlierThreshold: z.number().min(0).optional(),
  distribution: choice({ gaussian: [0], laplace: [1] }).optional(),
  circular: z.number().positive().optional(),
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

const CONSTANTS = ["coords", "stdDev", "variances", "covariance", "operator"] as const;

/** The constants are checked with each update's values. */
const liveTypeSchema = section({
  ...obsTypeSchema.shape,
  ...callbackShape(["initDimObs"]),
  ...Object.fromEntries(CONSTANTS.map((key) => [key, z.unknown().optional()])),
});

/** @param mayBeLive - Whether `update` can give the type its observations. */
export function checkObsType(
  type: ObsType | LiveObsType,
  mayBeLive = false,
): z.output<typeof obsSettingsSchema> & Pick<ActiveObsType, "constants"> {
  const name = typeof type?.name === "string" ? [type.name] : [];
  const live = mayBeLive && type?.initDimObs === undefined ? type : undefined;
  const schema = live ? liveTypeSchema : obsTypeSchema;
  const { assimilate, localization, updates, outlierThreshold, distribution, circular, useGlobalObs } = parseOptions(
    schema,
    knownPart(type, schema),
    ["observations", ...name],
  );
  const constants = live && Object.fromEntries(CONSTANTS.map((key) => [key, live[key]]));
  return { assimilate, localization, updates, outlierThreshold, distribution, circular, useGlobalObs, constants };
}

/** Checks an observation type where it is written, and gives its callbacks their types. */
export function defineObsType(type: ObsType): ObsType {
  checkObsType(type);
  return type;
}
