#!/usr/bin/env node
import { AssimilationError, type Communicator, joinMpi } from "../index.ts";
import { acceptSingleDashes } from "./shared/flags.ts";
import { createProgram } from "./program.ts";
import { speakAs, speaks } from "./shared/output.ts";

const words = acceptSingleDashes(process.argv);
const isOnRanks = ["run", "twin", "tutorial"].includes(words[2]) || (words[2] === "analyze" && words.includes("--mpi"));
// A model's driver may call any other command from one of its ranks, where joining would wait for ever.
if (!isOnRanks) process.env.PDAF_TS_MPI = "off";

let communicator: Communicator | undefined;
try {
  speakAs((communicator = await joinMpi()).rank);
  const program = createProgram();
  if (!speaks())
    for (const command of [program, ...program.commands])
      command.configureOutput({ writeOut: () => undefined, writeErr: () => undefined });
  await program.parseAsync(words);
} catch (error) {
  // A file that cannot be read or written is the user's to mend too, and needs no stack.
  if (!(error instanceof AssimilationError) && !(error instanceof Error && "syscall" in error)) throw error;
  const shared = communicator?.fail(error) ?? error;
  if (speaks()) console.error(`pdaf-ts: ${(shared as Error).message}`);
  process.exitCode = 1;
}
