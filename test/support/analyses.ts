// Small runs of `analyze` on files that ncgen writes.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { ncgen } from "./ncgen.ts";
import { cli, scratch } from "./process.ts";

export interface Case {
  /** A member's CDL. The factors are 0.5, 1 and 1.5, so a field that is a multiple of the factor has itself for its mean. */
  member: (factor: number) => string;
  kind?: string;
  /** Further files: CDL for those that end in .nc, and otherwise text. */
  files?: Record<string, string>;
  ensemble?: object;
  observations?: object;
  options?: object;
}

export function prepare({ member, kind = "nc4", files = {}, ensemble, observations, options }: Case) {
  const folder = scratch();
  [0.5, 1, 1.5].forEach((factor, k) => ncgen(join(folder, `m${k}.nc`), kind, member(factor)));
  for (const [name, text] of Object.entries(files))
    if (name.endsWith(".nc")) ncgen(join(folder, name), "nc4", text);
    else writeFileSync(join(folder, name), text);
  const run = {
    method: "estkf",
    ensemble: { files: "m?.nc", variables: ["t"], ...ensemble },
    observations: [{ name: "o", file: "o.csv", variables: { t: "t" }, stdDev: 1e3, ...observations }],
    out: "out",
    ...options,
  };
  writeFileSync(join(folder, "run.yaml"), JSON.stringify(run));
  return folder;
}

export async function analyzed(given: Case) {
  const folder = prepare(given);
  const outcome = await cli("analyze run.yaml", folder);
  const feedback = join(folder, "out/feedback-o.csv");
  const rows: Record<string, string>[] = existsSync(feedback) ? parse(readFileSync(feedback), { columns: true }) : [];
  return {
    ...outcome,
    folder,
    rows,
    /** H(x), or why there is none. */
    seen: rows.map(({ reason, hofxForecast }) => (reason === "used" ? Number(hofxForecast) : reason)),
  };
}

/** A function's values on all combinations of some axes, with the last fastest. */
export function over(axes: number[][], valueAt: (...place: number[]) => number | string) {
  const places = axes.reduce<number[][]>((all, axis) => all.flatMap((at) => axis.map((x) => [...at, x])), [[]]);
  return places.map((place) => valueAt(...place));
}

export const table = (header: string, ...rows: (number | string)[][]) => ({
  "o.csv": [`${header},value`, ...rows.map((row) => `${row.join()},0`)].join("\n"),
});

export const LON_LAT = 'double lon(lon); lon:units = "degrees_east"; double lat(lat); lat:units = "degrees_north";';
