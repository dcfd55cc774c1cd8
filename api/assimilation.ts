// Where the core meets the built-in plugins.
import type * as z from "zod";
import type { MethodDefinition } from "../core/contracts/method.ts";
import type { Options } from "../core/contracts/options.ts";
import type { Plugin } from "../core/contracts/plugin.ts";
import type { Check } from "../core/contracts/result.ts";
import { startAssimilation } from "../core/cycle/assimilation.ts";
import type { Assimilation } from "../core/cycle/handle.ts";
import { runChecks } from "../core/cycle/check-setup.ts";
import { checkOptions, type InjectedModelSetup, type ModelSetup, resolveSetup } from "../core/cycle/setup.ts";
import { files } from "../core/platform/files.ts";
import { readYaml } from "./yaml.ts";
import { builtIn, type builtInMethods } from "../plugins/index.ts";

/** A method's name with its options, as a set-up chooses it. */
export type OptionsOf<Definition> =
  Definition extends MethodDefinition<infer Name, infer Shape>
    ? { name: Name } & (keyof Shape extends never ? unknown : Omit<z.input<z.ZodObject<Shape>>, "name">)
    : never;

/** Any built-in method with its options. The manual's page on methods explains each. */
export type MethodOptions = OptionsOf<(typeof builtInMethods)[number]>;

/** All that an assimilation is made from. */
export interface Setup<Field extends string = string, Plugins extends Plugin = never>
  extends Options<MethodOptions | OptionsOf<NonNullable<Plugins["methods"]>[number]>>, ModelSetup<Field> {
  /** More methods, minimizers, error models, observation types and providers. */
  plugins?: readonly Plugins[];
}

/** A set-up in which classes may stand for the callbacks and the observation types. */
export interface InjectedSetup<Field extends string = string, Plugins extends Plugin = never>
  extends Options<MethodOptions | OptionsOf<NonNullable<Plugins["methods"]>[number]>>, InjectedModelSetup<Field> {
  plugins?: readonly (Plugins | Plugin)[];
}

const THREAD_MODULES = [import.meta.url];

/** Checks the set-up, loads the first ensemble, and returns the assimilation, ready for any of the three couplings. */
export async function createAssimilation<Field extends string = never, Plugins extends Plugin = never>(
  setup: Setup<Field, Plugins> | InjectedSetup<Field, Plugins>,
): Promise<Assimilation<Field>> {
  try {
    return await startAssimilation(resolveSetup(setup, builtIn, THREAD_MODULES));
  } catch (error) {
    throw setup?.communicator?.fail?.(error) ?? error;
  }
}

/**
 * Tries a set-up without running it: that collecting undoes distributing, that the domains cover the state once, that
 * observations are in reach and in the right units, and that adjoints are adjoints. It calls your callbacks, but not the model.
 *
 * @param options - `step` is the one whose observations are tried. By default it is the first that `nextObservation` asks for, or 0.
 */
export function checkSetup<Field extends string = never, Plugins extends Plugin = never>(
  setup: Setup<Field, Plugins> | InjectedSetup<Field, Plugins>,
  options: { step?: number } = {},
): Promise<Check[]> {
  return runChecks(() => resolveSetup(setup, builtIn, []), options.step);
}

/**
 * Reads options from a YAML file, to spread into a set-up. Errors give the file's name and line.
 *
 * @param context - The `plugins` whose methods the file may name, and the `defaults` for what it leaves out.
 */
export function readOptions(
  file: string,
  context: { plugins?: readonly Plugin[]; defaults?: Partial<Options> } = {},
): Promise<Options<MethodOptions>> {
  return readYaml(file, async (contents) => {
    const { plugins = [], defaults } = context;
    const options = contents as Options<MethodOptions> | null;
    if (options && Object.keys(options.method ?? {}).some((key) => key === "covariance" || key === "localization")) {
      // The readers of files are heavy, and only this needs them.
      const { openCovariances } = await import("../plugins/covariances/named.ts");
      options.method = (await openCovariances(options.method, {
        folder: files.dirname(file),
        warn: console.warn,
      })) as MethodOptions;
    }
    const merged =
      defaults && options && typeof options === "object" && !Array.isArray(options)
        ? { ...defaults, ...options }
        : options;
    checkOptions(merged, [builtIn, ...plugins]);
    return merged as Options<MethodOptions>;
  });
}
