// The options that code and YAML share, and their one schema.
import * as z from "zod";
import type { ObsSettings } from "../observations/obs-type.ts";
import { obsSettingsSchema } from "../observations/obs-type.ts";
import { type Bounds, boundsSchema, type InflationOptions, inflationSchema } from "./adjustments.ts";
import { choice, section } from "./schema.ts";

/** A method chosen by PDAF's numbers. Its other options keep their names. */
export interface PdafMethodOptions {
  filtertype: number;
  /** @defaultValue 0 */
  subtype?: number;
  [option: string]: unknown;
}

/** Incremental analysis update: the model goes on from the forecast, and gets the increment in shares. */
export interface IauOptions {
  /** The number of model steps that get a share. Not needed with a list of weights. */
  steps?: number;
  /** Equal shares, shares that rise and fall, or your own, which are used as they are. @defaultValue "constant" */
  weights?: "constant" | "triangular" | number | readonly number[];
}

/** The settings of an assimilation that are plain data, and so can stand in a YAML file. */
export interface Options<MethodOptions = { name: string }> {
  /** The version of this format. @defaultValue 1 */
  version?: 1;
  /** A method's name, or the name with its options. */
  method: (MethodOptions extends { name: infer Name } ? Name : never) | MethodOptions | PdafMethodOptions;
  members: number;
  /** Threads, counting the calling one. With "auto", others start once they would pay, for the analysis only. @defaultValue "auto" */
  threads?: number | "auto";
  /** Keys all random numbers. @defaultValue 0 */
  seed?: number;
  iau?: IauOptions;
  inflation?: InflationOptions;
  /** By field. A state with no named fields is called "state". */
  bounds?: Record<string, Bounds>;
  /** Reads and observes before the forecast's `prePostStep`, not after it. PDAF's `type_obs_init` 0. @defaultValue false */
  observeFirst?: boolean;
  /** Replaces observed values by H(truth) plus random errors. Needs the `trueState` callback. @defaultValue false */
  syntheticObservations?: boolean;
  /** How much each result holds. Only "full" makes extra calls of a type's `obsOp`. @defaultValue "standard" */
  diagnostics?: "minimal" | "standard" | "full";
  /** A local domain whose analysis each result explains. */
  explainDomain?: number;
  /** Overrides the settings of observation types, by name. */
  obsTypes?: Record<string, ObsSettings>;
}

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

export const optionsShape = {
  version: z.literal(1, { error: "this release reads version 1" }).default(1),
  method: z.custom<unknown>((value) => value !== undefined, { error: "a method is needed, such as { name: lestkf }" }),
  members: z.int().min(1),
  threads: z
    .union([z.int().min(1).max(1024), z.literal("auto")], {
      error: 'expected a whole number from 1 to 1024, or "auto"',
    })
    .default("auto"),
  seed: z.int().default(0),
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
