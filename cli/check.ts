import { Command } from "commander";
import { loadModule } from "../api/module.ts";
import { type Check, checkSetup, type Setup } from "../index.ts";
import { wholeFrom } from "./shared/flags.ts";

const MARKS = { passed: "ok     ", warning: "warning", failed: "FAILED " };

export function printChecks(checks: readonly Check[], json = false): void {
  const failed = checks.filter(({ status }) => status === "failed").length;
  const lines = checks.map(({ status, test, subject, detail }) => `${MARKS[status]} ${test}, ${subject}: ${detail}`);
  const plain = checks.map(({ cause: _cause, ...check }) => check);
  console.log(json ? JSON.stringify(plain) : [...lines, `${failed} of ${checks.length} checks failed`].join("\n"));
  if (failed > 0) process.exitCode = 1;
}

export function checkCommand(): Command {
  return new Command("check")
    .description("try a set-up without running it")
    .argument(
      "<module>",
      "a TypeScript or JavaScript file whose default export is the set-up, or a function that returns it",
    )
    .option("--step <n>", "the step whose observations to try (default: the first analysis)", wholeFrom(0))
    .option("--json", "print the checks as JSON")
    .action(async (module: string, { step, json }: { step?: number; json?: boolean }) => {
      const checks = await checkSetup((await loadModule(module)).setup as Setup, { step });
      printChecks(checks, json);
    });
}
