import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { Argument, Command } from "commander";
import {
  type AnalysisResult,
  type CovarianceRoot,
  ensembleMean,
  ensembleRoot,
  joinMpi,
  OptionError,
  type Setup,
} from "../index.ts";
import { writeOutputs } from "../plugins/formats/atomic-write.ts";
import type { FieldMap } from "../plugins/report/charts.ts";
import { reportOutput } from "../plugins/report/output.ts";
import { type Snapshot, Snapshots } from "../plugins/report/snapshots.ts";
import { type Plane, planeOf } from "../tutorial/pdaf-2d/model.ts";
import { type Inputs, memberFile, type Mode, readField } from "../tutorial/pdaf-2d/files.ts";
import { secondField, trueField, writeInputs } from "../tutorial/pdaf-2d/inputs.ts";
import { griddedType, scatteredType } from "../tutorial/pdaf-2d/observations.ts";
import { type Experiment, runOffline, runOnline } from "../tutorial/pdaf-2d/run.ts";
import { addAliases, logical, nameOrCode, number, positive, wholeFrom } from "./shared/flags.ts";
import { addMethodFlags, chooseMethod, iauOf, type MethodFlags, noEffect } from "./shared/method-flags.ts";
import { addOtherPdafFlags, reportOtherPdafFlags } from "./shared/other-pdaf-flags.ts";
import { speaks, warn } from "./shared/output.ts";

type TypeName = "A" | "B" | "C";

type Flags = MethodFlags &
  Record<`assim_${TypeName}`, boolean> &
  Record<
    | `rms_obs_${TypeName}`
    | "dim_ens"
    | "delt_obs"
    | "ensgroup"
    | "cradius"
    | "type_obs_init"
    | "screen"
    | "gridsize"
    | "mcols_cvec_ens",
    number
  > & {
    inputs?: string;
    out: string;
    twoFields?: boolean;
    report?: string;
    locweight: string | number;
    sradius?: number;
    dim_cvec?: number;
    obs_err_type?: number;
    do_omi_obsstats?: boolean;
  };

const TYPES = ["A", "B", "C"] as const;

/** The names that some of PDAF's programs have for these flags. */
const ALIASES = { rms_obs: "rms_obs_A", rank_analysis_enkf: "rank_ana_enkf", seedset: "seed" };

/** Rows and columns, for each `-gridsize`. */
const SIZES: Partial<Record<number, [number, number]>> = { 1: [18, 36], 2: [128, 256], 3: [512, 2048] };

const TWO_FIELD_INPUTS = "inputs_online_2fields";

async function inputsOf(mode: Mode, flags: Flags, members: number): Promise<Inputs> {
  const { inputs: given, out, seed, twoFields } = flags;
  const size = SIZES[flags.gridsize];
  if (!size) throw new OptionError("-gridsize is 1, 2 or 3");
  const plane = planeOf(...size);
  if (given !== undefined) {
    const names = [`inputs_${mode}.${size.join("x")}`, `inputs_${mode}`];
    if (twoFields && mode === "online") names.unshift(TWO_FIELD_INPUTS);
    return { folder: names.map((name) => join(given, name)).find(existsSync) ?? given, mode, plane };
  }
  const inputs = { folder: join(out, "made-inputs"), mode, plane };
  const communicator = await joinMpi();
  if (communicator.rank === 0) await writeInputs(inputs, members, seed);
  communicator.allGather(null, "the making of inputs");
  return inputs;
}

/**
 * With m columns for each of N members, PDAF's tutorial divides by m N − 1 in place of N − 1. So its covariance is
 * the ensemble's times m (N − 1) / (m N − 1), and this is the root of a localization with that value everywhere.
 */
function repeatedColumns(columns: number, members: number): CovarianceRoot {
  const scale = Math.sqrt((members - 1) / (columns * members - 1));
  return {
    controlSize: columns,
    stateSize: 1,
    apply: (control, field) => void field.fill(scale * control.reduce((sum, value) => sum + value)),
    adjoint: (field, control) => void control.fill(scale * field[0]),
  };
}

