import { resolve } from "node:path";
import { type Callbacks, InputError, InvalidOption, parseOptions } from "../../core/index.ts";
import { formatOf } from "../formats/netcdf/open.ts";
import { sizeOf } from "../formats/netcdf/variable.ts";
import { type EnsembleOptions, ensembleSchema } from "./ensemble-options.ts";
import { memberFiles } from "./member-names.ts";
import { openNetcdfSource } from "./netcdf-source.ts";
import { type Placement, Placements } from "./placement.ts";
import { unpackInto } from "./runs.ts";
import { type GriddedField, type Heights, type MemberSource, valuesIn } from "./source.ts";
import { type StateField, StateLayout } from "./state-layout.ts";
import { openTextSource } from "./text-source.ts";

function maskMismatch(file: string, { name, indices, shape, attributes }: GriddedField, index: number): InputError {
  const subscripts = shape.map((length, axis) => Math.floor(index / sizeOf(shape.slice(axis + 1))) % length).join(", ");
  const [here, there] = indices[index] < 0 ? ["has a value", "is masked"] : ["is masked or not finite", "has a value"];
  const ranged = ["valid_range", "valid_min", "valid_max"].some((key) => attributes.has(key));
  return new InputError(
    `${file}: ${name}[${subscripts}] ${here}, but ${there} in the first member. All members need the same mask${ranged ? ", and values outside the valid_range are masked" : ""}. To leave out what any member lacks, set the ensemble's sameMask: false`,
    { index },
  );
}

/** An ensemble in files, ready to be spread into a set-up. Made by {@link openEnsemble}. */
export class EnsembleFiles {
  /** The set-up's `members`, `fields` and `callbacks`. The state leaves masked values out. Each column is one domain, unless a file's observations are localized in the vertical. */
  readonly setup: {
    readonly members: number;
    readonly fields: Readonly<Record<string, number>>;
    readonly callbacks: Callbacks;
  };
  /** @internal */
  readonly source: MemberSource;
  /** @internal */
  readonly state: StateLayout;
  /** The mean of the members as they were read. @internal */
  readonly forecastMean: Float64Array;
  /** With the whole path of the grid's file. @internal */
  readonly options: EnsembleOptions;
  readonly #heights = new Map<string, Promise<Heights | undefined>>();

  /** @internal */
  constructor(source: MemberSource, options: EnsembleOptions) {
    this.source = source;
    this.options = options;
    this.state = new StateLayout(source.files[0], source.fields);
    this.forecastMean = new Float64Array(this.state.size);
    this.setup = {
      members: source.members,
      fields: Object.fromEntries(this.fields.map(({ name, size }) => [name, size])),
      callbacks: { initEnsemble: ({ member, state }) => this.load(member, state), ...this.state.domainCallbacks() },
    };
  }

  /** The files that it reads. */
  get inputs(): readonly string[] {
    return [...this.source.files, ...[this.options.grid ?? []].flat()];
  }

  /** @internal */
  get fields(): readonly StateField[] {
    return this.state.fields;
  }

  /** A place's coordinates as localization takes them: in radians, if it is a longitude and a latitude in degrees. */
  coordsOf(x: number, y: number): number[] {
    return this.state.coordsOf([x, y].slice(0, this.state.layout.space?.dimensions));
  }

  /** One array for each variable, in its file's order, with NaN where it is masked. */
  split(state: Float64Array): Float64Array[] {
    return this.fields.map((field) => valuesIn(state, field));
  }

  /** What an observation of a variable at (x, y) sees, for `weightedSum`, or why it sees nothing. */
  locate(variable: string, x: number, y: number, level?: number): Placement {
    const field = this.fields.find(({ name }) => name === variable);
    if (!field)
      throw new InputError(
        `"${variable}" is not in the state. Valid variables: ${this.fields.map(({ name }) => name).join(", ")}`,
      );
    return new Placements(field, [Float64Array.of(x), Float64Array.of(y)], level).at(0);
  }

  /** @internal */
  heightsOf({ name }: StateField): Promise<Heights | undefined> {
    const heights =
      this.#heights.get(name) ?? this.source.heightsOf(this.fields.findIndex((field) => field.name === name));
    this.#heights.set(name, heights);
    return heights;
  }

  /** Members must be read in order. @internal */
  load(member: number, state: Float64Array): Promise<void> {
    const { source, forecastMean } = this;
    if (member === 0) forecastMean.fill(0);
    return source.read(member, (k, values) => {
      const odd = unpackInto(state, forecastMean, 1 / source.members, this.fields[k].indices, values);
      if (odd >= 0) throw maskMismatch(source.files[member] ?? source.files[0], this.fields[k], odd);
    });
  }
}

/**
 * Reads the grids and the masks of an ensemble in NetCDF files or PDAF's text matrices. Members are read when the assimilation asks.
 *
 * @param folder - Where relative paths start.
 */
export async function openEnsemble(
  options: EnsembleOptions,
  folder = ".",
  warn: (message: string) => void = console.warn,
): Promise<EnsembleFiles> {
  const checked = parseOptions(ensembleSchema, options, ["ensemble"]);
  const { files: patterns, variables, sameTime: _sameTime, ...netcdfOnly } = checked;
  const files = memberFiles([patterns].flat(), resolve(folder));
  const stray = Object.keys(checked.layout ?? {}).find((name) => !variables.includes(name));
  if (stray !== undefined)
    throw new InvalidOption(
      ["ensemble", "layout", stray],
      `it is not in the state. Valid variables: ${variables.join(", ")}`,
    );
  if ((await formatOf(files[0])) !== "other" || /\.(nc4?|cdf|h5)$/i.test(files[0])) {
    const located = { ...checked, grid: checked.grid === undefined ? undefined : resolve(folder, checked.grid) };
    return new EnsembleFiles(await openNetcdfSource(files, located, warn), located);
  }
  if (variables.length > 1) throw new InvalidOption(["ensemble", "variables"], "a text matrix holds one variable");
  const [idle] = Object.entries(netcdfOnly).find(([, value]) => value !== undefined) ?? [];
  if (idle) throw new InvalidOption(["ensemble", idle], "it has no meaning for text matrices");
  return new EnsembleFiles(await openTextSource(files, variables[0]), checked);
}
