import * as z from "zod";
import { guardAll } from "../core/basics/guard.ts";
import { callbackShape, parseOptions, section } from "../core/basics/schema.ts";
import { CALLBACKS, type PrePostStep } from "../core/contracts/callbacks.ts";
import { provide } from "../core/contracts/injection.ts";
import type { CheckpointOptions } from "../core/contracts/options.ts";
import { TOKENS } from "../core/contracts/plugin.ts";
import type { AnalysisResult } from "../core/contracts/result.ts";
import type { Assimilation } from "../core/cycle/handle.ts";
import { optionsShape } from "../core/options/options.ts";
import { InputError, OptionError } from "../core/platform/errors.ts";
import { files } from "../core/platform/files.ts";
import { joinMpi } from "../plugins/mpi/join.ts";
import { createAssimilation, readOptions } from "./assimilation.ts";
import { functionsOf, loadModule, modelOfModule } from "./module.ts";

/** The set-up checks the two that it takes over. */
const runOptionsSchema = section({
  config: z.string().optional(),
  threads: z.unknown().optional(),
  checkpoint: z.looseObject({}).optional(),
  ...callbackShape(["onResult"]),
});

function given<Settings extends object>(settings: Settings): Partial<Settings> {
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined)) as Partial<Settings>;
}

/** How {@link runModule} runs. Each setting replaces the module's own. */
export interface RunOptions {
  /** A YAML file of options. */
  config?: string;
  /** With a number, members are forecast side by side, and each thread imports the module for itself. */
  threads?: number | "auto";
  checkpoint?: Partial<CheckpointOptions>;
  /** Called after each analysis. */
  onResult?(result: AnalysisResult): unknown;
}

/**
 * Runs a coupling from a file, as `pdaf-ts run` does, on all ranks if MPI started this process. The file exports `setup`,
 * and `advance` for the flexible coupling or `loop` for the fully parallel one. With neither, it gets one offline analysis.
 */
export async function runModule(file: string, options: RunOptions = {}): Promise<Assimilation> {
  const { config, onResult, threads, checkpoint } = parseOptions(runOptionsSchema, options) as RunOptions;
  const communicator = await joinMpi();
  try {
    const module = await loadModule(file);
    const { setup, advance, loop } = module;
    const { plugins = [] } = setup;
    if (setup.model && !functionsOf(setup.callbacks).nextObservation)
      throw new InputError(`${file} has a model, so it needs the callback nextObservation to say when it is observed`);
    if (!(advance ?? loop ?? setup.model) && functionsOf(setup.callbacks).nextObservation)
      throw new InputError(`${file} has an online set-up, so it must also export advance or loop to run the model`);
    if (checkpoint && (checkpoint.folder ?? setup.checkpoint?.folder) === undefined)
      throw new OptionError(`A checkpoint needs a folder. Give one, as with --checkpoint, or set it in ${file}`);
    const recipe = provide(TOKENS.model, () => ({ create: modelOfModule, data: files.resolve(file) }));
    const defaults = Object.fromEntries(Object.entries(setup).filter(([key]) => key in optionsShape));
    const chosen = {
      ...setup,
      ...(config !== undefined && (await readOptions(config, { plugins, defaults }))),
      ...given({ threads }),
    };
    const unseen =
      Number(chosen.threads) > 1 && (await import("./thread-variables.ts")).variableUnseenByThreads(module);
    const reporting = provide(TOKENS.callbacks, (injector) => {
      const callbacks = guardAll(injector.get(TOKENS.callbacks), CALLBACKS);
      if (unseen) injector.get(TOKENS.logger).warn(unseen);
      const prePostStep = async (call: PrePostStep): Promise<void> => {
        await callbacks.prePostStep?.(call);
        if (call.result) await onResult?.(call.result);
      };
      return { ...callbacks, prePostStep };
    });
    const assimilation = await createAssimilation({
      communicator,
      ...chosen,
      ...(checkpoint && { checkpoint: { ...setup.checkpoint, ...given(checkpoint) } as CheckpointOptions }),
      plugins: [{ name: "module", providers: [recipe] }, ...plugins, { name: "results", providers: [reporting] }],
    });
    if (advance) await assimilation.run(advance);
    else if (loop) await assimilation.runParallel(loop);
    else if (setup.model) await assimilation.run();
    else if (assimilation.results.length === 0) await assimilation.analyze();
    await assimilation.close();
    return assimilation;
  } catch (error) {
    throw communicator.fail(error);
  }
}