async function experimentOf(
  mode: Mode,
  flags: Flags,
  given: (flag: string) => boolean,
  snapshots: Snapshots,
): Promise<Experiment> {
  const { options, traits, takes } = chooseMethod(flags, "estkf");
  const {
    dim_ens,
    dim_cvec = dim_ens,
    mcols_cvec_ens,
    ensgroup,
    cradius: cutoff,
    sradius: support,
    locweight: weight,
  } = flags;
  if (ensgroup !== 1 && ensgroup !== 2) throw new OptionError("-ensgroup is 1 or 2");
  if (flags.type_obs_init > 1) throw new OptionError("-type_obs_init is 0 or 1");
  if (!traits.localization)
    for (const flag of ["cradius", "sradius", "locweight"].filter(given))
      noEffect(flag, `on ${options.name}, which is global`);
  if (mode === "offline" && given("delt_obs")) noEffect("delt_obs", "offline");
  if (flags.obs_err_type && traits.errors !== "likelihood" && traits.errors !== "both")
    noEffect("obs_err_type", `on ${options.name}, which uses no likelihood`);
  const [isStatic, hasColumns] = [takes("covariance"), takes("ensembleControlSize")];
  if (!isStatic && given("dim_cvec")) noEffect("dim_cvec", `on ${options.name}, which has no static covariance`);
  if (!hasColumns && given("mcols_cvec_ens")) noEffect("mcols_cvec_ens", `on ${options.name}`);
  if (traits.singleState && given("dim_ens") && dim_ens !== 1 && dim_ens !== dim_cvec)
    noEffect("dim_ens", `on ${options.name}, whose one state is the mean of the -dim_cvec members`);
  if (isStatic && dim_cvec < 2)
    throw new OptionError(
      "The static covariance is that of the first -dim_cvec members, so it needs 2 or more. Give -dim_cvec 9, say",
    );
  const repeats = hasColumns && mcols_cvec_ens > 1;
  if (repeats && options.localization !== undefined)
    throw new OptionError("-mcols_cvec_ens stands in the place of a localization. Give only one of them");

  const count = Math.max(traits.singleState ? 0 : dim_ens, isStatic ? dim_cvec : 0);
  const inputs = await inputsOf(mode, flags, count);
  const { plane } = inputs;
  // In PDAF's two-field inputs, the files with a B in their names belong to the second field.
  const bIsSecond = Boolean(flags.twoFields) && basename(resolve(inputs.folder)) === TWO_FIELD_INPUTS;
  if (bIsSecond && ensgroup === 2)
    throw new OptionError(
      `In ${TWO_FIELD_INPUTS} the ensB files hold the second field, so there is no -ensgroup 2. Leave it out, or give inputs_online as --inputs`,
    );
  const states: Float64Array[] = [];
  for (let member = 0; member < count; member++) {
    const state = new Float64Array((flags.twoFields ? 2 : 1) * plane.points);
    state.set(await readField(memberFile(inputs, ensgroup, member), plane));
    if (bIsSecond) state.set(await readField(memberFile(inputs, 2, member), plane), plane.points);
    else if (flags.twoFields) state.set(secondField(plane, member), plane.points);
    states.push(state);
  }
  const method = {
    // The tutorial's defaults: the symmetric root for SEIK too, and a static covariance made from the first ensemble.
    ...(takes("squareRoot") && { squareRoot: "symmetric" }),
    ...(isStatic && { covariance: ensembleRoot(states.slice(0, dim_cvec)) }),
    ...(repeats && { localization: repeatedColumns(mcols_cvec_ens, dim_ens) }),
    ...options,
  };
  const settings = TYPES.map((name) => [
    name,
    { assimilate: flags[`assim_${name}`], localization: { cutoff, support, weight }, distribution: flags.obs_err_type },
  ]);
  return {
    options: {
      method: method as Setup["method"],
      communicator: await joinMpi(),
      threads: flags.threads,
      seed: flags.seed,
      iau: iauOf(flags),
      inflation: flags.inflation,
      observeFirst: flags.type_obs_init === 0,
      diagnostics: flags.report === undefined ? "standard" : "full",
      obsTypes: Object.fromEntries(settings) as Setup["obsTypes"],
    },
    plane,
    members: traits.singleState ? [ensembleMean(states)] : states.slice(0, dim_ens),
    observations: [
      griddedType("A", inputs, flags.rms_obs_A),
      griddedType("B", inputs, flags.rms_obs_B, bIsSecond ? 1 : 0),
      scatteredType(inputs, flags.rms_obs_C),
    ],
    out: flags.out,
    watchers: {
      prePostStep: (call) => snapshots.see(call),
      // Only for inputs of our own making do we know the truth.
      trueState:
        flags.inputs === undefined && !flags.twoFields
          ? ({ step, state }) => state.set(trueField(inputs, step))
          : undefined,
    },
  };
}

function describe({ step, observations, forecast, analysis }: AnalysisResult): string {
  const types = Object.entries(observations).map(
    ([name, type]) =>
      `${name}: ${type.used} used${type.analysis ? `, misfit ${type.forecast?.rms.toFixed(4)} → ${type.analysis.rms.toFixed(4)}` : ""}`,
  );
  return [
    `step ${String(step).padStart(2)}`,
    `spread ${forecast?.spread.toFixed(4)} → ${analysis?.spread.toFixed(4)}`,
    ...types,
  ].join("   ");
}

function statisticsOf({ observations }: AnalysisResult): string[] {
  return Object.entries(observations).flatMap(([name, type]) =>
    (["forecast", "analysis"] as const).flatMap((stage) => {
      const figures = (["mean", "rms", "spread"] as const).map((key) => `${key} ${type[stage]?.[key].toFixed(4)}`);
      return type[stage] ? [`  ${name}, departures from the ${stage}: ${figures.join(", ")}`] : [];
    }),
  );
}

