// Covariances that YAML chooses by name.
import { resolve } from "node:path";
import { type CovarianceRoot, InvalidOption, parseOptions, section, z } from "../../core/index.ts";
import type { EnsembleFiles } from "../gridded/ensemble-files.ts";
import { type Correspondence, rootForFiles } from "../gridded/sphere-layout.ts";
import { bumpShape } from "./bump/keys.ts";
import { filesModel } from "./bump/model.ts";
import { covarianceOf, openInstances } from "./bump/operators.ts";
import { DESCRIBED, isByField } from "../roots/described.ts";
import { gsiOptions, openGsi } from "./gsi/open.ts";
import { midasOptions, openMidas } from "./midas/open.ts";
import { within } from "../roots/option-path.ts";
import type { SphereRoot } from "../roots/sphere.ts";

export interface Surroundings {
  /** Where relative paths start. */
  readonly folder: string;
  /** With these, the root is for their state. Without, it is for the covariance's own layout. */
  readonly files?: EnsembleFiles;
  /** Gets the path of each file that is read. */
  readonly inputs?: string[];
  readonly warn: (message: string) => void;
}

const correspondenceShape = {
  names: z.record(z.string(), z.string()).optional(),
  reverseLevels: z.boolean().optional(),
};

interface Family {
  readonly schema: z.ZodType;
  open(given: unknown, surroundings: Surroundings): Promise<CovarianceRoot>;
}

function family<Shape extends z.ZodRawShape>(
  name: string,
  shape: Shape,
  open: (
    options: z.output<z.ZodObject<Shape>>,
    surroundings: Surroundings,
    correspondence: Correspondence,
  ) => Promise<SphereRoot>,
): [string, Family] {
  const schema = section({ name: z.literal(name), ...shape, ...correspondenceShape });
  const openChecked: Family["open"] = async (given, surroundings) => {
    const {
      name: _name,
      names,
      reverseLevels,
      ...options
    } = parseOptions(schema, given) as Correspondence & { name?: string };
    const { files } = surroundings;
    if (!files && (names ?? reverseLevels) !== undefined)
      throw new InvalidOption([names ? "names" : "reverseLevels"], "it is for an ensemble in files");
    const unknown = Object.keys(names ?? {}).find((key) => !files?.fields.some((field) => field.name === key));
    if (unknown !== undefined) throw new InvalidOption(["names", unknown], "the ensemble has no such variable");
    const root = await open(options as z.output<z.ZodObject<Shape>>, surroundings, { names, reverseLevels });
    const { file } = options as { file?: string };
    if (file !== undefined) surroundings.inputs?.push(resolve(surroundings.folder, file));
    return files ? rootForFiles(root, files, { names, reverseLevels }) : root;
  };
  return [name, { schema, open: openChecked }];
}

export const FAMILIES = new Map([
  family("gsi", gsiOptions, (options, { folder }) => openGsi(options, folder)),
  family("midas", midasOptions, (options, { folder }) => openMidas(options, folder)),
  family("bump", bumpShape, async (keys, { folder, files, inputs, warn }, correspondence) => {
    if (keys.msvalr !== undefined)
      throw new InvalidOption(["msvalr"], "an analysis takes its mask from _FillValue alone");
    const writes = [keys, ...(keys.grids ?? [])]
      .flatMap(Object.entries)
      .find(([key, value]) => key.startsWith("write_") && value);
    if (writes) warn(`${writes[0]}: only pdaf-ts covariance train stores operators`);
    const model = files && filesModel(files, { folder, ...correspondence });
    const instances = await openInstances(keys, { folder, model, warn });
    inputs?.push(...instances.flatMap(({ loaded }) => loaded));
    return covarianceOf(instances);
  }),
]);

/** The options of a method that take a root. */
export const ROOT_KEYS = ["covariance", "localization"];

/** A method's options, with each covariance that they name opened. */
export async function openCovariances(method: unknown, surroundings: Surroundings): Promise<unknown> {
  if (typeof method !== "object" || method === null) return method;
  const opened: Record<string, unknown> = { ...method };
  for (const key of ROOT_KEYS.filter((candidate) => candidate in opened)) {
    const given = opened[key] as { name?: string } | null;
    // These are built at set-up, from the fields' description.
    if (isByField(given) || Object.hasOwn(DESCRIBED, given?.name ?? "")) continue;
    const chosen = FAMILIES.get(given?.name ?? "");
    if (!chosen)
      throw new InvalidOption(
        ["method", key, "name"],
        `expected one of: ${[...FAMILIES.keys(), ...Object.keys(DESCRIBED)].join(", ")}`,
      );
    opened[key] = await within(["method", key], () => chosen.open(given, surroundings));
  }
  return opened;
}
