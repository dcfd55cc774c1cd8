// The files that an analysis leaves.
import { dirname, relative, sep } from "node:path";
import type { Options } from "../../core/contracts/options.ts";
import { momentsOf } from "../../core/ensemble/statistics.ts";
import type { Outputs } from "../formats/atomic-write.ts";
import { type NewVariable, writeNetcdf } from "../formats/netcdf/write.ts";
import type { EnsembleFiles } from "./ensemble-files.ts";
import { type Limits, valuesIn } from "./source.ts";

/** Of the analysis. A single state has no spread. */
export interface Statistics {
  readonly mean: Float64Array;
  readonly spread?: Float64Array;
}

/** Members that lie in folders of their own, such as mem01/restart.nc, keep those folders. */
function commonFolder(files: readonly string[]): string {
  let folder = dirname(files[0]);
  while (files.some((file) => relative(folder, file).split(sep)[0] === "..")) folder = dirname(folder);
  return folder;
}

/** The new file has no groups. */
function flat(variable: NewVariable): NewVariable {
  const [name, ...dimensions] = [variable.name, ...variable.dimensions].map((path) => path.replaceAll("/", "_"));
  return { ...variable, name, dimensions };
}

/** Writes variables on the grids of some files. */
export function writeOnGrids(
  path: string,
  files: EnsembleFiles,
  variables: readonly NewVariable[],
  globals = files.source.attributes,
): Promise<void> {
  return writeNetcdf(path, [...files.source.coordinates, ...variables].map(flat), globals);
}

function statisticsVariables({ fields, forecastMean }: EnsembleFiles, { mean, spread }: Statistics): NewVariable[] {
  const increment = new Float64Array(mean.length);
  for (let i = 0; i < mean.length; i++) increment[i] = mean[i] - forecastMean[i];
  const kinds = [
    { suffix: "mean", label: "analysis mean", state: mean },
    ...(spread ? [{ suffix: "spread", label: "analysis spread", state: spread }] : []),
    { suffix: "increment", label: "analysis mean minus forecast mean", state: increment },
  ];
  return kinds.flatMap(({ suffix, label, state }) =>
    fields.map((field) => {
      const attributes = new Map(field.attributes);
      const title = attributes.get("long_name");
      attributes.set("long_name", `${typeof title === "string" ? title : field.name}, ${label}`);
      attributes.delete("actual_range");
      if (suffix !== "mean") attributes.delete("standard_name");
      const values =
        field.size === field.indices.length
          ? state.subarray(field.indices[0], field.indices[0] + field.size)
          : valuesIn(state, field);
      return { ...field, name: `${field.name}_${suffix}`, attributes, values };
    }),
  );
}

export function statisticsOf(members: readonly Float64Array[]): Statistics {
  if (members.length === 1) return { mean: members[0] };
  const { mean, variance: spread } = momentsOf(members);
  for (let i = 0; i < spread.length; i++) spread[i] = Math.sqrt(spread[i]);
  return { mean, spread };
}

export function statisticsOutput(files: EnsembleFiles, statistics: () => Statistics): Outputs[number] {
  return {
    name: "statistics.nc",
    write: (path) => writeOnGrids(path, files, statisticsVariables(files, statistics())),
  };
}

export function memberOutputs(
  files: EnsembleFiles,
  stateOf: (member: number) => Float64Array,
  bounds: Options["bounds"] = {},
): Outputs {
  const { source } = files;
  const folder = commonFolder(source.files);
  // A logarithm with no margin cannot take a value on its bound, so the next cycle would refuse one.
  const limits: Limits = new Map(
    Object.entries(bounds).map(([name, { lower, upper, transform = "log", margin = 0 }]) => [
      name,
      { lower, upper, strictly: transform === "log" && margin === 0 },
    ]),
  );
  return source.files.map((file, k) => ({
    name: relative(folder, file),
    prepare: async (path: string) => source.prepare?.(k, path),
    write: (path: string) => source.write(k, path, stateOf, limits),
  }));
}

/**
 * The analysis as files: each member under its input's name and in its format, and `statistics.nc` with the mean, spread and
 * increment of each variable. Nothing is read from `members` until they are written.
 *
 * @param options - With the set-up's `bounds`, those hold after rounding to the files' types too.
 */
export function analysisOutputs(
  files: EnsembleFiles,
  members: () => readonly Float64Array[],
  options: Pick<Options, "bounds"> = {},
): Outputs {
  return [
    ...memberOutputs(files, (member) => members()[member], options.bounds),
    statisticsOutput(files, () => statisticsOf(members())),
  ];
}
