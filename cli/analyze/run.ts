// One analysis of files: read, analyse, write.
import { totalmem } from "node:os";
import { readYaml } from "../../api/yaml.ts";
import { InputError, InvalidOption } from "../../core/index.ts";
import { ONE_PROCESS } from "../../core/parallel/communicator.ts";
import { feedbackOutput, type Report, reportOutput } from "../../files.ts";
import {
  type AnalysisResult,
  CallbackError,
  type Callbacks,
  checkSetup,
  type Communicator,
  createAssimilation,
  joinMpi,
} from "../../index.ts";
import { checkOutputs, writeTogether } from "../../plugins/formats/atomic-write.ts";
import { memberOutputs, type Statistics, statisticsOutput } from "../../plugins/gridded/output.ts";
import { FLAGS, type Screened } from "../../plugins/observations/flags.ts";
import { mapsOf } from "../../plugins/report/maps.ts";
import { Snapshots } from "../../plugins/report/snapshots.ts";
import { printChecks } from "../check.ts";
import { speaks } from "../shared/output.ts";
import { progressBar } from "../shared/progress.ts";
import { type AnalyzeFlags, openRun, type Run } from "./open.ts";
import { forecastMeanOf, membersToWrite, wholeStatistics } from "./ranks.ts";
import { STAGE_FORMAT, Stages } from "./stages.ts";

/** By type, how many observations quality control left out for each reason. */
function rejections({ observations }: Run): Record<string, Record<string, number>> {
  const tally = (reasons: readonly string[]): Record<string, number> => {
    const counts: Record<string, number> = {};
    for (const reason of reasons) if (reason !== "used") counts[reason] = (counts[reason] ?? 0) + 1;
    return counts;
  };
  return Object.fromEntries(
    observations.flatMap(({ screened }) => screened.map(({ type, reasons }) => [type, tally(reasons)])),
  );
}

function describeRejections(counts: Record<string, number> = {}): string {
  const parts = Object.entries(counts).map(([reason, count]) => `${count} ${reason}`);
  return parts.length > 0 ? `; left out: ${parts.join(", ")}` : "";
}

function ensembleMegabytes({ ensemble }: Run, ranks: number): number {
  return Math.ceil((8 * ensemble.state.size * ensemble.setup.members) / ranks / 1e6);
}

/** The ensemble, some ten vectors of the state's length, the observed ensemble twice over, and Node with its libraries. */
function estimateMegabytes(run: Run, ranks: number): number {
  const { setup, state } = run.ensemble;
  const count = run.observations.reduce((sum, { table, types }) => sum + table.locations * types.length, 0);
  return ensembleMegabytes(run, ranks) + Math.ceil((80 * state.size + count * (16 * setup.members + 400)) / 1e6) + 250;
}

function requireMemory(run: Run, ranks: number): void {
  const available = Math.floor(Math.min(totalmem(), process.constrainedMemory() || Infinity) / 1e6);
  if (ensembleMegabytes(run, ranks) > available)
    throw new InputError(
      `The members take ${ensembleMegabytes(run, ranks)} MB${ranks > 1 ? " on each rank" : ""}, but this machine has ${available} MB. Analyse fewer variables, or share them among more machines with mpirun and --mpi`,
    );
}

async function dryRun(run: Run, communicator: Communicator): Promise<void> {
  const [{ setup, ensemble }, { size }] = [run, communicator];
  if (speaks())
    console.log(
      `${setup.members} members of ${ensemble.state.size} values. The analysis needs about ${estimateMegabytes(run, size)} MB of memory${size > 1 ? " on each rank" : ""}`,
    );
  requireMemory(run, size);
  const checks = await checkSetup({ ...setup, communicator });
  const refusal = checks.find(({ cause }) => cause)?.cause;
  if (refusal) throw refusal;
  if (!speaks()) return;
  printChecks(checks);
  for (const [name, counts] of Object.entries(rejections(run)))
    console.log(`${name} went through quality control${describeRejections(counts)}`);
}

function factsOf({ name, ...options }: Record<string, unknown>): Record<string, string> {
  const entries = Object.entries({ method: name, ...options }).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    entries.map(([key, value]) => [key, typeof value === "string" ? value : JSON.stringify(value)]),
  );
}

function reportOf(run: Run, file: string, result: AnalysisResult, snapshots: Snapshots): Report {
  const { setup, chosen, ensemble } = run;
  return {
    title: `Analysis of ${file}`,
    facts: {
      ...(typeof chosen === "object" ? factsOf({ ...chosen }) : { method: chosen }),
      members: setup.members,
      variables: Object.keys(ensemble.setup.fields).join(", "),
    },
    results: [result],
    maps: mapsOf(ensemble, snapshots.kept[0], result.figuresByDomain?.dfs),
    rejected: rejections(run),
  };
}

