import { Argument, Command } from "commander";
import { addCheckpointFlags } from "./shared/checkpoint-flags.ts";
import { addAliases, nameOrCode, number, positive, wholeFrom } from "./shared/flags.ts";
import { addMethodFlags } from "./shared/method-flags.ts";
import { type ModelName, SCENARIOS } from "./twin/experiment.ts";
import type { TwinFlags } from "./twin/settings.ts";
import { single } from "./twin/single.ts";
import { sweep, sweepList } from "./twin/sweep.ts";

/** The set-up's name and PDAF's names for flags of ours. */
const ALIASES = { cutoff: "radius", dim_ens: "members", cradius: "radius", locweight: "weight", delt_obs: "interval" };

export function twinCommand(): Command {
  const command = new Command("twin")
    .description("run a twin experiment on a test model, and print its error and spread")
    .addArgument(new Argument("<model>", "the model").choices(Object.keys(SCENARIOS)))
    .option("--members <n>", "the ensemble's size (default: 20)", wholeFrom(1))
    .option("--radius <r>", "the localization's cut-off and support, in grid points", number)
    .option("--weight <name>", "the localization's weight function (default: gaspari-cohn)", nameOrCode)
    .option("--cycles <n>", "analyses in all", wholeFrom(1), 1000)
    .option("--burn-in <n>", "analyses that are not scored (default: the model's, but at most half)", wholeFrom(0))
    .option("--size <n>", "the model's number of variables", wholeFrom(1))
    .option("--interval <n>", "model steps between observations", wholeFrom(1))
    .option("--window <n>", "observation times for each analysis (default: 1)", wholeFrom(1))
    .option("--spacing <n>", "observe every n-th variable", wholeFrom(1))
    .option("--error-variance <v>", "of the observations", positive)
    .option("--b-scale <factor>", "3D-Var's B is this times the climatological covariance (default: 0.02)", positive)
    .option(
      "--sweep [key=list...]",
      "tune forget and radius over seeds, as in forget=0.9,0.95 radius=5,10 seed=1,2",
      sweepList,
    )
    .option("--report <file.html>", "write a page to look at")
    .option("--json", "print one JSON object");
  addCheckpointFlags(addMethodFlags(command));
  addAliases(command, ALIASES);
  return command.action((name: ModelName, flags: TwinFlags) => (flags.sweep ? sweep : single)(name, flags));
}
