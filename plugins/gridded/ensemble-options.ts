import { section, z } from "../../core/index.ts";

/** An index from 0, `last`, or a date in the file's calendar. */
export type RecordChoice = number | string;

/** What a variable's metadata do not say. Names are of variables in the members' files or in the `grid` file. */
export interface VariableLayout {
  longitude?: string;
  latitude?: string;
  /** Their unit, if they have none. */
  sphere?: "degrees" | "radians";
  /** Cartesian coordinates, in their place. */
  x?: string;
  y?: string;
  /** For each of those, the length after which it wraps, or 0. */
  period?: number | readonly number[];
  /** The vertical coordinate, for each level or each element. A list is added up. */
  levels?: string | readonly string[];
  /** The way that it grows. */
  positive?: "up" | "down";
  /** A variable that is 0 on land. With `false`, none is looked for. */
  mask?: string | false;
  /** The variable's own value on land, in every member. */
  maskValue?: number;
}

/** Where an ensemble is stored. */
export interface EnsembleOptions {
  /** One file for each member, or one that holds them all. A pattern with * is expanded, with numbers in numeric order. */
  files: string | readonly string[];
  /** The variables that make up the state. A text matrix holds one, which this names. */
  variables: readonly string[];
  /** In a single file, the dimension that counts the members. Names such as member, ens and realization are found without it. */
  memberDimension?: string;
  /** The time to analyse, or one record for each of several dimensions. Without it, all records count as levels. */
  record?: number | string | Readonly<Record<string, number | string>>;
  /** A file with the coordinates and masks that the members lack. */
  grid?: string;
  /** By variable. */
  layout?: Readonly<Record<string, VariableLayout>>;
  /** The coordinate variable, if its units or its name do not give it away. */
  longitude?: string;
  latitude?: string;
  /** Set it to false for members that are meant to be of different times. @defaultValue true */
  sameTime?: boolean;
  /** With false, a place that is missing in any member, as a dry one is, stays as it is in all. @defaultValue true */
  sameMask?: boolean;
  /** Writes the analysis members as NetCDF-4, with the state's variables in double precision. */
  unpack?: boolean;
}

const name = z.string().optional();
const names = z.union([z.string(), z.array(z.string()).min(1)], { error: "expected a name, or a list of them" });
const recordChoice = z.union([z.int().min(0), z.string()]);

const layoutSchema = section({
  ...{ longitude: name, latitude: name, x: name, y: name },
  sphere: z.enum(["degrees", "radians"]).optional(),
  period: z.union([z.number().min(0), z.array(z.number().min(0)).min(1).max(2)]).optional(),
  levels: names.optional(),
  positive: z.enum(["up", "down"]).optional(),
  mask: z.union([z.string(), z.literal(false)], { error: "expected a variable's name, or false" }).optional(),
  maskValue: z.number().optional(),
}).refine(
  ({ longitude, latitude, sphere, x, y, period }) =>
    (longitude ?? latitude ?? sphere) === undefined || (x ?? y ?? period) === undefined,
  {
    error: "give longitude, latitude and sphere, or else x, y and period",
  },
);

export const ensembleSchema = section({
  files: z.union([z.string(), z.array(z.string()).min(1)], {
    error: "expected a file, a pattern such as ens_*.nc, or a list",
  }),
  variables: z
    .array(z.string())
    .min(1)
    .refine((all) => new Set(all).size === all.length, { error: "a variable is listed twice" }),
  memberDimension: name,
  record: z
    .union([recordChoice, z.record(z.string(), recordChoice)], {
      error: "expected an index from 0, last, a date, or one of those for each dimension",
    })
    .optional(),
  grid: name,
  layout: z.record(z.string(), layoutSchema).optional(),
  longitude: name,
  latitude: name,
  sameTime: z.boolean().optional(),
  sameMask: z.boolean().optional(),
  unpack: z.boolean().optional(),
});

export function layoutOption({ layout = {} }: Pick<EnsembleOptions, "layout">, variable: string): VariableLayout {
  return Object.hasOwn(layout, variable) ? layout[variable] : {};
}