/** Before and after, over the observations that were used. */
function misfitsOf({ values, flags, forecast, observe }: Screened, mean: Float64Array): number[] {
  return [forecast, observe([mean])].map((simulated) => {
    let [squares, count] = [0, 0];
    for (let k = 0; k < values.length; k++) {
      if (flags[k] !== FLAGS.pass) continue;
      squares += (values[k] - simulated[k]) ** 2;
      count++;
    }
    return Math.sqrt(squares / count);
  });
}

function printSummary(run: Run, { result: { observations, explanation }, statistics }: Analysis, out: string): void {
  const rejected = new Map(Object.entries(rejections(run)));
  for (const [name, { used, forecast, analysis }] of Object.entries(observations)) {
    const screened = run.observations.flatMap((file) => file.screened).find(({ type }) => type === name);
    const misfits = screened ? misfitsOf(screened, statistics.mean) : [forecast?.rms, analysis?.rms];
    const misfit = misfits.every(Number.isFinite)
      ? `, misfit ${misfits.map((rms) => rms?.toPrecision(3)).join(" → ")}`
      : "";
    console.log(`${name}: ${used} used${misfit}${describeRejections(rejected.get(name))}`);
  }
  if (explanation) console.log(JSON.stringify(explanation, undefined, 1));
  console.log(`The results are in ${out}`);
}

interface Analysis {
  readonly result: AnalysisResult;
  readonly statistics: Statistics;
  readonly snapshots: Snapshots;
  /** Those that this rank writes. */
  readonly members: Generator<Float64Array, void>;
}

async function analyze(
  { setup, ensemble }: Run,
  flags: AnalyzeFlags,
  communicator: Communicator,
  stages: Stages,
): Promise<Analysis> {
  const snapshots = new Snapshots(1);
  const callbacks: Callbacks = {
    ...setup.callbacks,
    initEnsemble: ({ member, state }) => (stages.show("Reading", member / setup.members), ensemble.load(member, state)),
    prePostStep: flags.report === undefined ? undefined : (call) => snapshots.see(call),
  };
  const plugins = [...(setup.plugins ?? []), ...stages.plugins];
  const assimilation = await createAssimilation({ ...setup, callbacks, plugins, communicator }).catch(
    (error: unknown) => {
      // The user of files wrote no callback.
      throw error instanceof CallbackError &&
        error.context.callback === "initEnsemble" &&
        error.cause instanceof InputError
        ? error.cause
        : error;
    },
  );
  if (communicator.size > 1) ensemble.forecastMean.set(forecastMeanOf(assimilation.ensemble));
  stages.show("Analysing");
  const result = await assimilation.analyze();
  const writers = Math.min(communicator.size, ensemble.source.files.length);
  const members = membersToWrite(assimilation.ensemble.members, communicator, writers);
  return { result, snapshots, members, statistics: wholeStatistics(assimilation.ensemble) };
}

async function analyzeRun(run: Run, file: string, flags: AnalyzeFlags, stages: Stages): Promise<void> {
  const { setup, ensemble, observations } = run;
  const communicator = flags.mpi ? await joinMpi() : ONE_PROCESS;
  const { rank, size } = communicator;
  const out = flags.out ?? run.output;
  // The outputs' names are checked before the analysis, and their contents are asked for after it.
  const members = memberOutputs(ensemble, () => analysis.members.next().value as Float64Array, setup.bounds);
  const summaries = [
    statisticsOutput(ensemble, () => analysis.statistics),
    ...observations.flatMap((source) => feedbackOutput(source, () => [analysis.statistics.mean])),
    ...(flags.report === undefined
      ? []
      : reportOutput(flags.report, () => reportOf(run, file, analysis.result, analysis.snapshots))),
  ];
  const kept = [...run.inputs, ...(flags.overwriteInputs ? [] : ensemble.inputs)];
  if (out !== undefined) checkOutputs(out, [...members, ...summaries], kept);
  if (flags.dryRun) return (stages.stop(), dryRun(run, communicator));
  if (out === undefined) throw new InvalidOption(["out"], "say where the results go, here or with --out");
  requireMemory(run, size);

  const analysis: Analysis = await analyze(run, flags, communicator, stages);
  const own = [...members.filter((_, k) => k % size === rank), ...(rank === 0 ? summaries : [])];
  const shown = own.map((output, k) => ({
    ...output,
    write: (path: string) => (stages.show("Writing", k / own.length), output.write(path)),
  }));
  await writeTogether(out, shown, () => {
    // A rank that has no file left to write still sends its parts.
    while (!analysis.members.next().done);
    communicator.allGather(null, "the end of writing");
  });
  stages.stop();
  if (speaks()) printSummary(run, analysis, out);
}

/** All of it runs inside the reading of the YAML file, so that any option's fault is reported with its line. */
export async function analyzeFiles(file: string, flags: AnalyzeFlags): Promise<void> {
  const stages = new Stages(await progressBar(STAGE_FORMAT));
  stages.show("Reading");
  const work = async (contents: unknown): Promise<void> =>
    analyzeRun(await openRun(file, contents, flags), file, flags, stages);
  await readYaml(file, work).finally(() => stages.stop());
}
