// What an ensemble in files shows at the places of a table's observations.
import type { Ensemble } from "../../core/contracts/index.ts";
import { InputError } from "../../core/index.ts";
import { byPlace } from "../../core/basics/order.ts";
import { type ObsTable, requireNumbers } from "../formats/table.ts";
import type { EnsembleFiles } from "../gridded/ensemble-files.ts";
import { type Matrix, multiply, Placements } from "../gridded/placement.ts";
import type { Heights } from "../gridded/source.ts";
import type { StateField } from "../gridded/state-layout.ts";
import { verticalIn } from "./heights.ts";
import type { CheckedObservationOptions } from "./source-options.ts";

/** One observed variable, as the forecast shows it. */
export interface Simulated {
  readonly field: StateField;
  readonly placements: Placements;
  readonly mean: Float64Array;
  readonly spread: Float64Array;
}

/** The columns of a position, in the ensemble's space. A state of single numbers has none. */
export function placeNamesOf({ state }: EnsembleFiles): string[] {
  const { sphere, dimensions = 0 } = state.layout.space ?? {};
  return (sphere ? ["longitude", "latitude"] : ["x", "y"].slice(0, dimensions)).map((name) => `MetaData/${name}`);
}

export function isAbsurd(longitude: number, latitude: number): boolean {
  return Math.abs(latitude) > 90 || Math.abs(longitude) > 720;
}

/** With NaN for a position that cannot be in degrees. */
export function placesIn(table: ObsTable, ensemble: EnsembleFiles): Float64Array[] {
  const names = placeNamesOf(ensemble);
  const isOnSphere = ensemble.state.layout.space?.sphere !== undefined;
  if (!isOnSphere && names.some((name) => !table.find(name)) && table.find("MetaData/latitude"))
    throw new InputError(
      `${table.source} has latitudes, but ${ensemble.inputs[0]} has no longitude and latitude for ${ensemble.fields[0].name}. Name their file with the ensemble's option grid, or their variables with its layout`,
    );
  const [x, y] = names.map((name) => table.numbers(name));
  if (!isOnSphere) return [x ?? new Float64Array(table.locations), y ?? []].flat();
  return [
    x.some((value, k) => isAbsurd(value, y[k])) ? x.map((value, k) => (isAbsurd(value, y[k]) ? NaN : value)) : x,
    y,
  ];
}

export function placeObservations(
  table: ObsTable,
  ensemble: EnsembleFiles,
  field: StateField,
  heights: Heights | undefined,
  { level, vertical, verticalUnits }: CheckedObservationOptions,
): Placements {
  const places = placesIn(table, ensemble);
  if (vertical === undefined || field.levelStarts.length === 1) return new Placements(field, places, level);
  const column = requireNumbers(table.get(vertical), vertical);
  const latitudes = ensemble.state.layout.space?.sphere && places[1];
  return new Placements(
    field,
    places,
    verticalIn(
      ensemble.state,
      field,
      heights,
      vertical,
      { ...column, units: verticalUnits ?? column.units },
      latitudes,
    ),
  );
}

/** Adds up the mean and the spread of H(x), member by member. */
class Moments {
  readonly #order: Int32Array;
  readonly #matrix: Matrix;
  readonly #mean: Float64Array;
  readonly #squares: Float64Array;
  #members = 0;

  /** @param stateSize - Given if there are several members, for which it pays to sort the rows. */
  constructor(placements: Placements, stateSize = 0) {
    const all = new Int32Array(placements.count).map((_, row) => row);
    const order = byPlace(all, placements, stateSize);
    [this.#order, this.#matrix] = order ? [order, placements.rowsAt(order)] : [all, placements];
    [this.#mean, this.#squares] = [0, 1].map(() => new Float64Array(all.length));
  }

  add(state: Float64Array): void {
    const [mean, squares, members] = [this.#mean, this.#squares, ++this.#members];
    const observed = multiply(this.#matrix, state);
    for (let i = 0; i < observed.length; i++) {
      const step = observed[i] - mean[i];
      squares[i] += step * (observed[i] - (mean[i] += step / members));
    }
  }

  get result(): Pick<Simulated, "mean" | "spread"> {
    const [mean, spread] = [0, 1].map(() => new Float64Array(this.#order.length));
    this.#order.forEach((row, k) => {
      mean[row] = this.#mean[k];
      spread[row] = Math.sqrt(this.#squares[k] / Math.max(1, this.#members - 1));
    });
    return { mean, spread };
  }
}

/** The mean and spread of H(x) for each matrix. Under MPI, the members are joined one at a time. */
export function simulate(
  matrices: readonly Placements[],
  { members, gather = (state): Float64Array => state, wholeSize }: Pick<Ensemble, "members"> & Partial<Ensemble>,
): Pick<Simulated, "mean" | "spread">[] {
  const all = matrices.map((placements) => new Moments(placements, wholeSize));
  for (const part of members) {
    const state = gather(part);
    for (const moments of all) moments.add(state);
  }
  return all.map(({ result }) => result);
}
