import { resolve } from "node:path";
import { InvalidOption } from "../../core/index.ts";
import {
  InputError,
  type Localization,
  localizationSchema,
  type ObsType,
  parseOptions,
  weightedSum,
} from "../../core/toolbox.ts";
import { readIoda } from "../formats/ioda.ts";
import { formatOf } from "../formats/netcdf/open.ts";
import { readObsCsv } from "../formats/obs-csv.ts";
import type { EnsembleFiles } from "../gridded/ensemble-files.ts";
import { type Placement, placeObservations, simulate } from "../gridded/placement.ts";
import { distanceCovariance } from "../observation-errors/distance.ts";
import { BUILT_IN_FUNCTIONS } from "./arithmetic.ts";
import { parseFilter } from "./filter-options.ts";
import { FLAGS, REASONS, type Verdicts } from "./flags.ts";
import { controlQuality } from "./quality-control.ts";
import { type CheckedObservationOptions, type ObservationOptions, observationSchema } from "./source-options.ts";
import type { Column, ObsTable } from "./table.ts";
import { at, namesOf, type ObsFunction, type Path, Reader } from "./variables.ts";

/** What {@link openObservations} needs besides the options. */
export interface ObservationContext {
  /** Where a relative path starts. @defaultValue "." */
  folder?: string;
  functions?: readonly ObsFunction[];
  /** For a Thinning with no `random seed`. @defaultValue 0 */
  seed?: number;
  /** Where the options stand in a larger file, for messages. */
  path?: readonly PropertyKey[];
  /** @defaultValue console.warn */
  warn?: (message: string) => void;
}

/** One observed variable after quality control. */
export interface Screened extends Verdicts {
  /** The name of its observation type. */
  readonly type: string;
  readonly values: Float64Array;
  /** Why each observation is left out, or "used". */
  readonly reasons: readonly string[];
  /** H of the forecast's mean. */
  readonly forecast: Float64Array;
  /** H of the mean of other members, such as the analysis. */
  observe(members: readonly Float64Array[]): Float64Array;
}

/** A file of observations, interpolated from an ensemble's grid. Made by {@link openObservations}. */
export class ObservationFile {
  /** One for each observed variable, for the set-up. Quality control runs when the first of them is asked for. */
  readonly types: readonly ObsType[];
  readonly #options: CheckedObservationOptions;
  readonly #ensemble: EnsembleFiles;
  readonly #context: ObservationContext & { path: Path };
  readonly #placements = new Map<string, Placement[]>();
  #screened?: Screened[];
  #extra: [string, Column][] = [];

