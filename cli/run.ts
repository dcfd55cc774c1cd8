import { Command } from "commander";
import { type AnalysisResult, runModule } from "../index.ts";
import { addCheckpointFlags, type CheckpointFlags, checkpointOf } from "./shared/checkpoint-flags.ts";
import { threadCount } from "./shared/flags.ts";
import { speaks, warn } from "./shared/output.ts";

interface Flags extends CheckpointFlags {
  config?: string;
  threads?: number | "auto";
  json?: boolean;
}

function describe({ step, observations, forecast, analysis }: AnalysisResult): string {
  const change = (score: "rmse" | "spread"): string[] =>
    analysis?.[score]
      ? [
          `${score === "rmse" ? "error" : score} ${forecast?.[score]?.toPrecision(3)} → ${analysis[score].toPrecision(3)}`,
        ]
      : [];
  const used = Object.entries(observations).map(([name, type]) => `${name}: ${type.used} used`);
  return [`step ${step}`, ...change("rmse"), ...change("spread"), ...used].join("   ");
}

export function runCommand(): Command {
  const command = new Command("run")
    .description("run your own coupling, on threads and under mpirun too")
    .argument("<module>", "a TypeScript or JavaScript file that exports setup, and advance or loop to run the model")
    .option("--config <run.yaml>", "options that replace those of the set-up")
    .option("--threads <n>", 'for the forecast and the analysis, or "auto" for the analysis alone', threadCount)
    .option("--json", "print each result as one line of JSON");
  return addCheckpointFlags(command).action(async (module: string, flags: Flags) => {
    const { config, threads, json } = flags;
    let printed = false;
    const print = (result: AnalysisResult): void => {
      if (!printed && result.cycle > 0) warn(`Resumed from the checkpoint, after ${result.cycle} of the analyses`);
      console.log(json ? JSON.stringify(result) : describe(result));
      printed = true;
    };
    const { results } = await runModule(module, {
      config,
      threads,
      checkpoint: checkpointOf(flags),
      onResult: speaks() ? print : undefined,
    });
    if (!printed && results.length > 0) warn("The checkpoint holds the end of the run, so nothing was left to do");
  });
}
