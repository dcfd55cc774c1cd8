import type { Command } from "commander";
import type { CheckpointOptions } from "../../index.ts";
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

export function checkpointOf({
  checkpoint,
  checkpointEvery,
  resume,
}: CheckpointFlags): Partial<CheckpointOptions> | undefined {
  return (checkpoint ?? checkpointEvery ?? resume) === undefined
    ? undefined
    : { folder: checkpoint, every: checkpointEvery, resume };
}
