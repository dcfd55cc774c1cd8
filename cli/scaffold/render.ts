// Turns a template, which is working code with all its variants in it, into the code for one variant.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

export const PACKAGE_ROOT = dirname(createRequire(import.meta.url).resolve("pdaf-ts/package.json"));

export function readTemplate(path: string): string {
  return readFileSync(join(PACKAGE_ROOT, "templates", path), "utf8").replaceAll("\r\n", "\n");
}

/** Keeps the lines between `// #if a b` and `// #endif` if a or b is chosen. `!a` asks for a not to be. */
function keepChosen(source: string, chosen: readonly string[]): string {
  const open: boolean[] = [];
  const lines = source.split("\n").filter((line) => {
    const [, keyword, conditions] = /^\s*\/\/ #(if|endif)\b ?(.*)/.exec(line) ?? [];
    if (keyword === "if")
      open.push(conditions.split(" ").some((word) => chosen.includes(word.replace("!", "")) !== word.startsWith("!")));
    if (keyword === "endif") open.pop();
    return !keyword && open.every(Boolean);
  });
  return lines.join("\n").replace(/\n{3,}/g, "\n\n");
}

function dropUnusedImports(source: string): string {
  const imports = /^import (type )?\{([^}]*)\} from (".*");\n/gm;
  const code = source.replace(imports, "").replace(/\/\*[^]*?\*\/|\/\/.*|"[^"\n]*"/g, "");
  return source.replace(imports, (_, type: string | undefined, list: string, module: string) => {
    const names = list.split(",").map((name) => name.trim());
    const used = names.filter((name) => name !== "" && new RegExp(`\\b${name.replace("type ", "")}\\b`).test(code));
    return used.length === 0 ? "" : `import ${type ?? ""}{ ${used.join(", ")} } from ${module};\n`;
  });
}

/**
 * Alternatives of one thing carry their variant after two underscores, in names and file names, which is taken off.
 *
 * @param words - Placeholders and what replaces them, all in one pass.
 */
export function render(
  path: string,
  chosen: readonly string[] = [],
  words: Readonly<Record<string, string>> = {},
): string {
  const source = dropUnusedImports(keepChosen(readTemplate(path), chosen).replace(/(?<=\w)__\w+/g, ""));
  const placeholders = Object.keys(words).map((word) => word.replace(/[(){}]/g, "\\$&"));
  return placeholders.length === 0
    ? source
    : source.replace(new RegExp(placeholders.join("|"), "g"), (placeholder) => words[placeholder]);
}
