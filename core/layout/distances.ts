import type { Points } from "../basics/arrays.ts";
import type { Geometry, LocalizationSettings } from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import { withWorkspace, Workspace } from "../linalg/workspace.ts";
import { InputError } from "../platform/errors.ts";
import { checkDimensions, pointFault } from "./coordinates.ts";
import { createGeometry, embedded, extentsOf, loadGeometry, PLACE, placesOf } from "./geometry.ts";
import { sphereOf } from "./localization.ts";

/** A symmetric way to measure distance, and the farthest distance of interest. */
export interface Metric {
  readonly distance: "cartesian" | "periodic" | "haversine";
  readonly period: readonly number[];
  readonly reach: number;
}

/** The kernel's arguments: a geometry, and two places followed by the result. They serve this thread for good, so that distances need no closing. */
interface Scratch {
  readonly record: Float64Array;
  readonly places: Float64Array;
  readonly recordAt: number;
  readonly placesAt: number;
  loaded?: Geometry;
}

let scratch: Scratch | undefined;

function scratchFor(geometry: Geometry): Scratch {
  if (!scratch) {
    const workspace = new Workspace();
    const [record, places] = [workspace.floats(geometry.record.length), workspace.floats(2 * PLACE + 1)];
    scratch = { record, places, recordAt: record.byteOffset, placesAt: places.byteOffset };
  }
  if (scratch.loaded !== geometry) scratch.record.set((scratch.loaded = geometry).record);
  return scratch;
}

/** Distances among a fixed set of points. */
export class Distances {
  readonly #points: Points;
  readonly #settings: LocalizationSettings;
  readonly #geometry: Geometry;
  readonly #places: Float64Array;

  constructor({ distance, period, reach }: Metric, points: Points) {
    this.#points = points;
    this.#settings = { distance, period, cutoff: reach, support: 1, weight: "uniform", verticalWeight: "uniform" };
    checkDimensions(this.#settings, points.dimensions);
    this.#geometry = createGeometry(this.#settings, points.dimensions, extentsOf(points));
    this.#places = withWorkspace((workspace) =>
      placesOf(loadGeometry(this.#geometry, workspace), points, workspace).slice(),
    );
  }

  between(i: number, j: number): number {
    const { places, recordAt, placesAt } = scratchFor(this.#geometry);
    for (let k = 0; k < PLACE; k++) {
      places[k] = this.#places[i * PLACE + k];
      places[PLACE + k] = this.#places[j * PLACE + k];
    }
    kernels.measureTwo(recordAt, placesAt);
    return Math.sqrt(places[2 * PLACE]);
  }

  /** A key for each chosen point, as varied as one axis allows. Points whose keys differ by more than 1 are out of reach. */
  sweepKeys(chosen: Int32Array): Float64Array {
    for (const index of chosen) {
      const fault = pointFault(this.#points, index, sphereOf(this.#settings));
      if (fault) throw new InputError(`Observation ${index} ${fault}`, { index });
    }
    const { embeddedDimensions: length } = this.#geometry;
    const points = embedded(this.#geometry, this.#points);
    const axes = Array.from({ length }, (_, axis) =>
      Float64Array.from(chosen, (index) => points[index * length + axis]),
    );
    const width = (keys: Float64Array): number =>
      keys.reduce((a, b) => Math.max(a, b), -Infinity) - keys.reduce((a, b) => Math.min(a, b), Infinity);
    return axes.reduce((best, keys) => (width(keys) > width(best) ? keys : best));
  }
}
