#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command } from "commander";
import { AssimilationError, type Communicator, joinMpi, OptionError } from "../index.ts";
import { analyzeCommand } from "./analyze.ts";
import { berrorCommand } from "./berror.ts";
import { checkCommand } from "./check.ts";
import { covarianceCommand } from "./covariance.ts";
import { newCommand } from "./new.ts";
import { acceptSingleDashes } from "./flags.ts";
import { runCommand } from "./run.ts";
import { speakAs, speaks } from "./voice.ts";
import { tutorialCommand } from "./tutorial.ts";
import { twinCommand } from "./twin.ts";

const { version } = createRequire(import.meta.url)("pdaf-ts/package.json") as { version: string };

const program = new Command("pdaf-ts")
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

/** Any other command would do the same on every rank, and write the same files. */
const ON_RANKS = ["run", "twin", "tutorial"];

let communicator: Communicator | undefined;
try {
  const { rank, size } = (communicator = await joinMpi());
  speakAs(rank);
  program.hook("preSubcommand", (_, command) => {
    if (size > 1 && !ON_RANKS.includes(command.name()))
      throw new OptionError(`${command.name()} runs in one process. These run under MPI: ${ON_RANKS.join(", ")}`);
  });
  await program.parseAsync(acceptSingleDashes(process.argv));
} catch (error) {
  // A file that cannot be read or written is the user's to mend too, and needs no stack.
  if (!(error instanceof AssimilationError) && !(error instanceof Error && "syscall" in error)) throw error;
  const shared = communicator?.fail(error) ?? error;
  if (speaks()) console.error(`pdaf-ts: ${(shared as Error).message}`);
  process.exitCode = 1;
}
