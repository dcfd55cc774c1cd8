import { Command } from "commander";
import type { AnalyzeFlags } from "./open.ts";
import { wholeFrom } from "../shared/flags.ts";
import { OptionError } from "../../index.ts";

export function analyzeCommand(): Command {
  return new Command("analyze")
    .description("make an offline analysis of the files that a YAML file describes")
    .argument("[run.yaml]")
    .option("--out <folder>", "write the results here, in place of the file's output")
    .option("--report <file.html>", "write a page to look at")
    .option("--seed <n>", "in place of the file's; random methods need a new one for each cycle", wholeFrom(0))
    .option("--dry-run", "check everything and estimate the memory, but write nothing")
    .option("--overwrite-inputs", "let the analysis replace the forecast's files")
    .option("--mpi", "share the members and the domains among the ranks that mpirun started")
    .option("--schema", "print the JSON Schema of the YAML file, for editors")
    .action(async (file: string | undefined, flags: AnalyzeFlags) => {
      // The readers of files are heavy, and the other commands should not wait for them.
      if (flags.schema && file === undefined)
        return console.log(JSON.stringify((await import("../run-file.ts")).jsonSchema(), undefined, 1));
      if (flags.schema || file === undefined) throw new OptionError("analyze takes a YAML file, or else --schema");
      await (await import("./run.ts")).analyzeFiles(file, flags);
    });
}
