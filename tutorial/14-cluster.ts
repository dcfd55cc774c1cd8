import { rmSync } from "node:fs";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { type AnalysisResult, ensembleMean, runModule, type RunOptions } from "pdaf-ts";
import { draw } from "./support/picture.ts";
import { truthAt } from "./support/world.ts";

const here = fileURLToPath(import.meta.url);
const coupling = join(here, `../support/coupling${extname(here)}`);
const folder = "tutorial-output/14-checkpoint";

async function run(title: string, options: RunOptions): Promise<Float64Array> {
  const { results, ensemble } = await runModule(coupling, options);
  console.log(`${title}: error ${results.at(-1)?.analysis?.rmse?.toFixed(10)}`);
  return ensembleMean(ensemble.members);
}

function crash({ step }: AnalysisResult): void {
  if (step === 9) throw new Error("The power has failed");
}

const unbroken = await run("one thread", { threads: 1 });

rmSync(folder, { recursive: true, force: true });
await run("never printed", { checkpoint: { folder, every: 1 }, onResult: crash }).catch(() => undefined);
const resumed = await run("crashed, and resumed on two threads", { checkpoint: { folder, resume: true }, threads: 2 });

draw("14-cluster", { truth: truthAt(12), unbroken, resumed });
