import { existsSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { glob } from "tinyglobby";
import { type Callbacks, InvalidOption, section, z } from "../../core/index.ts";
import { InputError, parseOptions } from "../../core/toolbox.ts";
import { formatOf } from "../formats/netcdf/open.ts";
import { sizeOf } from "../formats/netcdf/variable.ts";
import { openNetcdfSource } from "./netcdf-source.ts";
import { type Placement, placeObservations } from "./placement.ts";
import type { MemberFields, MemberSource, StateField } from "./source.ts";
import { openTextSource } from "./text-source.ts";

/** Where an ensemble is stored. */
export interface EnsembleOptions {
  /** One file for each member, or one that holds them all. A pattern with * is expanded, with numbers in numeric order. */
  files: string | readonly string[];
  /** The variables that make up the state. A text matrix holds one, which this names. */
  variables: readonly string[];
  /** In a single file, the dimension that counts the members. Names such as member, ens and realization are found without it. */
  memberDimension?: string;
  /** The coordinate variable, if its units or its name do not give it away. */
  longitude?: string;
  latitude?: string;
  /** Writes the analysis members in double precision, with the state's variables only, and not as copies of the inputs. */
  unpack?: boolean;
}

export const ensembleSchema = section({
  files: z.union([z.string(), z.array(z.string()).min(1)], {
    error: "expected a file, a pattern such as ens_*.nc, or a list",
  }),
  variables: z
    .array(z.string())
    .min(1)
    .refine((names) => new Set(names).size === names.length, { error: "a variable is listed twice" }),
  memberDimension: z.string().optional(),
  longitude: z.string().optional(),
  latitude: z.string().optional(),
  unpack: z.boolean().optional(),
});

async function expand(patterns: readonly string[], folder: string): Promise<string[]> {
  const files: string[] = [];
  for (const pattern of patterns) {
    const literal = resolve(folder, pattern);
    const found = existsSync(literal)
      ? [literal]
      : await glob(pattern, { cwd: folder, absolute: true, expandDirectories: false });
    if (found.length === 0) throw new InvalidOption(["ensemble", "files"], `no file matches ${literal}`);
    files.push(...found.sort((a, b) => a.localeCompare(b, "en", { numeric: true })));
  }
  const real = files.map((file) => realpathSync(file));
  const repeated = files.find((_, k) => real.indexOf(real[k]) < k);
  if (repeated) throw new InvalidOption(["ensemble", "files"], `${repeated} is there twice`);
  return files;
}

/** An ensemble in files, ready to be spread into a set-up. Made by {@link openEnsemble}. */
export class EnsembleFiles {
  /** The set-up's `members`, `fields` and `callbacks`. The state leaves masked values out. Each column is one domain. */
  readonly setup: {
    readonly members: number;
    readonly fields: Readonly<Record<string, number>>;
    readonly callbacks: Callbacks;
  };
  /** @internal */
  readonly source: MemberSource;
  /** @internal */
  readonly fields: readonly StateField[];
  /** The grid point of each local domain. @internal */
  readonly domainPoints: readonly number[];
  /** The mean of the members as they were read. @internal */
  readonly forecastMean: Float64Array;

  /** @internal */
  constructor(source: MemberSource, first: MemberFields) {
    let size = 0;
    this.source = source;
    this.fields = source.fields.map((field, k) => ({
      ...field,
      indices: new Int32Array(first[k].length).map((_, i) => (Number.isNaN(first[k][i]) ? -1 : size++)),
    }));
    this.forecastMean = new Float64Array(size);
    const sizes = this.fields.map(
      ({ name, indices }) => [name, indices.reduce((count, index) => count + Number(index >= 0), 0)] as const,
    );
    const empty = sizes.find(([, count]) => count === 0);
    if (empty) throw new InputError(`${source.files[0]}: every value of ${empty[0]} is masked`);
    const { x, y } = source.surface;
    const wet = (this.domainPoints = [...x.keys()].filter((point) => this.#column(point).length > 0));
    const unplaced = wet.find((point) => Number.isNaN(x[point] + y[point]));
    if (unplaced !== undefined)
      throw new InputError(`${source.files[0]}: grid point ${unplaced} has values, but no coordinates`);

    this.setup = {
      members: source.members,
      fields: Object.fromEntries(sizes),
      callbacks: {
        initEnsemble: ({ member, state }) => this.load(member, state),
        initNDomains: () => wet.length,
        initDimL: ({ domain }) => ({
          indices: this.#column(wet[domain]),
          coords: this.coordsOf(x[wet[domain]], y[wet[domain]]),
        }),
        initStateCoords: () => {
          const coords = new Float64Array(2 * size);
          for (const point of wet)
            for (const index of this.#column(point)) coords.set(this.coordsOf(x[point], y[point]), 2 * index);
          return coords;
        },
      },
    };
  }

  /** The files that it reads. */
  get inputs(): readonly string[] {
    return this.source.files;
  }

  /** A place's coordinates as localization takes them: in radians, if it is a longitude and a latitude in degrees. */
  coordsOf(x: number, y: number): number[] {
    return this.source.surface.spherical ? [((x % 360) * Math.PI) / 180, (y * Math.PI) / 180] : [x, y];
  }

  /** One array for each variable, in its file's order, with NaN where it is masked. */
  split(state: Float64Array): Float64Array[] {
    return this.fields.map(({ indices }) =>
      new Float64Array(indices.length).map((_, i) => (indices[i] < 0 ? NaN : state[indices[i]])),
    );
  }

  /** What an observation of a variable at (x, y) sees, for `weightedSum`, or why it sees nothing. */
  locate(variable: string, x: number, y: number, level?: number): Placement {
    const field = this.fields.find(({ name }) => name === variable);
    if (!field)
      throw new InputError(
        `"${variable}" is not in the state. Valid variables: ${this.fields.map(({ name }) => name).join(", ")}`,
      );
    return placeObservations(
      this.source.surface,
      field,
      Float64Array.of(x),
      Float64Array.of(y),
      level === undefined ? undefined : { level },
    )[0];
  }

  #column(point: number): number[] {
    const column = [];
    for (const { indices, levelStarts, placeOf } of this.fields) {
      const place = placeOf(point);
      for (const start of levelStarts) if (indices[start + place] >= 0) column.push(indices[start + place]);
    }
    return column;
  }

  /** Members must be read in order. @internal */
  async load(member: number, state: Float64Array): Promise<void> {
    const { source, forecastMean } = this;
    let done = true;
    try {
      (await source.read(member)).forEach((values, k) => {
        const { name, indices, shape } = this.fields[k];
        const index = values.findIndex((value, i) => Number.isNaN(value) !== indices[i] < 0);
        if (index >= 0) {
          const place = shape
            .map((length, axis) => Math.floor(index / sizeOf(shape.slice(axis + 1))) % length)
            .join(", ");
          const [here, there] =
            indices[index] < 0 ? ["has a value", "is masked"] : ["is masked or not finite", "has a value"];
          throw new InputError(
            `${source.files[member] ?? source.files[0]}: ${name}[${place}] ${here}, but ${there} in the first member. All members need the same mask`,
            { index },
          );
        }
        for (let i = 0; i < values.length; i++) if (indices[i] >= 0) state[indices[i]] = values[i];
      });
      if (member === 0) forecastMean.fill(0);
      for (let i = 0; i < state.length; i++) forecastMean[i] += state[i] / source.members;
      done = member === source.members - 1;
    } finally {
      if (done) await source.close();
    }
  }
}

/**
 * Reads the grid and the mask of an ensemble in NetCDF files or PDAF's text matrices. Members are read when the assimilation asks.
 *
 * @param folder - Where relative paths start.
 */
export async function openEnsemble(options: EnsembleOptions, folder = "."): Promise<EnsembleFiles> {
  const { files: patterns, ...settings } = parseOptions(ensembleSchema, options, ["ensemble"]);
  const files = await expand([patterns].flat(), resolve(folder));
  const isText = (await formatOf(files[0])) === "other" && !/\.(nc4?|cdf|h5)$/i.test(files[0]);
  const { variables, ...netcdfOnly } = settings;
  if (isText && variables.length > 1)
    throw new InvalidOption(["ensemble", "variables"], "a text matrix holds one variable");
  const [idle] = isText ? Object.keys(netcdfOnly) : [];
  if (idle) throw new InvalidOption(["ensemble", idle], "it has no meaning for text matrices");
  const source = await (isText ? openTextSource(files, variables[0]) : openNetcdfSource(files, settings));
  return new EnsembleFiles(source, await source.read(0).finally(() => source.close()));
}
