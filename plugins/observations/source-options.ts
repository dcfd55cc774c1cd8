import { choice, section, z } from "../../core/index.ts";
import type { Localization } from "../../core/toolbox.ts";
import { csvShape, type CsvOptions } from "../formats/obs-csv.ts";
import { type VariableOptions, variableSchema } from "./variables.ts";

/** One file of observations, and what to do with it. */
export interface ObservationOptions {
  /** Names its observation types and its feedback file. */
  name: string;
  /** An IODA file or a CSV file. */
  file: string;
  /** For each observed variable, the model's variable that it measures. Channel 7 of x is `x_7`. */
  variables: Readonly<Record<string, string>>;
  /** The same for variables that are not assimilated, but whose `HofX` a filter needs. */
  simulated?: Readonly<Record<string, string>>;
  /** The errors' standard deviation, in place of the file's `ObsError`. */
  stdDev?: number;
  /** In a variable with levels: the one, counted from 0, that all observations see. */
  level?: number;
  /** Or else the column with each one's vertical coordinate, in the units of the model's. */
  vertical?: string;
  /** On a grid in degrees, the distance is haversine unless it says otherwise, and radii are in metres. */
  localization?: Localization;
  /** Correlates the errors by distance, as `distanceCovariance` does. */
  covariance?: { length: number; correlation?: "gaspari-cohn" | "exponential" | "soar" | "gaussian"; nugget?: number };
  distribution?: "gaussian" | "laplace";
  /** UFO's filters. */
  "obs filters"?: readonly unknown[];
  /** A function whose values are added to the feedback file. */
  "obs function"?: VariableOptions;
  csv?: CsvOptions;
}

export const observationShape = {
  name: z.string().regex(/^[A-Za-z0-9][\w-]{0,63}$/, { error: "expected up to 64 letters, digits, - and _" }),
  file: z.string(),
  variables: z
    .record(z.string(), z.string(), { error: "expected { observed variable: model variable }" })
    .refine((pairs) => Object.keys(pairs).length > 0, { error: "expected at least one" }),
  simulated: z.record(z.string(), z.string()).default({}),
  stdDev: z.number().positive().optional(),
  level: z.int().min(0).optional(),
  vertical: z.string().optional(),
  localization: z.looseObject({}).optional(),
  covariance: section({
    length: z.number().positive(),
    correlation: choice({ "gaspari-cohn": [], exponential: [], soar: [], gaussian: [] }).optional(),
    nugget: z.number().min(0).max(1).optional(),
  }).optional(),
  distribution: choice({ gaussian: [0], laplace: [1] }).optional(),
  "obs filters": z.array(z.unknown()).default([]),
  "obs function": variableSchema.optional(),
  csv: section(csvShape).optional(),
};

export const observationSchema = section(observationShape).refine(
  ({ level, vertical }) => level === undefined || vertical === undefined,
  {
    path: ["vertical"],
    error: "give a level or a vertical coordinate, not both",
  },
);

export type CheckedObservationOptions = z.output<typeof observationSchema>;
