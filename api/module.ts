// Loads a user's coupling from a file.
import type { ModelInstance } from "../core/contracts/model.ts";
import { type GivenSetup, modelCallbacks } from "../core/cycle/setup.ts";
import { runsInThreads } from "../core/parallel/portable.ts";
import { InputError } from "../core/platform/errors.ts";
import { importModule, loading } from "../core/platform/modules.ts";
import { builtIn } from "../plugins/index.ts";

export type Module = { setup: GivenSetup } & Omit<ModelInstance, "callbacks">;

/** The functions of an object, or those that the instances of a class will have. */
export function functionsOf(owner: unknown): Partial<Record<string, unknown>> {
  return ((typeof owner === "function" ? owner.prototype : owner) ?? {}) as Partial<Record<string, unknown>>;
}

/** The set-up that a user's module exports, and its way of running the model, if it is an online one. */
export async function loadModule(file: string): Promise<Module> {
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
  return { setup: setup as GivenSetup, advance, loop };
}

/** Each thread imports the module for itself, and so has a model of its own. */
export async function modelOfModule(file: string): Promise<ModelInstance> {
  const { setup, advance, loop } = await loadModule(file);
  return { callbacks: modelCallbacks(setup, builtIn), advance, loop };
}

runsInThreads(import.meta.url, { modelOfModule });
