// Imports users' files, which may be TypeScript.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError, messageOf } from "./errors.ts";

let enabled: Promise<unknown> | undefined;

/** Lets this thread import TypeScript files, as either kind of module. The loader is heavy, so it comes only when needed. */
export async function enableTypeScript(): Promise<void> {
  await (enabled ??= Promise.all([import("tsx/esm/api"), import("tsx/cjs/api")]).then((loaders) =>
    loaders.map(({ register }) => register()),
  ));
}

function nearest(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : nearest(name, dirname(folder));
}

/** tsyringe's decorators need a compiler flag, which would break standard ones. So only a module or project that names tsyringe gets it. */
function allowDecorators(file: string): void {
  const folder = dirname(resolve(file));
  const [manifest, own] = [nearest("package.json", folder), nearest("tsconfig.json", folder)];
  if (enabled || process.env.TSX_TSCONFIG_PATH) return;
  if (![file, manifest].some((path) => path && /["']tsyringe["']/.test(readFileSync(path, "latin1")))) return;
  const room = mkdtempSync(join(tmpdir(), "pdaf-ts-"));
  process.once("exit", () => rmSync(room, { recursive: true, force: true }));
  const include = [join(manifest ? dirname(manifest) : folder, "**/*")];
  const config = { extends: own, compilerOptions: { experimentalDecorators: true }, include, exclude: [] };
  // Worker threads inherit the variable.
  writeFileSync((process.env.TSX_TSCONFIG_PATH = join(room, "tsconfig.json")), JSON.stringify(config));
}

export async function loading<Result>(file: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    throw new InputError(`Cannot load ${file}: ${messageOf(cause)}`, {}, { cause });
  }
}

/** Imports a user's TypeScript or JavaScript file, and returns its exports. */
export async function importModule(file: string): Promise<Record<string, unknown>> {
  if (!existsSync(file)) throw new InputError(`There is no file ${file}`);
  await loading(file, () => Promise.resolve(allowDecorators(file)));
  await enableTypeScript();
  const module = (await loading(file, () => import(pathToFileURL(file).href))) as {
    default?: { __esModule?: boolean };
  };
  // Outside a package of ES modules, TypeScript is compiled to CommonJS, whose exports arrive as one default.
  return module.default?.__esModule ? module.default : module;
}
