import type { Ensemble, Localization, ObsType } from "../../core/contracts/index.ts";
import { InvalidOption } from "../../core/index.ts";
import type { Column, NumberColumn, ObsTable } from "../formats/table.ts";
import type { EnsembleFiles } from "../gridded/ensemble-files.ts";
import { multiply } from "../gridded/placement.ts";
import type { Heights } from "../gridded/source.ts";
import { distanceCovariance, type DistanceCovarianceOptions } from "../observation-errors/distance.ts";
import { BUILT_IN_FUNCTIONS } from "./arithmetic.ts";
import { FLAGS, REASONS, type Screened, type Verdicts } from "./flags.ts";
import { controlQuality } from "./quality-control.ts";
import { isAbsurd, placeNamesOf, placeObservations, placesIn, simulate, type Simulated } from "./simulation.ts";
import type { CheckedObservationOptions } from "./source-options.ts";
import { averaged, boxesOf, oneByOne } from "./superobs.ts";
import { suspicionsOf } from "./suspicions.ts";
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

/** What is settled when a file is opened. */
export interface Opened extends ObservationContext {
  readonly path: Path;
  readonly localization?: Localization;
  /** Of the fields that are observed or localized in the vertical. */
  readonly heights: ReadonlyMap<string, Heights | undefined>;
  /** Of each element of the state, if this file is localized in the vertical. */
  readonly stateHeights?: Float64Array;
}

/** A file of observations, interpolated from an ensemble's grid. Made by {@link openObservations}. */
export class ObservationFile {
  /** One for each observed variable, for the set-up. Quality control runs when the first of them is asked for. */
  readonly types: readonly ObsType[];
  readonly #options: CheckedObservationOptions;
  readonly #ensemble: EnsembleFiles;
  readonly #context: Opened;
  readonly #simulated = new Map<string, Simulated>();
  #screened?: Screened[];
  #extra: [string, Column][] = [];

