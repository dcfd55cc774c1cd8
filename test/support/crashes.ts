import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export function manifestIn(folder: string) {
  const path = join(folder, "checkpoint.json");
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).contents : { analyses: 0 };
}

/** Starts a command, lets it store a new checkpoint, and sends the signal `delay` milliseconds later. Returns how it ended. */
export async function interrupt([command, ...args]: string[], folder: string, signal: NodeJS.Signals, delay: number) {
  const before = manifestIn(folder).analyses;
  const child = spawn(command, args, { stdio: "ignore" });
  const ended = once(child, "exit");
  while (child.exitCode === null && manifestIn(folder).analyses === before) await sleep(5);
  await sleep(delay);
  child.kill(signal);
  const [code, cause] = await ended;
  return cause ?? code;
}
