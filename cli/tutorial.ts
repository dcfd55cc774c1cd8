import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { type AnalysisResult, ensembleMean, ensembleRoot, joinMpi, OptionError, type Setup } from "../index.ts";
import { writeOutputs } from "../plugins/formats/atomic-write.ts";
import type { FieldMap } from "../plugins/report/charts.ts";
import { reportOutput } from "../plugins/report/output.ts";
import { type Snapshot, Snapshots } from "../plugins/report/snapshots.ts";
import { grid, ROWS } from "../tutorial/pdaf-2d/model.ts";
import { memberFile, type Mode, readField } from "../tutorial/pdaf-2d/files.ts";
import { secondField, trueField, writeInputs } from "../tutorial/pdaf-2d/inputs.ts";
import { griddedType, scatteredType } from "../tutorial/pdaf-2d/observations.ts";
import { type Experiment, runOffline, runOnline } from "../tutorial/pdaf-2d/run.ts";
import { logical, nameOrCode, number, positive, wholeFrom } from "./flags.ts";
import { addMethodFlags, chooseMethod, iauOf, type MethodFlags, noEffect } from "./method-flags.ts";
import { speaks } from "./voice.ts";

type TypeName = "A" | "B" | "C";

type Flags = MethodFlags &
  Record<`assim_${TypeName}`, boolean> &
  Record<
    `rms_obs_${TypeName}` | "dim_ens" | "delt_obs" | "ensgroup" | "cradius" | "type_obs_init" | "screen",
    number
  > & {
    inputs?: string;
    out: string;
    twoFields?: boolean;
    report?: string;
    locweight: string | number;
    sradius?: number;
  };

const TYPES = ["A", "B", "C"] as const;

async function inputFolder(mode: Mode, { inputs, out, dim_ens, seed }: Flags): Promise<string> {
  if (inputs !== undefined) return existsSync(join(inputs, `inputs_${mode}`)) ? join(inputs, `inputs_${mode}`) : inputs;
  const folder = join(out, "made-inputs");
  const communicator = await joinMpi();
  if (communicator.rank === 0) await writeInputs(folder, mode, dim_ens, seed);
  communicator.allGather(null, "the making of inputs");
  return folder;
}

async function experimentOf(
  mode: Mode,
  flags: Flags,
  given: (flag: string) => boolean,
  snapshots: Snapshots,
): Promise<Experiment> {
  const { options, traits, takes } = chooseMethod(flags, "estkf");
  const { ensgroup, cradius: cutoff, sradius: support, locweight: weight } = flags;
  if (ensgroup !== 1 && ensgroup !== 2) throw new OptionError("-ensgroup is 1 or 2");
  if (flags.type_obs_init > 1) throw new OptionError("-type_obs_init is 0 or 1");
  if (!traits.localization)
    for (const flag of ["cradius", "sradius", "locweight"].filter(given))
      noEffect(flag, `on ${options.name}, which is global`);
  if (mode === "offline" && given("delt_obs")) noEffect("delt_obs", "offline");

  const folder = await inputFolder(mode, flags);
  const members: Float64Array[] = [];
  for (let member = 0; member < flags.dim_ens; member++) {
    members.push(
      Float64Array.of(
        ...(await readField(memberFile(folder, ensgroup, member))),
        ...(flags.twoFields ? secondField(member) : []),
      ),
    );
  }
  const method = {
    // The tutorial's defaults: the symmetric root for SEIK too, and a static covariance made from the first ensemble.
    ...(takes("squareRoot") && { squareRoot: "symmetric" }),
    ...(takes("covariance") && { covariance: ensembleRoot(members) }),
    ...options,
  };
  const settings = TYPES.map((name) => [
    name,
    { assimilate: flags[`assim_${name}`], localization: { cutoff, support, weight } },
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
    members: traits.singleState ? [ensembleMean(members)] : members,
    observations: [
      griddedType("A", folder, mode, flags.rms_obs_A),
      griddedType("B", folder, mode, flags.rms_obs_B),
      scatteredType(folder, mode, flags.rms_obs_C),
    ],
    out: flags.out,
    watchers: {
      prePostStep: (call) => snapshots.see(call),
      // Only for inputs of our own making do we know the truth.
      trueState:
        flags.inputs === undefined && !flags.twoFields
          ? ({ step, state }) => state.set(trueField(mode, step))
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

function mapsOf({ step, increment, spread }: Snapshot): FieldMap[] {
  const [x, y] = grid.axes.map((axis, k) => ({ label: ["column", "row"][k], coords: axis as number[] }));
  const byRows = (state: Float64Array): number[] =>
    y.coords.flatMap((row) => x.coords.map((column) => state[(column - 1) * ROWS + row - 1]));
  return [
    { x, y, caption: `Increment at step ${step}`, signed: true, values: byRows(increment) },
    ...(spread ? [{ x, y, caption: `Analysis spread at step ${step}`, signed: false, values: byRows(spread) }] : []),
  ];
}

export function tutorialCommand(): Command {
  const command = new Command("tutorial")
    .description("run PDAF's two-dimensional tutorial, with its flags, defaults and file names")
    .addArgument(new Argument("<mode>", "one analysis of files, or 18 model steps").choices(["offline", "online"]))
    .option("--inputs <folder>", "read PDAF's input files from here, and make none")
    .option("--out <folder>", "write the results here", "tutorial-output")
    .option("--report <file.html>", "write a page to look at")
    .option("--two-fields", "add the unobserved second field of PDAF's two-field tutorial")
    .optionsGroup("PDAF's flags for the tutorial, with one dash or two:")
    .option("--dim_ens <n>", "members", wholeFrom(1), 9)
    .option("--delt_obs <n>", "steps between analyses", wholeFrom(1), 2)
    .option("--ensgroup <n>", "1 for the usual first ensemble, 2 for one that runs across the truth", number, 1)
    .option("--cradius <r>", "the cut-off radius", number, 0)
    .option("--sradius <r>", "the support radius (default: cradius)", number)
    .option("--locweight <code>", "0 uniform, 1 exponential, 2 Gaspari-Cohn, 3 and 4 regulated", nameOrCode, 0)
    .option("--type_obs_init <code>", "0 reads observations before prePostStep", wholeFrom(0), 1)
    .option("--screen <n>", "0 prints nothing", wholeFrom(0), 1);
  for (const name of TYPES) {
    command.option(`--assim_${name} <T|F>`, `assimilate type ${name}`, logical, name === "A");
    command.option(`--rms_obs_${name} <σ>`, `the error of type ${name}`, positive, 0.5);
  }
  return addMethodFlags(command).action(async (mode: Mode, flags: Flags) => {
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
      const report = { title: `PDAF's tutorial, ${mode}`, facts, results, maps: snapshots.kept.flatMap(mapsOf) };
      await writeOutputs(
        ".",
        reportOutput(flags.report, () => report),
        [],
      );
    }
    if (flags.screen > 0) console.log([...results.map(describe), `The results are in ${flags.out}`].join("\n"));
  });
}
