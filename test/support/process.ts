import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** A folder that goes when the test ends. */
export function scratch(parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, ".scratch-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a command, and kills it if it does not end by itself. */
export function execute([command, ...args]: string[], cwd = ROOT, env: object = {}) {
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) =>
    execFile(command, args, { cwd, timeout: 100_000, env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.killed ? "hung" : (error.code ?? error.signal)) : 0, stdout, stderr }),
    ),
  );
}

export function node(args: string[], cwd = ROOT, env: object = {}) {
  return execute([process.execPath, ...args], cwd, env);
}

export const MAIN = join(ROOT, "dist/cli/main.js");

/** Runs the built command. A string is split at spaces; a list is passed as it is. */
export function cli(words: string | string[], cwd = ROOT, env: object = {}) {
  return node([MAIN, ...(typeof words === "string" ? words.split(" ") : words)], cwd, env);
}
