import { Command, Option } from "commander";
import { addDatedType } from "./scaffold/dated-type.ts";
import { addObsType, type ObsFlags } from "./scaffold/obs-type.ts";
import { addPart, renderPart } from "./scaffold/parts.ts";
import { createProject, TEMPLATES } from "./scaffold/project.ts";

interface PartFlags {
  project: string;
  force?: boolean;
}

function partCommand(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .argument("<name>", "letters, digits, - and _")
    .option("--project <folder>", "the project to add it to", ".")
    .option("--force", "overwrite its files if they exist");
}

export function newCommand(): Command {
  const project = new Command("project")
    .description("write a small project that runs at once")
    .argument("<folder>")
    .addOption(
      new Option("--template <name>", "how the model is coupled; online is fully parallel")
        .choices(TEMPLATES)
        .default("flexible"),
    )
    .option("--from <spec>", "where the project gets pdaf-ts: a tarball or a git URL (default: a tarball of this copy)")
    .option("--force", "overwrite files that exist")
    .action(
      async (
        folder: string,
        { template, from, force }: { template: (typeof TEMPLATES)[number]; from?: string; force?: boolean },
      ) => {
        await createProject(folder, template, from, force);
        console.log(
          `\nGo to ${folder} and run "npm start". Then search the project for "YOURS:" to see what to replace.`,
        );
      },
    );

  const obs = partCommand("obs", "add an observation type, with its test")
    .addOption(
      new Option(
        "--operator <kind>",
        "how it sees the state (default: interpolate if the field has a grid, else gridpoint)",
      ).choices(["gridpoint", "average", "interpolate", "custom"]),
    )
    .option("--field <name>", "the field that it observes (default: the first with a grid, or else the first)")
    .option("--correlated", "give it errors that are correlated by distance")
    .addOption(
      new Option("--own-product", "give it its own product with R⁻¹, which runs on threads").conflicts("correlated"),
    )
    .option("--variational", "make it fit for 3D-Var, and test it there")
    .addOption(
      new Option("--csv <file>", "read dated rows from this file, whose header names the columns").conflicts([
        "operator",
        "correlated",
        "ownProduct",
      ]),
    )
    .action((name: string, flags: PartFlags & ObsFlags & { csv?: string }) =>
      flags.csv === undefined
        ? addObsType(name, flags, flags.project, flags.force)
        : addDatedType(name, flags.csv, flags.field, flags.project, flags.force),
    );

  const filter = partCommand("filter", "add a method of your own as a plugin, with its test").action(
    (name: string, flags: PartFlags) =>
      addPart("filter", name, renderPart("filter", name, []), flags.project, flags.force),
  );

  return new Command("new")
    .description("scaffold a project, an observation type or a filter")
    .addCommand(project)
    .addCommand(obs)
    .addCommand(filter);
}
