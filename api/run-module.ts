import { resolve } from "node:path";
import * as z from "zod";
import type { PrePostStep } from "../core/callbacks.ts";
import type { CheckpointOptions } from "../core/checkpoint/options.ts";
import type { Assimilation } from "../core/cycle/assimilation.ts";
import type { AnalysisResult } from "../core/diagnostics/result.ts";
import { InputError, OptionError } from "../core/errors.ts";
import { loadModule, modelOfModule } from "../core/forecast/module.ts";
import { optionsShape } from "../core/options/options.ts";
import { callbackShape, parseOptions, section } from "../core/options/schema.ts";
import { provide, TOKENS } from "../core/plugin.ts";
import { joinMpi } from "../plugins/mpi/join.ts";
import { createAssimilation, readOptions } from "./assimilation.ts";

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
    const { setup, advance, loop } = await loadModule(file);
    const { callbacks, plugins = [] } = setup;
    if (!(advance ?? loop) && callbacks?.nextObservation)
      throw new InputError(`${file} has an online set-up, so it must also export advance or loop to run the model`);
    if (checkpoint && (checkpoint.folder ?? setup.checkpoint?.folder) === undefined)
      throw new OptionError(`A checkpoint needs a folder. Give one, as with --checkpoint, or set it in ${file}`);
    const recipe = provide(TOKENS.model, () => ({ create: modelOfModule, data: resolve(file) }));
    const defaults = Object.fromEntries(Object.entries(setup).filter(([key]) => key in optionsShape));
    const prePostStep = async (call: PrePostStep): Promise<void> => {
      await callbacks.prePostStep?.(call);
      if (call.result) await onResult?.(call.result);
    };
    const assimilation = await createAssimilation({
      communicator,
      ...setup,
      ...(config !== undefined && (await readOptions(config, { plugins, defaults }))),
      ...given({ threads }),
      ...(checkpoint && { checkpoint: { ...setup.checkpoint, ...given(checkpoint) } as CheckpointOptions }),
      callbacks: { ...callbacks, prePostStep },
      plugins: [{ name: "module", providers: [recipe] }, ...plugins],
    });
    if (advance) await assimilation.run(advance);
    else if (loop) await assimilation.runParallel(loop);
    else if (assimilation.results.length === 0) await assimilation.analyze();
    await assimilation.close();
    return assimilation;
  } catch (error) {
    throw communicator.fail(error);
  }
}