  /** @internal */
  constructor(
    /** The file's contents, and all that filters have added. */
    readonly table: ObsTable,
    options: CheckedObservationOptions,
    ensemble: EnsembleFiles,
    context: Opened,
  ) {
    this.#options = options;
    this.#ensemble = ensemble;
    this.#context = context;
    this.types = Object.keys(options.variables).map((variable, k) => ({
      name: this.#typeName(variable),
      localization: context.localization,
      distribution: options.distribution,
      initDimObs: ({ ensemble: forecast }) => this.#passing((this.#screened ??= this.#screen(forecast))[k]),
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
    const names = [
      ...placeNamesOf(this.#ensemble),
      this.#options.vertical,
      "MetaData/dateTime",
      "MetaData/stationIdentification",
    ];
    const present = names.filter((name) => name !== undefined && this.table.find(name)) as string[];
    return [
      ...present.map((name): [string, Column] => [name.replace("MetaData/", ""), this.table.get(name)]),
      ...this.#extra,
    ];
  }

  #typeName(variable: string): string {
    return Object.keys(this.#options.variables).length === 1 ? this.name : `${this.name}/${variable}`;
  }

  #addSimulated(forecast: Ensemble): void {
    const [{ table }, ensemble, options] = [this, this.#ensemble, this.#options];
    const pairs = Object.entries({ ...options.simulated, ...options.variables });
    const fields = ensemble.fields.filter((field) => pairs.some(([, name]) => name === field.name));
    const matrices = fields.map((field) =>
      placeObservations(table, ensemble, field, this.#context.heights.get(field.name), options),
    );
    const moments = simulate(matrices, forecast);
    for (const [variable, name] of pairs) {
      const k = fields.findIndex((field) => field.name === name);
      this.#simulated.set(variable, { field: fields[k], placements: matrices[k], ...moments[k] });
      table.set(`HofX/${variable}`, { type: "float", values: moments[k].mean });
      table.set(`ObsDiag/${variable}_background_error`, { type: "float", values: moments[k].spread });
    }
  }

  #screen(forecast: Ensemble): Screened[] {
    const { table } = this;
    const { functions = [], seed, path } = this.#context;
    const { variables, "obs filters": filters, "obs function": extra } = this.#options;
    const control = {
      variables: Object.keys(variables),
      filters,
      functions,
      seed,
      path: [...path, "obs filters"],
      simulate: () => this.#addSimulated(forecast),
    };
    const all = at(path, () => controlQuality(table, control));
    if (extra)
      this.#extra = new Reader(table, [...BUILT_IN_FUNCTIONS, ...functions])
        .read(extra, [...path, "obs function"])
        .map((column, k) => [namesOf(extra)[k], column]);
    return all.map((verdicts) => this.#conclude(verdicts));
  }

  #conclude(verdicts: Verdicts): Screened {
    const [{ table }, { variable, flags }, { heights, warn = console.warn }] = [this, verdicts, this.#context];
    const simulated = this.#simulated.get(variable) as Simulated;
    const { field, placements, mean } = simulated;
    const reasons = Array.from(flags, (flag, location) => {
      const fault = (flag === FLAGS.pass || flag === FLAGS.hofxFailed) && placements.faultAt(location);
      if (fault) flags[location] = FLAGS.hofxFailed;
      return fault || REASONS[flag];
    });
    this.#requireSound(verdicts);
    const { values, units } = table.get(`ObsValue/${variable}`) as NumberColumn;
    const observe = (members: readonly Float64Array[]): Float64Array =>
      members.length === 1 ? multiply(placements, members[0]) : simulate([placements], { members })[0].mean;
    const screened = { ...verdicts, type: this.#typeName(variable), values, reasons, forecast: mean, observe };
    const { vertical, verticalUnits = vertical && ((table.get(vertical) as NumberColumn).units ?? "") } = this.#options;
    const circumstances = { ...simulated, file: table.source, heights: heights.get(field.name), units, verticalUnits };
    for (const suspicion of suspicionsOf(screened, circumstances)) warn(suspicion);
    return screened;
  }

  /** What a filter has rejected may hold anything. */
  #requireSound({ variable, flags, errors }: Verdicts): void {
    const { table } = this;
    const refusal = (index: number, problem: string): Error =>
      new InvalidOption(
        this.#context.path,
        `${table.source}: observation ${index} ${problem}. Observations count from 0`,
      );
    if (!table.find(`ObsError/${variable}`))
      throw new InvalidOption(
        this.#context.path,
        `${table.source} gives no errors for ${variable}. Set the option stdDev, or name their column with errors`,
      );
    const index = errors.findIndex((error, location) => flags[location] === FLAGS.pass && !(error > 0));
    if (index >= 0) throw refusal(index, `of ${variable} has the error ${errors[index]}, which must be above 0`);
    if (!this.#ensemble.state.layout.space?.sphere) return;
    const [x, y] = placeNamesOf(this.#ensemble).map((name) => table.numbers(name));
    const absurd = [...flags.keys()].filter((k) => flags[k] === FLAGS.hofxFailed && isAbsurd(x[k], y[k]));
    // A few marks for a missing position do no harm. A latitude that could be a longitude casts doubt on all.
    const odd =
      absurd.length > flags.length / 2 ? absurd[0] : absurd.find((k) => Math.abs(y[k]) <= 360 && Math.abs(x[k]) <= 90);
    if (odd !== undefined)
      throw refusal(
        odd,
        `has the longitude ${x[odd]} and the latitude ${y[odd]}, which cannot be degrees. The columns may be swapped, or a mark for a missing value may not be declared`,
      );
  }

  #passing({ variable, flags, errors, values }: Screened): ReturnType<ObsType["initDimObs"]> {
    const [{ table }, { covariance, superobs, vertical }, { state }] = [this, this.#options, this.#ensemble];
    const [{ placements }, { stateHeights }] = [this.#simulated.get(variable) as Simulated, this.#context];
    const across = placesIn(table, this.#ensemble);
    const candidates = {
      values,
      errors,
      placements,
      places: stateHeights ? [...across, multiply(placements, stateHeights)] : across,
    };
    const used = new Int32Array(flags.length)
      .map((_, location) => location)
      .filter((location) => flags[location] === FLAGS.pass);
    const turn = state.layout.space?.sphere ? 360 : 0;
    const boxes =
      superobs &&
      boxesOf(used, [
        ...across.map((axis, k) => ({ values: axis, size: superobs.size, period: k === 0 ? turn : 0 })),
        ...(vertical === undefined ? [] : [{ values: table.numbers(vertical), size: superobs.height ?? 0 }]),
      ]);
    const { places, stdDev, ...batch } = boxes
      ? averaged(candidates, boxes, superobs.correlation, turn)
      : oneByOne(candidates, used);
    const coords = state.coordsOfAll(places);
    if (!covariance) return { ...batch, coords, stdDev };
    return {
      ...batch,
      coords,
      covariance: distanceCovariance({ ...covariance, stdDev, ...distanceIn(this.#ensemble) }),
    };
  }
}

function distanceIn({ state }: EnsembleFiles): Pick<DistanceCovarianceOptions, "distance" | "period"> {
  const { sphere, period = [] } = state.layout.space ?? {};
  return sphere
    ? { distance: "haversine" }
    : period.some(Boolean)
      ? { distance: "periodic", period }
      : { distance: "cartesian" };
}
