// Options that apply to any method.
import * as z from "zod";
import { choice, section } from "./schema.ts";

/** Inflation by a factor for each state element, which learns from the increments, and is remembered between cycles. */
export interface AdaptiveInflationOptions {
  /** The assumed error of a factor, which sets how fast it learns. @defaultValue 0.2 */
  stdDev?: number;
  /** The share of a factor's excess over 1 that it keeps from one analysis to the next. @defaultValue 0.995 */
  damping?: number;
  /** The largest factor for a variance. @defaultValue 2 */
  maxFactor?: number;
}

/** What is done to the perturbations after each analysis, in this order. */
export interface InflationOptions {
  /** Relaxation to prior perturbations: the forecast's share in them. @defaultValue 0 */
  rtpp?: number;
  /** Relaxation to prior spread: the forecast's share in each element's spread. @defaultValue 0 */
  rtps?: number;
  /** `true` takes the defaults. @defaultValue false */
  adaptive?: boolean | AdaptiveInflationOptions;
  /** Multiplies them. @defaultValue 1 */
  factor?: number;
}

/** The range that a field stays in. */
export interface Bounds {
  lower?: number;
  upper?: number;
  /** "log" analyses the logarithm of the distance to one bound, or the logit between two. "clip" cuts the analysis off. @defaultValue "log" */
  transform?: "log" | "clip";
  /** Moves the logarithm's poles this far outside the bounds, so that values may lie on them. @defaultValue 0 */
  margin?: number;
}

const share = z.number().min(0).max(1);

const adaptiveSchema = section({
  stdDev: z.number().min(0).default(0.2),
  damping: share.default(0.995),
  maxFactor: z.number().min(1).default(2),
});

export const fixedInflationShape = {
  rtpp: share.default(0),
  // Systems with sparse observations are often run with somewhat more than the prior's spread.
  rtps: z.number().min(0).max(2).default(0),
  factor: z.number().positive().default(1),
};

export const inflationSchema = section({
  ...fixedInflationShape,
  adaptive: z
    .preprocess((given) => (given === true ? {} : given === false ? undefined : given), adaptiveSchema.optional())
    .optional(),
});

export const boundsSchema = section({
  lower: z.number().optional(),
  upper: z.number().optional(),
  transform: choice({ log: [], clip: [] }).default("log"),
  margin: z.number().min(0).default(0),
})
  .refine(({ lower = -Infinity, upper = Infinity }) => lower < upper, {
    path: ["upper"],
    error: "it must be above lower",
  })
  .refine(
    ({ lower, upper, transform, margin }) => (lower ?? upper) !== undefined || (transform === "log" && margin === 0),
    {
      error: "expected lower, upper or both",
    },
  )
  .refine(({ transform, margin }) => transform === "log" || margin === 0, {
    path: ["margin"],
    error: "only log has one",
  });
