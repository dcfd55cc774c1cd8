// The files that an analysis leaves.
import { dirname, relative, sep } from "node:path";
import { ensembleMean, ensembleSpread } from "../../core/toolbox.ts";
import type { Outputs } from "../formats/atomic-write.ts";
import { type NewVariable, writeNetcdf } from "../formats/netcdf/write.ts";
import type { EnsembleFiles } from "./ensemble-files.ts";

/** Members that lie in folders of their own, such as mem01/restart.nc, keep those folders. */
function commonFolder(files: readonly string[]): string {
  let folder = dirname(files[0]);
  while (files.some((file) => relative(folder, file).split(sep)[0] === "..")) folder = dirname(folder);
  return folder;
}

function statistics(files: EnsembleFiles, members: readonly Float64Array[]): NewVariable[] {
  const mean = ensembleMean(members);
  const kinds = [
    { suffix: "mean", label: "analysis mean", state: mean },
    ...(members.length > 1 ? [{ suffix: "spread", label: "analysis spread", state: ensembleSpread(members) }] : []),
    {
      suffix: "increment",
      label: "analysis mean minus forecast mean",
      state: mean.map((value, i) => value - files.forecastMean[i]),
    },
  ];
  return kinds.flatMap(({ suffix, label, state }) =>
    files.split(state).map((values, k) => {
      const field = files.fields[k];
      const attributes = new Map(field.attributes);
      const title = attributes.get("long_name");
      attributes.set("long_name", `${typeof title === "string" ? title : field.name}, ${label}`);
      attributes.delete("actual_range");
      if (suffix !== "mean") attributes.delete("standard_name");
      return { ...field, name: `${field.name.replaceAll("/", "_")}_${suffix}`, attributes, values };
    }),
  );
}

/**
 * The analysis as files: each member under its input's name and in its format, and `statistics.nc` with the mean, spread and
 * increment of each variable. Nothing is read from `members` until they are written.
 */
export function analysisOutputs(files: EnsembleFiles, members: () => readonly Float64Array[]): Outputs {
  const { source } = files;
  const folder = commonFolder(source.files);
  return [
    ...source.files.map((file, k) => ({
      name: relative(folder, file),
      write: (path: string) => source.write(k, path, (member) => files.split(members()[member])),
    })),
    {
      name: "statistics.nc",
      write: (path) => writeNetcdf(path, [...source.coordinates, ...statistics(files, members())], source.attributes),
    },
  ];
}
