// The options that code and YAML share, and their one schema.
import * as z from "zod";
import { callbackShape, choice, section } from "../basics/schema.ts";
import { boundsSchema, inflationSchema } from "./adjustments.ts";
import { obsSettingsSchema } from "./obs-type.ts";

const iauSchema = section({
  steps: z.int().min(1).optional(),
  weights: z
    .union([z.array(z.number()).min(1), choice({ constant: [1], triangular: [2] })], {
      error: "expected constant (1), triangular (2) or a list of weights",
    })
    .default("constant"),
}).refine(
  ({ steps, weights }) => (Array.isArray(weights) ? (steps ?? weights.length) === weights.length : steps !== undefined),
  {
    path: ["steps"],
    error: "expected the number of steps, which must match any list of weights",
  },
);

const startTimeSchema = z.union(
  [z.number(), z.date(), z.union([z.iso.date(), z.iso.datetime({ offset: true })]).transform((text) => new Date(text))],
  { error: "expected a number, a Date, or a text such as 2024-05-01T06:00:00Z" },
);

export const optionsShape = {
  version: z.literal(1, { error: "this release reads version 1" }).default(1),
  method: z.custom<unknown>((value) => value !== undefined, { error: "a method is needed, such as { name: lestkf }" }),
  members: z.int().min(1),
  threads: z
    .union([z.int().min(1).max(1024), z.literal("auto")], {
      error: 'expected a whole number from 1 to 1024, or "auto"',
    })
    .default("auto"),
  blas: z.union([z.boolean(), z.string().min(1)], { error: "expected true, false or a library's path" }).optional(),
  seed: z.int().default(0),
  startTime: startTimeSchema.optional(),
  timeUnit: z.enum(["milliseconds", "seconds", "minutes", "hours", "days"]).default("milliseconds"),
  // It is checked against the fields.
  modelNoise: z.unknown().optional(),
  replaceFailed: z.number().min(0).lt(1, { error: "expected a share of the members, under 1" }).default(0),
  keepResults: z.int().min(1).optional(),
  iau: iauSchema.optional(),
  inflation: inflationSchema.optional(),
  bounds: z.record(z.string(), boundsSchema).default({}),
  observeFirst: z.boolean().default(false),
  syntheticObservations: z.boolean().default(false),
  diagnostics: choice({ minimal: [], standard: [], full: [] }).default("standard"),
  explainDomain: z.int().min(0).optional(),
  obsTypes: z.record(z.string(), obsSettingsSchema).default({}),
};

export type CheckedOptions = z.output<z.ZodObject<typeof optionsShape>>;

export const checkpointSchema = section({
  folder: z.string().min(1),
  resume: z.boolean().default(false),
  every: z.int().min(1).optional(),
  settings: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).default({}),
  ...callbackShape(["save", "restore"]),
}).refine(({ save, restore }: Record<string, unknown>) => !save === !restore, {
  error: "save and restore need each other",
});
