import type { Command } from "commander";
import { type CheckpointOptions, OptionError } from "../index.ts";
import { wholeFrom } from "./flags.ts";

export interface CheckpointFlags {
  checkpoint?: string;
  checkpointEvery?: number;
  resume?: boolean;
}

export function addCheckpointFlags(command: Command): Command {
  return command
    .optionsGroup("Checkpoints:")
    .option("--checkpoint <folder>", "store the run here as it goes")
    .option(
      "--checkpoint-every <n>",
      "analyses between checkpoints (default: as few as cost a tenth of the time)",
      wholeFrom(1),
    )
    .option("--resume", "go on from the checkpoint in that folder, if there is one");
}

export function checkpointOf({ checkpoint, checkpointEvery, resume }: CheckpointFlags): CheckpointOptions | undefined {
  if (checkpoint !== undefined) return { folder: checkpoint, every: checkpointEvery, resume };
  if (resume ?? checkpointEvery) throw new OptionError("--resume and --checkpoint-every need --checkpoint FOLDER");
  return undefined;
}
