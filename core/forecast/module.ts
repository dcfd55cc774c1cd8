// Loads a user's coupling from a file.
import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type { ModelSetup } from "../cycle/setup.ts";
import { InputError, messageOf } from "../errors.ts";
import type { Options } from "../options/options.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { enableTypeScript } from "../parallel/typescript.ts";
import type { Plugin } from "../plugin.ts";
import type { ModelInstance } from "./crew.ts";

type ModuleSetup = Options & ModelSetup & { plugins?: readonly Plugin[] };

async function loading<Result>(file: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    throw new InputError(`Cannot load ${file}: ${messageOf(cause)}`, {}, { cause });
  }
}

/** Imports a user's TypeScript or JavaScript file, and returns its exports. */
export async function importModule(file: string): Promise<Record<string, unknown>> {
  if (!existsSync(file)) throw new InputError(`There is no file ${file}`);
  await enableTypeScript();
  const module = (await loading(file, () => import(pathToFileURL(file).href))) as {
    default?: { __esModule?: boolean };
  };
  // Outside a package of ES modules, TypeScript is compiled to CommonJS, whose exports arrive as one default.
  return module.default?.__esModule ? module.default : module;
}

/** The set-up that a user's module exports, and its way of running the model, if it is an online one. */
export async function loadModule(file: string): Promise<{ setup: ModuleSetup } & Omit<ModelInstance, "callbacks">> {
  const all = await importModule(file);
  // CommonJS's exports arrive as the default.
  const module =
    !all.setup && (all.default as { setup?: unknown } | undefined)?.setup ? (all.default as typeof all) : all;
  const exported = module.setup ?? module.default;
  const setup: unknown =
    typeof exported === "function" ? await loading(file, async () => await (exported as () => unknown)()) : exported;
  if (typeof setup !== "object" || setup === null) {
    throw new InputError(
      `${file} must export the set-up that createAssimilation takes, or a function that returns it, as its default or as "setup"`,
    );
  }
  const { advance, loop } = module as Omit<ModelInstance, "callbacks">;
  if ((advance && loop) || [advance, loop].some((value) => value !== undefined && typeof value !== "function"))
    throw new InputError(`${file} may export one function to run the model: advance or loop`);
  return { setup: setup as ModuleSetup, advance, loop };
}

/** Each thread imports the module for itself, and so has a model of its own. */
export async function modelOfModule(file: string): Promise<ModelInstance> {
  const { setup, advance, loop } = await loadModule(file);
  return { callbacks: setup.callbacks, advance, loop };
}

runsInThreads(import.meta.url, { modelOfModule });
