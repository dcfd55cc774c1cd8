import { InputError, parseOptions } from "../../core/index.ts";
import { BUILT_IN_FUNCTIONS } from "./arithmetic.ts";
import { assign } from "./assignment.ts";
import { CHECKS, perTarget, type Scene } from "./checks.ts";
import { type AssignmentOptions, type CheckOptions, parseFilter, stageOf } from "./filter-options.ts";
import { FLAGS, type Verdicts } from "./flags.ts";
import { type Column, keyOf, type ObsTable } from "../formats/table.ts";
import { at, namesOf, type ObsFunction, type Path, Reader, type VariableOptions, variableSchema } from "./variables.ts";
import { select } from "./where.ts";

/** What {@link controlQuality} is to do. */
export interface QualityControl {
  /** The observed variables, without a group. */
  variables: readonly VariableOptions[];
  /** UFO's `obs filters`, as its YAML has them. */
  filters: readonly unknown[];
  /** Your own functions, beside LinearCombination. */
  functions?: readonly ObsFunction[];
  /** Adds `HofX/…` to the table. It is called after the filters that do not need it. */
  simulate?(): void;
  /** For a Thinning with no `random seed`. @defaultValue 0 */
  seed?: number;
  /** Where the filters stand in a larger file, for messages. */
  path?: readonly PropertyKey[];
}

/** Flags that `accept` cannot take back. */
const FINAL: readonly number[] = [FLAGS.missing, FLAGS.hofxFailed];

function numbersOrMissing(table: ObsTable, name: string): Float64Array {
  return table.find(name) ? table.numbers(name).slice() : new Float64Array(table.locations).fill(NaN);
}

/** Flags follow values as they appear or vanish. */
function flagMissing(table: ObsTable, { variable, flags }: Verdicts): void {
  numbersOrMissing(table, `ObsValue/${variable}`).forEach((value, location) => {
    if (flags[location] === FLAGS.pass || flags[location] === FLAGS.missing)
      flags[location] = Number.isNaN(value) ? FLAGS.missing : FLAGS.pass;
  });
}

function runAssignments(
  filter: AssignmentOptions,
  selected: readonly boolean[],
  { reader, path, targets }: Scene,
): void {
  filter.assignments.forEach((assignment, k) => {
    assign(assignment, selected, reader, [...path, "assignments", k]);
    const assigned = namesOf(assignment).map(keyOf);
    for (const target of targets) {
      const { variable, errors } = target;
      if (assigned.includes(keyOf(`DerivedObsValue/${variable}`))) flagMissing(reader.table, target);
      if (!["ObsError", "DerivedObsError"].some((group) => assigned.includes(keyOf(`${group}/${variable}`)))) continue;
      reader.table
        .numbers(`ObsError/${variable}`)
        .forEach((error, location) => selected[location] && (errors[location] = error));
    }
  });
}

function runCheck(filter: CheckOptions, everything: Scene): void {
  const named = (name: string): Verdicts => {
    const found = everything.targets.find(
      ({ variable }) => keyOf(variable) === keyOf(name.replace(/^(Derived)?ObsValue\//, "")),
    );
    if (found) return found;
    throw new InputError(
      `${name} is not an observed variable. These are: ${everything.targets.map(({ variable }) => variable).join(", ")}`,
    );
  };
  const scene = {
    ...everything,
    targets: filter["filter variables"]?.flatMap(namesOf).map(named) ?? everything.targets,
  };
  const { flag, test } = CHECKS[filter.filter];
  const objects = test(filter, scene);
  const { name: action, "inflation factor": factor = 1, "inflation variable": variable } = filter.action;
  const inflation = perTarget(scene, variable ? [variable] : factor, "action");
  scene.targets.forEach(({ flags, errors }, target) => {
    for (let location = 0; location < flags.length; location++) {
      if (!objects(target, location)) continue;
      if (action === "accept" && !FINAL.includes(flags[location])) flags[location] = FLAGS.pass;
      if (action === "accept" || flags[location] !== FLAGS.pass) continue;
      if (action === "inflate error") errors[location] *= inflation(target, location);
      else flags[location] = action === "reject" ? flag : FLAGS.passive;
    }
  });
}

/** Runs UFO's filters on a table, which assignments may add to. The first reason that an observation is rejected for sticks. */
export function controlQuality(
  table: ObsTable,
  { variables, filters, functions = [], simulate, seed = 0, path = ["filters"] }: QualityControl,
): Verdicts[] {
  const reader = new Reader(table, [...BUILT_IN_FUNCTIONS, ...functions]);
  const parsed = filters.map((given, k) => ({ filter: parseFilter(given, [...path, k]), here: [...path, k] as Path }));
  const targets = variables
    .flatMap((variable) => namesOf(parseOptions(variableSchema, variable, ["variables"])))
    .map((variable) => ({
      variable,
      flags: new Uint8Array(table.locations),
      errors: numbersOrMissing(table, `ObsError/${variable}`),
    }));
  for (const target of targets) flagMissing(table, target);

  const runStage = (stage: number): void => {
    for (const { filter, here } of parsed.filter((entry) => stageOf(entry.filter) === stage)) {
      const scene = { reader, path: here, targets, seed, selected: select(filter, reader, here) };
      at(here, () =>
        "assignments" in filter ? runAssignments(filter, scene.selected, scene) : runCheck(filter, scene),
      );
    }
  };
  runStage(0);
  runStage(1);
  simulate?.();
  const flagWhere = ({ flags }: Verdicts, values: Float64Array, flag: number): void =>
    values.forEach(
      (value, location) => Number.isNaN(value) && flags[location] === FLAGS.pass && (flags[location] = flag),
    );
  const flagUnsimulated = (): void => {
    for (const target of targets)
      if (table.find(`HofX/${target.variable}`))
        flagWhere(target, table.numbers(`HofX/${target.variable}`), FLAGS.hofxFailed);
  };
  flagUnsimulated();
  runStage(2);
  // The last stage may have derived values, or taken flags back, where there is no H(x).
  flagUnsimulated();
  for (const target of targets) {
    flagWhere(target, table.numbers(`ObsValue/${target.variable}`), FLAGS.missing);
    flagWhere(target, target.errors, FLAGS.missing);
  }
  return targets;
}

/** Evaluates a function, such as UFO's `obs function`, and returns one column for each of its channels. */
export function evaluateObsFunction(
  table: ObsTable,
  variable: VariableOptions,
  functions: readonly ObsFunction[] = [],
): Column[] {
  return new Reader(table, [...BUILT_IN_FUNCTIONS, ...functions]).read(parseOptions(variableSchema, variable), []);
}
