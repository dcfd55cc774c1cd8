// Options that apply to any method.
import * as z from "zod";
import { choice, section } from "../basics/schema.ts";

const share = z.number().min(0).max(1);

const adaptiveSchema = section({
  stdDev: z.number().min(0).default(0.2),
  damping: share.default(0.995),
  maxFactor: z.number().min(1).default(2),
});

// Systems with sparse observations are often run with somewhat more than the prior's spread.
const [rtps, factor, minSpread] = [z.number().min(0).max(2), z.number().positive(), z.number().min(0)];

export const fixedInflationShape = {
  rtpp: share.default(0),
  rtps: rtps.default(0),
  factor: factor.default(1),
  minSpread: minSpread.optional(),
  fields: z.record(z.string(), section({ rtpp: share, rtps, factor, minSpread }).partial()).optional(),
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
