// Observation types and filters: a source file, its test, and a line in the list that registers them.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { readText } from "../../core/platform/text.ts";
import { OptionError } from "../../index.ts";
import { builtInMethods } from "../../plugins/index.ts";
import { render } from "./render.ts";
import { requireFree, writeFiles } from "./write.ts";

const MOST_BYTES = 2 ** 20;

const KINDS = {
  obs: { folder: "observations", placeholder: "OBSTYPE" },
  filter: { folder: "filters", placeholder: "FILTERNAME" },
};

type Kind = keyof typeof KINDS;

/** The prefix makes any name a valid identifier, and never a reserved word. */
export function identifierOf(kind: Kind, name: string): string {
  if (!/^[A-Za-z0-9][\w-]{0,63}$/.test(name)) {
    throw new OptionError(
      `${JSON.stringify(name)} cannot be a name. Use up to 64 letters, digits, - and _, and begin with a letter or a digit`,
    );
  }
  return kind + name.replace(/(?:^|[-_]+)(.?)/g, (_, first: string) => first.toUpperCase());
}

/** A part's source and test, and the line that registers it. */
export interface Part {
  readonly files: Record<string, string>;
  readonly line: string;
}

export function renderPart(kind: Kind, name: string, variants: readonly string[]): Part {
  const { folder, placeholder } = KINDS[kind];
  const identifier = identifierOf(kind, name);
  const words = { [kind + placeholder]: identifier, [placeholder]: name };
  const paths = [`src/${folder}/${placeholder}.ts`, `test/${folder}/${placeholder}.test.ts`];
  return {
    files: Object.fromEntries(
      paths.map((path) => [path.replace(placeholder, () => name), render(path, variants, words)]),
    ),
    line: `export { ${identifier} } from "./${folder}/${name}.ts";\n`,
  };
}

/** The list of a kind's parts, with none in it. */
export function emptyList(kind: Kind): string {
  return render(`src/${KINDS[kind].folder}.ts`);
}

/** `sea-ice` and `sea_ice` would share an identifier, and `SST` and `sst` a file on some systems. */
function requireDistinct(kind: Kind, name: string, sources: string): void {
  const simplified = (text: string): string => text.toLowerCase().replace(/[-_]/g, "");
  const others = (existsSync(sources) ? readdirSync(sources) : []).map((file) => file.replace(/\.ts$/, ""));
  const twin = others.find((other) => other !== name && simplified(other) === simplified(name));
  if (twin !== undefined)
    throw new OptionError(`The name "${name}" is too like "${twin}", which the project has already`);
  if (kind === "filter" && builtInMethods.some((method) => method.name === name))
    throw new OptionError(`"${name}" is a built-in method. Choose another name`);
}

export async function addPart(kind: Kind, name: string, part: Part, project: string, force?: boolean): Promise<void> {
  const { folder } = KINDS[kind];
  const files = { ...part.files };
  requireDistinct(kind, name, join(project, "src", folder));
  requireFree(project, Object.keys(files), force);

  const list = `src/${folder}.ts`;
  const listed = existsSync(join(project, list));
  const before = listed ? await readText(join(project, list), MOST_BYTES) : emptyList(kind);
  if (before.includes("\uFFFD"))
    throw new OptionError(`${list} is not UTF-8, so adding to it would damage it. Save it as UTF-8`);
  if (!before.includes(`./${folder}/${name}.ts`))
    files[list] = `${before.trimEnd().replace(/\nexport \{\};$/, "")}\n${part.line}`;
  await writeFiles(project, files);
  if (!listed)
    console.log(
      `This project was not made by "pdaf-ts new project", so pass what ${list} exports to your set-up once.`,
    );
}
