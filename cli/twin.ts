import { Argument, Command } from "commander";
import { type AnalysisResult, joinMpi, OptionError, type PrePostStep, type Setup } from "../index.ts";
import { checkOutputs, writeOutputs } from "../plugins/formats/atomic-write.ts";
import type { FieldMap } from "../plugins/report/charts.ts";
import { reportOutput } from "../plugins/report/output.ts";
import { type Snapshot, Snapshots } from "../plugins/report/snapshots.ts";
import { addCheckpointFlags, type CheckpointFlags, checkpointOf } from "./checkpoint-flags.ts";
import { speaks } from "./voice.ts";
import { nameOrCode, number, positive, wholeFrom } from "./flags.ts";
import { addMethodFlags, chooseMethod, iauOf, type MethodFlags } from "./method-flags.ts";
import { climatology, type ModelName, runTwin, type Scenario, SCENARIOS, type Twin } from "./twin-experiment.ts";

interface Flags extends MethodFlags, CheckpointFlags {
  members?: number;
  radius?: number;
  weight?: string | number;
  cycles: number;
  burnIn?: number;
  size?: number;
  interval?: number;
  spacing?: number;
  errorVariance?: number;
  bScale?: number;
  json?: boolean;
  report?: string;
}

/** PDAF's names for flags of ours. */
const ALIASES = { dim_ens: "members", cradius: "radius", locweight: "weight", delt_obs: "interval" };

function twinOf(name: ModelName, flags: Flags): Omit<Twin, "prePostStep"> & { methodName: string } {
  const { options, traits, takes } = chooseMethod(flags, "lestkf");
  const usual: Scenario = SCENARIOS[name];
  const {
    interval = usual.interval,
    spacing = usual.spacing,
    errorVariance = usual.errorVariance,
    seed,
    threads,
    cycles,
  } = flags;
  const scenario = {
    ...usual,
    interval,
    spacing,
    errorVariance,
    burnIn: flags.burnIn ?? Math.min(usual.burnIn, Math.floor(cycles / 2)),
  };
  const model = usual.model(flags.size);
  if (scenario.burnIn >= cycles)
    throw new OptionError(`A burn-in of ${scenario.burnIn} leaves none of the ${cycles} cycles to score`);
  if (model.size !== (flags.size ?? model.size))
    throw new OptionError(`${name} always has ${model.size} variables, so --size does not apply`);
  if (!traits.localization && (flags.radius ?? flags.weight) !== undefined)
    throw new OptionError(`${options.name} is global, so --radius and --weight do not apply`);
  if (!takes("covariance") && flags.bScale !== undefined)
    throw new OptionError(`${options.name} has no static covariance, so --b-scale does not apply`);
  const method = {
    ...(takes("covariance") && { covariance: climatology(model, scenario, flags.bScale ?? 0.02, seed) }),
    ...options,
  };
  const checkpoint = checkpointOf(flags);
  const settings = { model: name, interval, spacing, errorVariance, ...(flags.bScale && { bScale: flags.bScale }) };
  return {
    name,
    methodName: options.name,
    model,
    scenario,
    cycles,
    options: {
      method: method as Setup["method"],
      members: flags.members ?? (traits.singleState ? 1 : 20),
      threads,
      seed,
      iau: iauOf(flags),
      checkpoint: checkpoint && { ...checkpoint, settings },
      diagnostics: flags.report === undefined ? "standard" : "full",
    },
    taper: traits.localization && { cutoff: flags.radius ?? usual.radius, weight: flags.weight as number | undefined },
  };
}

/** A bar on a terminal, and nothing elsewhere. */
async function progressBar(total: number): Promise<{ update(done: number): void; stop(): void } | undefined> {
  if (!process.stderr.isTTY || !speaks()) return undefined;
  const { Presets, SingleBar } = await import("cli-progress");
  const bar = new SingleBar(
    { format: "{bar} {value}/{total} cycles, {eta_formatted} left", clearOnComplete: true, etaBuffer: 200 },
    Presets.shades_classic,
  );
  bar.start(total, 0);
  return bar;
}

const MAPPED_CYCLES = 60;

/** The ring of variables across, and time upwards. */
function mapsOf(snapshots: readonly Snapshot[]): FieldMap[] {
  if (snapshots.length === 0) return [];
  const axes = {
    x: { label: "variable", coords: [...snapshots[0].increment.keys()] },
    y: { label: "step", coords: snapshots.map(({ step }) => step) },
  };
  const spreads = snapshots.flatMap(({ spread = [] }) => [...spread]);
  return [
    {
      ...axes,
      caption: `Increment in the last ${snapshots.length} analyses`,
      signed: true,
      values: snapshots.flatMap(({ increment }) => [...increment]),
    },
    ...(spreads.length > 0 ? [{ ...axes, caption: "Their spread", signed: false, values: spreads }] : []),
  ];
}

