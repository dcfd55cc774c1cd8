import { writeFile } from "node:fs/promises";
import { resolve } from "node:path";
import type { Outputs } from "../formats/atomic-write.ts";
import type { Report } from "./report.ts";

export function pageOutput(file: string, build: () => Promise<string>): Outputs {
  return [{ name: resolve(file), write: async (path) => writeFile(path, await build()) }];
}

/** One HTML page that needs no network and runs no script. The plotting library is loaded only when it is written. */
export function reportOutput(file: string, report: () => Report): Outputs {
  return pageOutput(file, async () => (await import("./report.ts")).buildReport(report()));
}
