import type { Localization } from "../../core/contracts/localization.ts";
import { choice, section, z } from "../../core/index.ts";
import { csvShape, type CsvOptions } from "../formats/obs-csv.ts";
import { measureOf } from "../formats/units.ts";
import { superobsSchema } from "./superobs.ts";
import { type VariableOptions, variableSchema } from "./variables.ts";

/** One file of observations, and what to do with it. */
export interface ObservationOptions {
  /** Names its observation types and its feedback file. */
  name: string;
  /** A NetCDF file by IODA or CF, an obs_seq file, or a table. */
  file: string;
  /** For each observed variable, the model's variable that it measures. Channel 7 of x is `x_7`. */
  variables: Readonly<Record<string, string>>;
  /** The same for variables that are not assimilated, but whose `HofX` a filter needs. */
  simulated?: Readonly<Record<string, string>>;
  /** The errors' standard deviation in the model's units, in place of the file's. */
  stdDev?: number;
  /** Or else the column that has them. */
  errors?: string;
  /** Brings the file's values to the model's units, as scale × value + offset. Its errors are scaled too. */
  convert?: { scale?: number; offset?: number };
  /** In a variable with levels: the one, counted from 0, that all observations see. */
  level?: number;
  /** Or else the column with each one's vertical coordinate. */
  vertical?: string;
  /** Its units, such as m or hPa, if its file does not say and they are not the model's. */
  verticalUnits?: string;
  /** Averages the observations in each box of this size, in the grid's units, and of this height, in those of `vertical`. */
  superobs?: {
    size: number;
    height?: number;
    /** Between the errors within a box. @defaultValue 0 */
    correlation?: number;
  };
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

const columnName = z.string().transform((name) => (/[/@]/.test(name) ? name : `MetaData/${name}`));

export const observationShape = {
  name: z.string().regex(/^[A-Za-z0-9][\w-]{0,63}$/, { error: "expected up to 64 letters, digits, - and _" }),
  file: z.string(),
  variables: z
    .record(z.string(), z.string(), { error: "expected { observed variable: model variable }" })
    .refine((pairs) => Object.keys(pairs).length > 0, { error: "expected at least one" }),
  simulated: z.record(z.string(), z.string()).default({}),
  stdDev: z.number().positive().optional(),
  errors: columnName.optional(),
  convert: section({
    scale: z.number().refine(Boolean, { error: "expected a number other than 0" }).default(1),
    offset: z.number().default(0),
  }).optional(),
  level: z.int().min(0).optional(),
  vertical: columnName.optional(),
  verticalUnits: z
    .string()
    .refine(measureOf, { error: "expected a unit of length or pressure, such as m, cm, km, Pa, hPa or dbar" })
    .optional(),
  superobs: superobsSchema.optional(),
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

export const observationSchema = section(observationShape)
  .refine(({ level, vertical }) => level === undefined || vertical === undefined, {
    path: ["vertical"],
    error: "give a level or a vertical coordinate, not both",
  })
  .refine(({ stdDev, errors }) => stdDev === undefined || errors === undefined, {
    path: ["errors"],
    error: "give stdDev or errors, not both",
  })
  .refine(
    ({ vertical, verticalUnits, superobs }) =>
      vertical !== undefined || (verticalUnits ?? superobs?.height) === undefined,
    { path: ["vertical"], error: "verticalUnits and a height of superobs need a vertical coordinate" },
  );

export type CheckedObservationOptions = z.output<typeof observationSchema>;