  /** @internal */
  constructor(
    /** The file's contents, and all that filters have added. */
    readonly table: ObsTable,
    options: CheckedObservationOptions,
    ensemble: EnsembleFiles,
    context: ObservationContext & { path: Path },
  ) {
    this.#options = options;
    this.#ensemble = ensemble;
    this.#context = context;
    const localization =
      options.localization && ({ distance: this.#distance, ...options.localization } as Localization);
    if (localization) parseOptions(localizationSchema, localization, [...context.path, "localization"]);
    this.types = Object.keys(options.variables).map((variable, k) => ({
      name: this.#typeName(variable),
      localization,
      distribution: options.distribution,
      initDimObs: ({ ensemble: { members } }) => this.#passing((this.#screened ??= this.#screen(members))[k]),
    }));
  }

  get name(): string {
    return this.#options.name;
  }

  /** What quality control found. Empty until an analysis has asked for the observations. */
  get screened(): readonly Screened[] {
    return this.#screened ?? [];
  }

  /** The columns that say where each observation is, and those of any `obs function`. @internal */
  get descriptions(): readonly [string, Column][] {
    const names = [...this.#placeNames, this.#options.vertical, "MetaData/dateTime", "MetaData/stationIdentification"];
    const present = names.filter((name) => name !== undefined && this.table.find(name)) as string[];
    return [
      ...present.map((name): [string, Column] => [name.replace("MetaData/", ""), this.table.get(name)]),
      ...this.#extra,
    ];
  }

  get #distance(): "haversine" | "cartesian" {
    return this.#ensemble.source.surface.spherical ? "haversine" : "cartesian";
  }

  get #placeNames(): string[] {
    return this.#distance === "haversine" ? ["MetaData/longitude", "MetaData/latitude"] : ["MetaData/x", "MetaData/y"];
  }

  #typeName(variable: string): string {
    return Object.keys(this.#options.variables).length === 1 ? this.name : `${this.name}/${variable}`;
  }

  #addSimulated(members: readonly Float64Array[]): void {
    const { table } = this;
    const { variables, simulated, level, vertical } = this.#options;
    const [x, y] = this.#placeNames.map((name) => table.numbers(name));
    const index = y.findIndex((latitude, k) => Math.abs(latitude) > 90 || Math.abs(x[k]) > 720);
    if (this.#distance === "haversine" && index >= 0) {
      throw new InputError(
        `${table.source}: observation ${index} has the longitude ${x[index]} and the latitude ${y[index]}, which cannot be degrees. Observations count from 0`,
      );
    }
    const heights =
      vertical !== undefined ? { coords: table.numbers(vertical) } : level !== undefined ? { level } : undefined;
    for (const [variable, name] of Object.entries({ ...simulated, ...variables })) {
      const field = this.#ensemble.fields.filter((candidate) => candidate.name === name)[0];
      const placements = placeObservations(this.#ensemble.source.surface, field, x, y, heights);
      const { mean, spread } = simulate(placements, members);
      this.#placements.set(variable, placements);
      table.set(`HofX/${variable}`, { type: "float", values: mean });
      table.set(`ObsDiag/${variable}_background_error`, { type: "float", values: spread });
    }
  }

  #screen(members: readonly Float64Array[]): Screened[] {
    const { table } = this;
    const { functions = [], seed, path } = this.#context;
    const { variables, "obs filters": filters, "obs function": extra } = this.#options;
    const control = {
      variables: Object.keys(variables),
      filters,
      functions,
      seed,
      path: [...path, "obs filters"],
      simulate: () => this.#addSimulated(members),
    };
    const all = at(path, () => controlQuality(table, control));
    if (extra)
      this.#extra = new Reader(table, [...BUILT_IN_FUNCTIONS, ...functions])
        .read(extra, [...path, "obs function"])
        .map((column, k) => [namesOf(extra)[k], column]);
    return all.map((verdicts) => {
      const { variable, flags, errors } = verdicts;
      if (!table.find(`ObsError/${variable}`))
        throw new InvalidOption(
          path,
          `${table.source} gives no errors for ${variable}. Set the option stdDev, or assign ObsError/${variable}`,
        );
      const index = errors.findIndex((error, location) => flags[location] === FLAGS.pass && !(error > 0));
      if (index >= 0)
        throw new InvalidOption(
          path,
          `${table.source}: observation ${index} of ${variable} has the error ${errors[index]}, which must be above 0. Observations count from 0`,
        );
      const placements = this.#placements.get(variable) as Placement[];
      placements.forEach(
        (placement, location) =>
          typeof placement === "string" && flags[location] === FLAGS.pass && (flags[location] = FLAGS.hofxFailed),
      );
      const observe = (states: readonly Float64Array[]): Float64Array => simulate(placements, states).mean;
      const reasons = placements.map((placement, location) =>
        flags[location] === FLAGS.hofxFailed && typeof placement === "string" ? placement : REASONS[flags[location]],
      );
      return {
        ...verdicts,
        type: this.#typeName(variable),
        values: table.numbers(`ObsValue/${variable}`),
        reasons,
        forecast: observe(members),
        observe,
      };
    });
  }

  #passing({ variable, flags, errors, values }: Screened): ReturnType<ObsType["initDimObs"]> {
    const [x, y] = this.#placeNames.map((name) => this.table.numbers(name));
    const used = [...flags.keys()].filter((location) => flags[location] === FLAGS.pass);
    const placements = used.map((location) => this.#placements.get(variable)?.[location] as Extract<Placement, object>);
    const stdDev = used.map((location) => errors[location]);
    const { covariance } = this.#options;
    return {
      values: used.map((location) => values[location]),
      coords: used.map((location) => this.#ensemble.coordsOf(x[location], y[location])),
      operator: weightedSum(
        placements.map(({ indices }) => indices),
        placements.map(({ weights }) => weights),
      ),
      ...(covariance
        ? { covariance: distanceCovariance({ ...covariance, stdDev, distance: this.#distance }) }
        : { stdDev }),
    };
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

/** Reads an IODA or CSV file, and makes observation types of it that see an ensemble's grid. It serves one analysis. */
export async function openObservations(
  options: ObservationOptions,
  ensemble: EnsembleFiles,
  context: ObservationContext = {},
): Promise<ObservationFile> {
  const { folder = ".", path = ["observations"], warn } = context;
  const checked = parseOptions(observationSchema, options, path);
  checked["obs filters"].forEach((filter, k) => parseFilter(filter, [...path, "obs filters", k]));
  checkFields(checked, ensemble, path);
  const file = resolve(folder, checked.file);
  const isText = (await formatOf(file)) === "other" && !/\.(nc4?|h5)$/i.test(file);
  if (!isText && checked.csv) throw new InvalidOption([...path, "csv"], `${file} is not a CSV file`);
  const variables = Object.keys(checked.variables);
  const table = await (isText ? readObsCsv(file, variables, checked.csv, warn) : readIoda(file));
  const { stdDev } = checked;
  if (stdDev !== undefined)
    for (const variable of variables)
      table.set(`ObsError/${variable}`, { type: "float", values: new Float64Array(table.locations).fill(stdDev) });
  return new ObservationFile(table, checked, ensemble, { ...context, path });
}
