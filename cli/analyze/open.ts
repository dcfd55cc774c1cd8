// From a run file to a set-up.
import { dirname, resolve } from "node:path";
import { randomSource } from "../../core/basics/random.ts";
import { checkOptions } from "../../core/cycle/setup.ts";
import { InvalidOption, parseOptions, provide, type RandomSource, TOKENS } from "../../core/index.ts";
import { importModule } from "../../core/platform/modules.ts";
import {
  type EnsembleFiles,
  type ObservationFile,
  type ObservationOptions,
  type ObsFunction,
  openEnsemble,
  openObservations,
} from "../../files.ts";
import type { ObsType, Options, Plugin, Setup } from "../../index.ts";
import { openCovariances } from "../../plugins/covariances/named.ts";
import { builtIn } from "../../plugins/index.ts";
import { runFileSchema } from "../run-file.ts";
import { warn } from "../shared/output.ts";

export interface AnalyzeFlags {
  out?: string;
  report?: string;
  seed?: number;
  dryRun?: boolean;
  overwriteInputs?: boolean;
  mpi?: boolean;
  schema?: boolean;
}

interface UserModule {
  observations?: readonly ObsType[] | ((ensemble: EnsembleFiles) => readonly ObsType[] | Promise<readonly ObsType[]>);
  plugins?: readonly Plugin[];
  obsFunctions?: readonly ObsFunction[];
}

/** All that a run file names, opened. */
export interface Run {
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

export async function openRun(file: string, contents: unknown, { report, seed }: AnalyzeFlags): Promise<Run> {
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
  const ensemble = await openEnsemble(checked.ensemble, folder, warn);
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
      // A file knows its own misfits, and only a nonlinear update needs watching.
      diagnostics: report !== undefined ? "full" : modulePath.length > 0 || options.bounds ? "standard" : "minimal",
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
