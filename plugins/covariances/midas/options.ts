import { InvalidOption, parseOptions, section, z } from "../../../core/index.ts";
import { type MidasStatistics, levelsOf } from "./statistics.ts";

/** Options of {@link midasRoot}. Where one takes a record, its keys are the variables' names. */
export interface MidasOptions {
  /** The Gaussian grid's number of longitudes, at least 2 · ntrunc + 1. */
  ni: number;
  /** Its number of latitudes, at least ntrunc + 1. */
  nj: number;
  /** The highest total wavenumber. @defaultValue 108 */
  ntrunc?: number;
  /** Multiplies the variances. A variable may have one for each level. */
  scaleFactor: number | Readonly<Record<string, number | readonly number[]>>;
  /** The length of the Gaussian horizontal localization, in metres. 0 turns it off. @defaultValue 3e6 */
  rpor?: number | Readonly<Record<string, number>>;
  /** The distance in ln p at which vertical localization reaches zero. 0 turns it off. @defaultValue 4 */
  rvloc?: number | Readonly<Record<string, number>>;
  /** How many of the weakest vertical modes to drop. @defaultValue 0 */
  numModeZero?: number;
  /** Which stored form of the standard deviations to use. @defaultValue "GD3D" */
  stddevMode?: "GD3D" | "GD2D" | "SP2D";
  /** The variables to correlate with each other. @defaultValue none */
  crossCornsVarKindCH?: readonly string[];
}

const [RPOR, RVLOC] = [3e6, 4];

/** Some way beyond this, the Legendre functions' starting values underflow where they still matter. */
const HIGHEST_TRUNCATION = 1500;

const factor = z.number().positive();
const reach = z.union([z.number().min(0), z.record(z.string(), z.number().min(0))], {
  error: "expected a number of 0 or more, or one for each variable's name",
});

export const plainOptions = {
  ni: z.int().min(1),
  nj: z.int().min(1),
  ntrunc: z.int().min(0).max(HIGHEST_TRUNCATION).default(108),
  scaleFactor: z.union([factor, z.record(z.string(), z.union([factor, z.array(factor)]))], {
    error: "expected a positive number, or for each variable's name one such number or one for each level",
  }),
  rpor: reach.default(RPOR),
  rvloc: reach.default(RVLOC),
  numModeZero: z.int().min(0).default(0),
  stddevMode: z.enum(["GD3D", "GD2D", "SP2D"]).default("GD3D"),
  crossCornsVarKindCH: z.array(z.string()).default([]),
};

export interface VariableSettings {
  readonly rpor: number;
  readonly rvloc: number;
  /** One for each level. */
  readonly scaleFactors: readonly number[];
}

export type Settings = z.output<z.ZodObject<typeof plainOptions>> & {
  /** In the order of the statistics' variables. */
  readonly byVariable: readonly VariableSettings[];
};

function requireKnown(option: string, given: readonly string[], names: readonly string[]): void {
  const unknown = given.find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new InvalidOption([option], `there are no statistics for "${unknown}", only for: ${names.join(", ")}`);
}

/** Checks the options against each other and the statistics, and spells them out for each variable. */
export function settingsFor({ variables }: MidasStatistics, options: MidasOptions): Settings {
  const parsed = parseOptions(section(plainOptions), options);
  const { ni, nj, ntrunc, numModeZero, crossCornsVarKindCH: coupled } = parsed;
  if (ni <= 2 * ntrunc || nj <= ntrunc) {
    const needed = `at least ${2 * ntrunc + 1} longitudes and ${ntrunc + 1} latitudes`;
    throw new InvalidOption(["ntrunc"], `${ntrunc} needs ${needed}, but the grid has ${ni} and ${nj}`);
  }
  const modes = Math.max(...variables.map(levelsOf));
  if (numModeZero >= modes)
    throw new InvalidOption(["numModeZero"], `${numModeZero} would leave none of the ${modes} vertical modes`);

  const names = variables.map(({ name }) => name);
  requireKnown("crossCornsVarKindCH", coupled, names);
  if (new Set(coupled).size === 1) throw new InvalidOption(["crossCornsVarKindCH"], "expected two variables or more");
  for (const option of ["scaleFactor", "rpor", "rvloc"] as const)
    if (typeof parsed[option] === "object") requireKnown(option, Object.keys(parsed[option]), names);

  const byVariable = variables.map((variable) => {
    const [{ name }, levels] = [variable, levelsOf(variable)];
    const own = <Value>(option: number | Record<string, Value>): number | Value | undefined =>
      typeof option === "number" ? option : option[name];
    const given = own(parsed.scaleFactor) ?? [];
    const scaleFactors = typeof given === "number" ? new Array<number>(levels).fill(given) : given;
    if (scaleFactors.length !== levels) {
      const problem = `expected one factor, or one for each of the ${levels} levels, but got ${scaleFactors.length}`;
      throw new InvalidOption(["scaleFactor", name], problem);
    }
    return { rpor: own(parsed.rpor) ?? RPOR, rvloc: own(parsed.rvloc) ?? RVLOC, scaleFactors };
  });
  return { ...parsed, byVariable };
}
