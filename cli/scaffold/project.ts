import { execSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { messageOf } from "../../core/platform/errors.ts";
import { importModule } from "../../core/platform/modules.ts";
import { OptionError, type Setup } from "../../index.ts";
import { renderObsType } from "./obs-type.ts";
import { emptyList } from "./parts.ts";
import { PACKAGE_ROOT, readTemplate, render } from "./render.ts";
import { type Files, requireFree, writeFiles } from "./write.ts";

export const TEMPLATES = ["online", "flexible", "offline", "3dvar"] as const;

const OWN_COPY = "vendor/pdaf-ts.tgz";

/** The running copy as a tarball, so that the project gets exactly this version with no registry. */
function packSelf(): Uint8Array {
  const folder = mkdtempSync(join(tmpdir(), "pdaf-ts-"));
  try {
    execSync("npm pack --ignore-scripts", {
      cwd: PACKAGE_ROOT,
      stdio: "pipe",
      env: { ...process.env, npm_config_pack_destination: folder },
    });
    return readFileSync(join(folder, readdirSync(folder)[0]));
  } catch (cause) {
    throw new OptionError(
      `Cannot pack this copy of pdaf-ts, so say with --from where the project gets it: ${messageOf(cause)}`,
      {},
      { cause },
    );
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** npm reads a path from the project's folder, but the user gave it from the current one. */
function dependencyOn(from: string): string {
  const path = from.replace(/^file:(?!\/\/)/, "");
  if (existsSync(path)) return `file:${resolve(path)}`;
  if (/^[./~]|^[^:]*\.tgz$|^$/.test(path) && !/^~\d/.test(path))
    throw new OptionError(`--from names ${JSON.stringify(from)}, which does not exist`);
  return from;
}

function manifest(folder: string, from: string | undefined): string {
  const template = JSON.parse(readTemplate("package.template.json")) as object;
  const name = basename(resolve(folder))
    .toLowerCase()
    .replace(/[^a-z0-9-]+/g, "-")
    .replace(/^-+|-+$/g, "");
  const dependencies = { "pdaf-ts": from === undefined ? `file:${OWN_COPY}` : dependencyOn(from) };
  // A package of our own name would import itself in place of us.
  return `${JSON.stringify({ ...template, name: name === "" || name === "pdaf-ts" ? "assimilation" : name, dependencies }, undefined, 2)}\n`;
}

export async function createProject(
  folder: string,
  template: (typeof TEMPLATES)[number],
  from?: string,
  force?: boolean,
): Promise<void> {
  const { fields } = (await importModule(join(PACKAGE_ROOT, "templates/src/grid.ts"))) as Pick<Setup, "fields">;
  const stations = renderObsType(
    "stations",
    { variational: template === "3dvar" },
    { fields, syntheticObservations: true },
  );
  const sources = ["src/grid.ts", "src/model.ts", "src/demo.ts", "test/setup.test.ts"];
  const files: Files = {
    "package.json": manifest(folder, from),
    "tsconfig.json": readTemplate("tsconfig.template.json"),
    ".gitignore": "node_modules/\n",
    "README.md": readTemplate("README.template.md"),
    ...Object.fromEntries(sources.map((path) => [path, render(path, [template])])),
    "src/setup.ts": render(`src/setup__${template}.ts`),
    "src/observations.ts": emptyList("obs").replace("export {};\n", () => stations.line),
    "src/filters.ts": emptyList("filter"),
    ...stations.files,
  };
  requireFree(folder, [...Object.keys(files), ...(from === undefined ? [OWN_COPY] : [])], force);
  await writeFiles(folder, from === undefined ? { ...files, [OWN_COPY]: packSelf() } : files);
}
