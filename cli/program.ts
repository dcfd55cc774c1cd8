import { createRequire } from "node:module";
import { Command } from "commander";
import { analyzeCommand } from "./analyze/command.ts";
import { berrorCommand } from "./berror.ts";
import { checkCommand } from "./check.ts";
import { covarianceCommand } from "./covariance.ts";
import { newCommand } from "./new.ts";
import { runCommand } from "./run.ts";
import { tutorialCommand } from "./tutorial.ts";
import { twinCommand } from "./twin.ts";

export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)("pdaf-ts/package.json") as { version: string };
  return new Command("pdaf-ts")
    .description("Data assimilation in TypeScript, with the callback architecture of PDAF.")
    .version(version)
    .addCommand(runCommand())
    .addCommand(analyzeCommand())
    .addCommand(berrorCommand())
    .addCommand(twinCommand())
    .addCommand(tutorialCommand())
    .addCommand(newCommand())
    .addCommand(covarianceCommand())
    .addCommand(checkCommand());
}