/** A tuned filter's error is about its spread. */
const DIVERGED = 3;

function warnOfDivergence(error: number, spread: number): void {
  if (!(spread > 0 && error > DIVERGED * spread)) return;
  console.error(
    `The error is ${Math.round(error / spread)} times the spread, so the filter has lost the truth. ` +
      "More inflation, more members or a shorter radius may hold it.",
  );
}

async function twin(name: ModelName, flags: Flags): Promise<void> {
  const experiment = twinOf(name, flags);
  const {
    methodName: method,
    cycles,
    scenario: { burnIn },
    options: { members, seed },
  } = experiment;
  const snapshots = new Snapshots(MAPPED_CYCLES);
  let results: AnalysisResult[] = [];
  const facts = { method, members, seed, ...(experiment.taper && { radius: String(experiment.taper.cutoff) }) };
  const report =
    flags.report === undefined
      ? []
      : reportOutput(flags.report, () => ({
          title: `Twin experiment on ${name}`,
          facts,
          results,
          burnIn,
          maps: mapsOf(snapshots.kept),
        }));
  checkOutputs(".", report, []);

  const bar = await progressBar(cycles);
  const prePostStep = (call: PrePostStep): void => {
    if (call.result) bar?.update(call.result.cycle + 1);
    if (flags.report !== undefined) snapshots.see(call);
  };
  const start = performance.now();
  results = await runTwin({ ...experiment, prePostStep }).finally(() => bar?.stop());
  const seconds = (performance.now() - start) / 1000;
  if (!speaks()) return;
  await writeOutputs(".", report, []);

  const mean = (stage: "forecast" | "analysis", score: "rmse" | "spread"): number =>
    results.slice(burnIn).reduce((sum, result) => sum + (result[stage]?.[score] as number), 0) / (cycles - burnIn);
  const scores = {
    rmseForecast: mean("forecast", "rmse"),
    rmseAnalysis: mean("analysis", "rmse"),
    spreadForecast: mean("forecast", "spread"),
    spreadAnalysis: mean("analysis", "spread"),
  };
  const { size: ranks } = await joinMpi();
  const threads = results.reduce((most, result) => Math.max(most, result.threads), 1);
  warnOfDivergence(scores.rmseAnalysis, scores.spreadAnalysis);
  if (flags.json)
    return console.log(
      JSON.stringify({ model: name, method, members, cycles, burnIn, seed, ...scores, ranks, threads, seconds }),
    );
  const row = (stage: string, error: number, spread: number): string =>
    `${stage}  ${error.toFixed(4).padStart(8)}  ${spread.toFixed(4).padStart(8)}`;
  console.log(
    `${name}, ${method}, ${members} member${members > 1 ? "s" : ""}: means over cycles ${burnIn + 1} to ${cycles}`,
  );
  console.log(`              RMSE    spread\n${row("forecast", scores.rmseForecast, scores.spreadForecast)}`);
  console.log(
    `${row("analysis", scores.rmseAnalysis, scores.spreadAnalysis)}\n${seconds.toFixed(1)} s on ${ranks > 1 ? `${ranks} ranks of ` : ""}${threads} thread${threads > 1 ? "s" : ""}`,
  );
}

export function twinCommand(): Command {
  const command = new Command("twin")
    .description("run a twin experiment on a test model, and print its error and spread")
    .addArgument(new Argument("<model>", "the model").choices(Object.keys(SCENARIOS)))
    .option("--members <n>", "the ensemble's size (default: 20)", wholeFrom(1))
    .option("--radius <r>", "the localization's cut-off and support, in grid points", number)
    .option("--weight <name>", "the localization's weight function (default: gaspari-cohn)", nameOrCode)
    .option("--cycles <n>", "analyses in all", wholeFrom(1), 1000)
    .option("--burn-in <n>", "analyses that are not scored (default: the model's, but at most half)", wholeFrom(0))
    .option("--size <n>", "the model's number of variables", wholeFrom(1))
    .option("--interval <n>", "model steps between analyses", wholeFrom(1))
    .option("--spacing <n>", "observe every n-th variable", wholeFrom(1))
    .option("--error-variance <v>", "of the observations", positive)
    .option("--b-scale <factor>", "3D-Var's B is this times the climatological covariance (default: 0.02)", positive)
    .option("--report <file.html>", "write a page to look at")
    .option("--json", "print one JSON object");
  addCheckpointFlags(addMethodFlags(command));
  for (const [alias, flag] of Object.entries(ALIASES)) {
    command
      .option(`--${alias} <value>`, `the same as --${flag}`)
      .on(`option:${alias}`, (value: string) => command.parseOptions([`--${flag}`, value]));
  }
  return command.action(twin);
}
