import { dirname, resolve } from "node:path";
import { checkOptions } from "../core/cycle/setup.ts";
import { InvalidOption, provide, type RandomSource, TOKENS } from "../core/index.ts";
import { parseOptions, randomSource } from "../core/toolbox.ts";
import { readYaml } from "../core/options/yaml.ts";
import {
  analysisOutputs,
  type EnsembleFiles,
  feedbackOutput,
  type ObservationFile,
  type ObservationOptions,
  type ObsFunction,
  openEnsemble,
  openObservations,
  type Report,
  reportOutput,
  writeOutputs,
} from "../files.ts";
import {
  type AnalysisResult,
  checkSetup,
  createAssimilation,
  type ObsType,
  type Options,
  type Plugin,
  type Setup,
} from "../index.ts";
import { openCovariances } from "../plugins/covariances/named.ts";
import { checkOutputs } from "../plugins/formats/atomic-write.ts";
import { mapsOf } from "../plugins/gridded/maps.ts";
import { builtIn } from "../plugins/index.ts";
import { Snapshots } from "../plugins/report/snapshots.ts";
import type { AnalyzeFlags } from "./analyze.ts";
import { printChecks } from "./check.ts";
import { warn } from "./voice.ts";
import { importModule } from "../core/forecast/module.ts";
import { runFileSchema } from "./run-file.ts";

interface UserModule {
  observations?: readonly ObsType[] | ((ensemble: EnsembleFiles) => readonly ObsType[] | Promise<readonly ObsType[]>);
  plugins?: readonly Plugin[];
  obsFunctions?: readonly ObsFunction[];
}

/** All that a run file names, opened. */
interface Run {
  readonly setup: Setup<string, Plugin>;
  /** The method as the file has it. */
  readonly chosen: Options["method"];
  readonly ensemble: EnsembleFiles;
  readonly observations: readonly ObservationFile[];
  readonly inputs: readonly string[];
  readonly output?: string;
}

async function loadModule(file: string): Promise<UserModule> {
  const { observations, plugins, obsFunctions } = (await importModule(file)) as UserModule;
  const lists = [typeof observations === "function" ? [] : observations, plugins, obsFunctions].filter(
    (list) => list !== undefined,
  );
  if (lists.length === 0 || !lists.every(Array.isArray))
    throw new InvalidOption(
      ["module"],
      `${file} must export one or more of the lists observations, plugins and obsFunctions`,
    );
  return { observations, plugins, obsFunctions };
}

/** Cycles that all drew the same perturbations would let a stochastic filter's spread go wrong, unseen. */
function unseeded(): Plugin {
  let warned = false;
  const stream: RandomSource["stream"] = (purpose, ...keys) => {
    const matters = !/^(ranks|checks)/.test(purpose);
    if (matters && !warned) warn("This method draws random numbers. If you cycle, give each cycle its own --seed");
    warned ||= matters;
    return randomSource(0).stream(purpose, ...keys);
  };
  return { name: "unseeded", providers: [provide(TOKENS.random, () => ({ stream }))] };
}

async function openRun(file: string, contents: unknown, { report, seed }: AnalyzeFlags): Promise<Run> {
  const folder = dirname(resolve(file));
  const checked = parseOptions(runFileSchema, contents);
  const {
    ensemble: _ensemble,
    observations: _observations,
    module: _module,
    out: _out,
    ...options
  } = contents as Options & Record<string, unknown>;
  const modulePath = checked.module === undefined ? [] : [resolve(folder, checked.module)];
  const own = modulePath.length > 0 ? await loadModule(modulePath[0]) : {};
  const ensemble = await openEnsemble(checked.ensemble, folder);
  const inputs = [file, ...modulePath];
  const method = (await openCovariances(options.method, {
    folder,
    files: ensemble,
    inputs,
    warn,
  })) as Options["method"];
  checkOptions({ ...options, method, members: ensemble.setup.members }, [builtIn, ...(own.plugins ?? [])]);
  const observations: ObservationFile[] = [];
  for (const [k, source] of checked.observations.entries()) {
    const context = {
      folder,
      functions: own.obsFunctions,
      seed: seed ?? checked.seed,
      path: ["observations", k],
      warn,
    };
    observations.push(await openObservations(source as ObservationOptions, ensemble, context));
  }
  const types = observations.flatMap((source) => source.types);
  const overridden = types.find(({ name }) => Object.hasOwn(checked.obsTypes, name));
  if (overridden)
    throw new InvalidOption(
      ["obsTypes", overridden.name],
      "this is for a module's types. A file's settings stand with it, under observations",
    );
  types.push(...((typeof own.observations === "function" ? await own.observations(ensemble) : own.observations) ?? []));
  if (types.length === 0 && !own.plugins?.some((plugin) => plugin.observations?.length))
    throw new InvalidOption(["observations"], "there are none to assimilate");
  return {
    setup: {
      diagnostics: report === undefined ? undefined : "full",
      ...options,
      method,
      ...ensemble.setup,
      observations: types,
      seed: seed ?? options.seed,
      plugins: [...((seed ?? options.seed) === undefined ? [unseeded()] : []), ...(own.plugins ?? [])],
    },
    chosen: options.method,
    ensemble,
    observations,
    inputs: [...inputs, ...observations.map(({ table }) => table.source)],
    output: checked.out === undefined ? undefined : resolve(folder, checked.out),
  };
}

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