function mapsOf({ step, increment, spread }: Snapshot, { grid, rows }: Plane): FieldMap[] {
  const [x, y] = grid.axes.map((axis, k) => ({ label: ["column", "row"][k], coords: axis as number[] }));
  const byRows = (state: Float64Array): number[] =>
    y.coords.flatMap((row) => x.coords.map((column) => state[(column - 1) * rows + row - 1]));
  return [
    { x, y, caption: `Increment at step ${step}`, signed: true, values: byRows(increment) },
    ...(spread ? [{ x, y, caption: `Analysis spread at step ${step}`, signed: false, values: byRows(spread) }] : []),
  ];
}

/** One of PDAF's scripts has "screen 1", which its programs pass over. Any other lost dash could change the result. */
function requireNoStrayWords(words: readonly string[]): void {
  const stray = words.join(" ");
  if (/^screen \d$/.test(stray)) warn(`"${stray}" has no effect without a dash before it`);
  else if (stray)
    throw new OptionError(`"${stray}" belongs to no flag. Each flag starts with a dash, and takes at most one value`);
}

export function tutorialCommand(): Command {
  const command = new Command("tutorial")
    .description("run PDAF's two-dimensional tutorial, with its flags, defaults and file names")
    .addArgument(new Argument("<mode>", "one analysis of files, or 18 model steps").choices(["offline", "online"]))
    .option("--inputs <folder>", "read PDAF's input files from here, and make none")
    .option("--out <folder>", "write the results here", "tutorial-output")
    .option("--report <file.html>", "write a page to look at")
    .option("--two-fields", "add the second field of PDAF's two-field tutorial")
    .optionsGroup("PDAF's flags for the tutorial, with one dash or two:")
    .option("--dim_ens <n>", "members", wholeFrom(1), 9)
    .option("--dim_cvec <n>", "members that make 3D-Var's static covariance (default: dim_ens)", wholeFrom(1))
    .option("--mcols_cvec_ens <n>", "columns for each member in ensemble 3D-Var's root", wholeFrom(1), 1)
    .option("--gridsize <code>", "1 for 18 × 36 points, 2 for 128 × 256, 3 for 512 × 2048", wholeFrom(1), 1)
    .option("--delt_obs <n>", "steps between analyses", wholeFrom(1), 2)
    .option("--ensgroup <n>", "1 for the usual first ensemble, 2 for one that runs across the truth", number, 1)
    .option("--cradius <r>", "the cut-off radius", number, 0)
    .option("--sradius <r>", "the support radius (default: cradius)", number)
    .option("--locweight <code>", "0 uniform, 1 exponential, 2 Gaspari-Cohn, 3 and 4 regulated", nameOrCode, 0)
    .option("--type_obs_init <code>", "0 reads observations before prePostStep", wholeFrom(0), 1)
    .option("--obs_err_type <code>", "0 Gaussian, 1 Laplace, in the nonlinear filters", wholeFrom(0))
    .option("--do_omi_obsstats <T|F>", "print statistics of each type's departures", logical)
    .option("--screen <n>", "0 prints nothing", wholeFrom(0), 1);
  for (const name of TYPES) {
    command.option(`--assim_${name} <T|F>`, `assimilate type ${name}`, logical, name === "A");
    command.option(`--rms_obs_${name} <σ>`, `the error of type ${name}`, positive, 0.5);
  }
  addAliases(command, ALIASES);
  addOtherPdafFlags(addMethodFlags(command));
  return command.allowExcessArguments().action(async (mode: Mode, flags: Flags) => {
    requireNoStrayWords(command.args.slice(1));
    reportOtherPdafFlags(command);
    const snapshots = new Snapshots(1);
    const experiment = await experimentOf(
      mode,
      flags,
      (flag) => command.getOptionValueSource(flag) === "cli",
      snapshots,
    );
    await mkdir(flags.out, { recursive: true });
    const results = await (mode === "offline" ? runOffline(experiment) : runOnline(experiment, flags.delt_obs));
    if (!speaks()) return;
    if (flags.report !== undefined) {
      const facts = {
        method: (experiment.options.method as { name: string }).name,
        members: experiment.members.length,
      };
      const maps = snapshots.kept.flatMap((snapshot) => mapsOf(snapshot, experiment.plane));
      const report = { title: `PDAF's tutorial, ${mode}`, facts, results, maps };
      await writeOutputs(
        ".",
        reportOutput(flags.report, () => report),
        [],
      );
    }
    const lines = results.flatMap((result) => [
      describe(result),
      ...(flags.do_omi_obsstats ? statisticsOf(result) : []),
    ]);
    if (flags.screen > 0) console.log([...lines, `The results are in ${flags.out}`].join("\n"));
  });
}
