// UFO's filters that flag observations. Each says which of them it objects to; the filter's action does the rest.
import { randomSource } from "../../core/basics/random.ts";
import { InputError, z } from "../../core/index.ts";
import { FLAGS, type Verdicts } from "./flags.ts";
import { inPrecisionOf, type NumberColumn, requireNumbers } from "../formats/table.ts";
import { type Path, type Reader, type Variable, variableSchema } from "./variables.ts";

/** What a check sees. */
export interface Scene {
  readonly reader: Reader;
  readonly path: Path;
  /** The filter's variables. */
  readonly targets: readonly Verdicts[];
  /** By `where`. */
  readonly selected: readonly boolean[];
  /** For filters that give none of their own. */
  readonly seed: number;
}

export interface Check<Shape extends z.ZodRawShape = z.ZodRawShape> {
  readonly flag: number;
  readonly options: Shape;
  /** Returns whether it objects to a target's observation at a location. */
  test(options: z.output<z.ZodObject<Shape>>, scene: Scene): (target: number, location: number) => boolean;
}

function defineCheck<Shape extends z.ZodRawShape>(check: Check<Shape>): Check {
  return check;
}

function numbersOf({ reader, path }: Scene, variables: readonly Variable[], key: string): NumberColumn[] {
  return variables.flatMap((variable) =>
    reader.read(variable, [...path, key]).map((column) => requireNumbers(column, variable.name)),
  );
}

function ofTargets({ reader, targets }: Scene, name: (variable: string) => string): NumberColumn[] {
  return targets.map(({ variable }) => requireNumbers(reader.table.get(name(variable)), name(variable)));
}

/** A number, or a variable with one column for all targets or one for each. */
export function perTarget(
  scene: Scene,
  given: number | readonly Variable[],
  key: string,
): (target: number, location: number) => number {
  if (typeof given === "number") return () => given;
  const columns = numbersOf(scene, given, key);
  if (columns.length !== 1 && columns.length !== scene.targets.length) {
    throw new InputError(
      `"${key}" has ${columns.length} channels, but the filter has ${scene.targets.length} variables`,
    );
  }
  return (target, location) => columns[columns.length === 1 ? 0 : target].values[location];
}

const boundsCheck = defineCheck({
  flag: FLAGS.bounds,
  options: {
    minvalue: z.number().default(-Infinity),
    maxvalue: z.number().default(Infinity),
    "test variables": z.array(variableSchema).min(1).optional(),
    "treat missing as out of bounds": z.boolean().default(true),
    "flag all filter variables if any test variable is out of bounds": z.boolean().default(false),
  },
  test(options, scene) {
    const tested = options["test variables"];
    const columns = tested
      ? numbersOf(scene, tested, "test variables")
      : ofTargets(scene, (variable) => `ObsValue/${variable}`);
    const beyond = (column: NumberColumn, location: number): boolean => {
      const value = column.values[location];
      if (Number.isNaN(value)) return options["treat missing as out of bounds"];
      return value < inPrecisionOf(column, options.minvalue) || value > inPrecisionOf(column, options.maxvalue);
    };
    const together =
      columns.length === 1 || (tested && options["flag all filter variables if any test variable is out of bounds"]);
    if (!together && columns.length !== scene.targets.length) {
      throw new InputError(
        `There are ${columns.length} test variables for ${scene.targets.length} filter variables; they pair one to one`,
      );
    }
    return (target, location) =>
      scene.selected[location] &&
      (together ? columns.some((column) => beyond(column, location)) : beyond(columns[target], location));
  },
});

const threshold = z.union([z.number().min(0), variableSchema.transform((variable) => [variable])]).optional();

const backgroundCheck = defineCheck({
  flag: FLAGS.background,
  options: {
    threshold,
    "absolute threshold": threshold,
    "function absolute threshold": z.array(variableSchema).min(1).optional(),
    "threshold wrt background error": z.boolean().default(false),
    test_hofx: z.string().default("HofX"),
  },
  test(options, scene) {
    const { threshold: relative, "absolute threshold": absolute, "function absolute threshold": byFunction } = options;
    if (((relative ?? absolute) === undefined) === (byFunction === undefined)) {
      throw new InputError('Give "threshold", "absolute threshold" or both, or else "function absolute threshold"');
    }
    if (options["threshold wrt background error"] && relative === undefined)
      throw new InputError('"threshold wrt background error" needs a "threshold"');
    const values = ofTargets(scene, (variable) => `ObsValue/${variable}`);
    const simulated = ofTargets(scene, (variable) => `${options.test_hofx}/${variable}`);
    const spreads = options["threshold wrt background error"]
      ? ofTargets(scene, (variable) => `ObsDiag/${variable}_background_error`)
      : undefined;
    const inErrors = perTarget(scene, relative ?? Infinity, "threshold");
    const inUnits = perTarget(
      scene,
      byFunction ?? absolute ?? Infinity,
      byFunction ? "function absolute threshold" : "absolute threshold",
    );
    return (target, location) => {
      const { flags, errors } = scene.targets[target];
      if (!scene.selected[location] || flags[location] !== FLAGS.pass || Number.isNaN(errors[location])) return false;
      const departure = Math.abs(simulated[target].values[location] - values[target].values[location]);
      const [limit, factor] = [inUnits(target, location), inErrors(target, location)];
      // As in UFO, a missing limit rejects.
      return (
        Number.isNaN(limit + factor) ||
        departure > limit ||
        departure > factor * (spreads?.[target].values ?? errors)[location]
      );
    };
  },
});

const thinning = defineCheck({
  flag: FLAGS.thinned,
  options: { amount: z.number().min(0).max(1), "random seed": z.int().optional(), member: z.int().default(0) },
  test({ amount, "random seed": ownSeed, member }, { selected, seed, path }) {
    const random =
      ownSeed === undefined
        ? randomSource(seed + member).stream(path.map(String).join("."))
        : randomSource(ownSeed + member).stream("thinning");
    const dropped = selected.map((chosen) => random.uniform() < amount && chosen);
    return (_, location) => dropped[location];
  },
});

export const CHECKS: Readonly<Record<string, Check>> = {
  "Bounds Check": boundsCheck,
  "Background Check": backgroundCheck,
  "Domain Check": {
    flag: FLAGS.domain,
    options: {},
    test:
      (_, { selected }) =>
      (_target, location) =>
        !selected[location],
  },
  BlackList: {
    flag: FLAGS.blacklisted,
    options: {},
    test:
      (_, { selected }) =>
      (_target, location) =>
        selected[location],
  },
  Thinning: thinning,
};