/** The ensemble, some ten vectors of the state's length, the observed ensemble twice over, and Node with its libraries. */
function estimateMegabytes({ ensemble, observations }: Run): number {
  const { members } = ensemble.setup;
  const count = observations.reduce((sum, { table, types }) => sum + table.locations * types.length, 0);
  return Math.ceil((8 * ensemble.forecastMean.length * (members + 10) + count * (24 * members + 1500)) / 1e6) + 250;
}

async function dryRun(run: Run): Promise<void> {
  const { setup, ensemble } = run;
  console.log(
    `${setup.members} members of ${ensemble.forecastMean.length} values. The analysis needs about ${estimateMegabytes(run)} MB of memory`,
  );
  const checks = await checkSetup(setup);
  const refusal = checks.find(({ cause }) => cause)?.cause;
  if (refusal) throw refusal;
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

async function analyzeRun(run: Run, file: string, flags: AnalyzeFlags): Promise<void> {
  const { setup, chosen, ensemble, observations } = run;
  const out = flags.out ?? run.output;
  const snapshots = new Snapshots(1);
  const results: AnalysisResult[] = [];
  let members: readonly Float64Array[] = [];
  const report = (): Report => ({
    title: `Analysis of ${file}`,
    facts: {
      ...(typeof chosen === "object" ? factsOf({ ...chosen }) : { method: chosen }),
      members: setup.members,
      variables: Object.keys(ensemble.setup.fields).join(", "),
    },
    results,
    maps: mapsOf(ensemble, snapshots.kept[0], results[0].figuresByDomain?.dfs),
    rejected: rejections(run),
  });
  const outputs = [
    ...analysisOutputs(ensemble, () => members),
    ...observations.flatMap((source) => feedbackOutput(source, () => members)),
    ...(flags.report === undefined ? [] : reportOutput(flags.report, report)),
  ];
  const kept = [...run.inputs, ...(flags.overwriteInputs ? [] : ensemble.inputs)];
  if (out !== undefined) checkOutputs(out, outputs, kept);
  if (flags.dryRun) return dryRun(run);
  if (out === undefined) throw new InvalidOption(["out"], "say where the results go, here or with --out");

  const assimilation = await createAssimilation({
    ...setup,
    callbacks: { ...setup.callbacks, prePostStep: (call) => flags.report !== undefined && snapshots.see(call) },
  });
  results.push(await assimilation.analyze());
  members = assimilation.ensemble.members;
  await writeOutputs(out, outputs, kept);
  const rejected = new Map(Object.entries(rejections(run)));
  for (const [name, { used, forecast, analysis }] of Object.entries(results[0].observations)) {
    const misfit =
      forecast && analysis ? `, misfit ${forecast.rms.toPrecision(3)} → ${analysis.rms.toPrecision(3)}` : "";
    console.log(`${name}: ${used} used${misfit}${describeRejections(rejected.get(name))}`);
  }
  if (results[0].explanation) console.log(JSON.stringify(results[0].explanation, undefined, 1));
  console.log(`The results are in ${out}`);
}

/** All of it runs inside the reading of the YAML file, so that any option's fault is reported with its line. */
export function analyzeFiles(file: string, flags: AnalyzeFlags): Promise<void> {
  return readYaml(file, async (contents) => analyzeRun(await openRun(file, contents, flags), file, flags));
}
