#!/usr/bin/env node
import { AssimilationError, type Communicator, joinMpi, OptionError } from "../index.ts";
import { acceptSingleDashes } from "./flags.ts";
import { createProgram } from "./program.ts";
import { speakAs, speaks } from "./voice.ts";

/** Any other command would do the same on every rank, and write the same files. */
const ON_RANKS = ["run", "twin", "tutorial"];

let communicator: Communicator | undefined;
try {
  const { rank, size } = (communicator = await joinMpi());
  speakAs(rank);
  const program = createProgram().hook("preSubcommand", (_, command) => {
    if (size > 1 && !ON_RANKS.includes(command.name()))
      throw new OptionError(`${command.name()} runs in one process. These run under MPI: ${ON_RANKS.join(", ")}`);
  });
  if (!speaks())
    for (const command of [program, ...program.commands])
      command.configureOutput({ writeOut: () => undefined, writeErr: () => undefined });
  await program.parseAsync(acceptSingleDashes(process.argv));
} catch (error) {
  // A file that cannot be read or written is the user's to mend too, and needs no stack.
  if (!(error instanceof AssimilationError) && !(error instanceof Error && "syscall" in error)) throw error;
  const shared = communicator?.fail(error) ?? error;
  if (speaks()) console.error(`pdaf-ts: ${(shared as Error).message}`);
  process.exitCode = 1;
}
