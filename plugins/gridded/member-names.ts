// From patterns to the members' files.
import { type Dirent, existsSync, readdirSync, readlinkSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import { globSync } from "tinyglobby";
import { InvalidOption } from "../../core/index.ts";

const PATH = ["ensemble", "files"];

/** The matcher passes over broken links, unless they look like files. */
function entriesOf(folder: string): Dirent[] {
  return readdirSync(folder, { withFileTypes: true }).map((entry) =>
    entry.isSymbolicLink() && !existsSync(join(folder, entry.name))
      ? Object.assign(entry, { isFile: () => true, isSymbolicLink: () => false })
      : entry,
  );
}

function matches(pattern: string, cwd: string): string[] {
  const options = { cwd, absolute: true, expandDirectories: false, fs: { readdirSync: entriesOf as never } };
  const parts = pattern.split("/");
  // A link to a member's folder may be broken too.
  const folders = parts.flatMap((part, k) =>
    k + 1 < parts.length && /[*?]/.test(part) && part !== "**" ? parts.slice(0, k + 1).join("/") : [],
  );
  const found = globSync(pattern, options);
  const broken = [...found, ...folders.flatMap((folder) => globSync(folder, options))].find(
    (path) => !existsSync(path),
  );
  if (broken) throw new InvalidOption(PATH, `${broken} is a link to ${readlinkSync(broken)}, which does not exist`);
  return found;
}

export function memberFiles(patterns: readonly string[], folder: string): string[] {
  const files = patterns.flatMap((pattern) => {
    const literal = resolve(folder, pattern);
    if (existsSync(literal)) return literal;
    // Brackets are part of a name if anything has that name, and otherwise the matcher's syntax.
    const plain = matches(pattern.replace(/[()[\]{}!+@|]/g, "\\$&"), folder);
    const found = plain.length > 0 ? plain : matches(pattern, folder);
    if (found.length === 0) throw new InvalidOption(PATH, `no file matches ${literal}`);
    return found.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  });
  const real = files.map((file) => realpathSync(file));
  const repeated = files.find((_, k) => real.indexOf(real[k]) < k);
  if (repeated) throw new InvalidOption(PATH, `${repeated} is there twice`);
  return files;
}
