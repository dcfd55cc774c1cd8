// Checks a file's options against the ensemble, and reads it.
import { resolve } from "node:path";
import type { Localization } from "../../core/contracts/index.ts";
import { InvalidOption, parseOptions } from "../../core/index.ts";
import { localizationSchema, resolveLocalization } from "../../core/layout/localization.ts";
import { readObservations } from "../formats/obs-files.ts";
import { type ObsTable, requireNumbers } from "../formats/table.ts";
import type { EnsembleFiles } from "../gridded/ensemble-files.ts";
import type { Heights } from "../gridded/source.ts";
import { parseFilter } from "./filter-options.ts";
import { localizeVertically } from "./heights.ts";
import { type ObservationContext, ObservationFile } from "./observation-file.ts";
import { type CheckedObservationOptions, type ObservationOptions, observationSchema } from "./source-options.ts";
import { at, type Path } from "./variables.ts";

/** The core does not know the files' space, so this fills in what a localization leaves to it. */
function localizationIn(
  ensemble: EnsembleFiles,
  given: object,
  path: Path,
): { localization: Localization; isVertical: boolean } {
  const { space } = ensemble.state.layout;
  if (!space) throw new InvalidOption(path, "the state has no coordinates to localize by");
  const { distance, period, dimensions } = resolveLocalization(
    parseOptions(localizationSchema, given, path),
    space,
    path as string[],
  );
  const localization = { ...given, distance, ...(period.length > 0 && { period }) } as Localization;
  return {
    localization,
    isVertical:
      dimensions === undefined && ensemble.fields.some(({ grid, levelStarts }) => grid && levelStarts.length > 1),
  };
}

/** Sets the errors that the options give, and brings the values to the model's units. */
function calibrate(table: ObsTable, { variables, convert, stdDev, errors }: CheckedObservationOptions): void {
  const change = (name: string, to: (value: number) => number, from = name): void =>
    table.set(name, { type: "float", values: requireNumbers(table.get(from), from).values.map(to) });
  for (const variable of Object.keys(variables)) {
    const [value, error] = [`ObsValue/${variable}`, `ObsError/${variable}`];
    if (convert) change(value, (own) => convert.scale * own + convert.offset);
    if (errors !== undefined || (convert && table.holds(error)))
      change(error, (own) => Math.abs(convert?.scale ?? 1) * own, errors);
    if (stdDev !== undefined)
      table.set(error, { type: "float", values: new Float64Array(table.locations).fill(stdDev) });
  }
}

function checkFields(
  { variables, simulated, level, vertical }: CheckedObservationOptions,
  { fields }: EnsembleFiles,
  path: Path,
): void {
  const seen = Object.entries({ variables, simulated }).flatMap(([key, pairs]) =>
    Object.entries(pairs).map(([variable, name]) => {
      const field = fields.find((candidate) => candidate.name === name);
      if (field) return field;
      throw new InvalidOption(
        [...path, key, variable],
        `"${name}" is not in the state. Valid variables: ${fields.map((other) => other.name).join(", ")}`,
      );
    }),
  );
  if ((level ?? vertical) !== undefined && seen.every(({ levelStarts }) => levelStarts.length === 1)) {
    throw new InvalidOption(
      [...path, level === undefined ? "vertical" : "level"],
      "the observed variables have no levels",
    );
  }
}

/** Reads a file of observations, and makes observation types of it that see an ensemble's grid. It serves one analysis. */
export async function openObservations(
  options: ObservationOptions,
  ensemble: EnsembleFiles,
  context: ObservationContext = {},
): Promise<ObservationFile> {
  const { folder = ".", path = ["observations"], warn } = context;
  const checked = parseOptions(observationSchema, options, path);
  checked["obs filters"].forEach((filter, k) => parseFilter(filter, [...path, "obs filters", k]));
  checkFields(checked, ensemble, path);
  const { localization, isVertical = false } = checked.localization
    ? localizationIn(ensemble, checked.localization, [...path, "localization"])
    : {};
  const seen = Object.values({ ...checked.simulated, ...checked.variables });
  const heights = new Map<string, Heights | undefined>();
  for (const field of ensemble.fields)
    if (isVertical || (checked.vertical !== undefined && seen.includes(field.name)))
      heights.set(field.name, await ensemble.heightsOf(field));
  const stateHeights = isVertical
    ? at([...path, "localization"], () => localizeVertically(ensemble.state, ({ name }) => heights.get(name)))
    : undefined;
  const table = await readObservations(resolve(folder, checked.file), Object.keys(checked.variables), {
    csv: checked.csv,
    path,
    warn,
  });
  at(path, () => calibrate(table, checked));
  return new ObservationFile(table, checked, ensemble, { ...context, path, localization, heights, stateHeights });
}
