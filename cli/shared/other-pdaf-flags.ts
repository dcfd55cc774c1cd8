// The flags that PDAF's tutorial and test programs parse, but that leave its two-dimensional results as they are.
import { type Command, Option } from "commander";
import { OptionError } from "../../core/index.ts";
import { wholeFrom } from "./flags.ts";
import { noEffect } from "./method-flags.ts";

const IDLE: readonly { readonly flags: readonly string[]; readonly reason: string }[] = [
  { flags: ["model_error", "model_err_amp"], reason: "here or in PDAF's tutorial, whose model adds no noise" },
  { flags: ["epsilon", "int_rediag"], reason: "without the SEEK filter, which PDAF no longer has" },
  { flags: ["dim_obs"], reason: "since the input files give the number of observations" },
  { flags: ["filename"], reason: "since the results have fixed names. --out sets their folder" },
  {
    flags: [
      ...["dim_state", "forcing", "dt", "total_steps", "step_null", "stepnull_means", "tasks", "type_ensinit"],
      ...["twin_experiment", "numobs", "dx_obs", "use_obs_mask", "use_maskfile", "cradius2"],
      ...["delt_write", "delt_write_asml", "write_ens", "write_states", "write_stats"],
      ...["file_asml", "file_ini", "file_obs", "file_obs_mask", "file_state", "file_syntobs"],
    ],
    reason: "on the two-dimensional model. It belongs to PDAF's Lorenz-96 program; see pdaf-ts twin lorenz96 --help",
  },
];

/** They stay out of the help, since there is nothing to do with them. */
export function addOtherPdafFlags(command: Command): void {
  for (const flag of IDLE.flatMap(({ flags }) => flags)) command.addOption(new Option(`--${flag} <value>`).hideHelp());
  command.addOption(new Option("--incremental <code>").argParser(wholeFrom(0)).hideHelp());
}

export function reportOtherPdafFlags(command: Command): void {
  if (command.getOptionValue("incremental"))
    throw new OptionError("-incremental is 0, since PDAF 3 has replaced it. Give -type_iau 1 and -steps_iau N");
  for (const { flags, reason } of IDLE)
    for (const flag of flags) if (command.getOptionValue(flag) !== undefined) noEffect(flag, reason);
}
