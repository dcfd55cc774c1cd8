import type { Points } from "../arrays.ts";
import { InputError } from "../errors.ts";
import { type Panel, Workspace } from "../linalg/workspace.ts";
import { checkDimensions, pointFault } from "./checks.ts";
import { createGeometry, extentsOf, type Geometry, PLACE } from "./geometry.ts";
import { isSpherical, type LocalizationSettings } from "./settings.ts";

/** A symmetric way to measure distance, and the farthest distance of interest. */
export interface Metric {
  readonly distance: "cartesian" | "periodic" | "haversine";
  readonly period: readonly number[];
  readonly reach: number;
}

function roomForOnePair(): { place: Panel; squares: Panel; origin: Float64Array; periods: Float64Array } {
  const workspace = new Workspace();
  return {
    place: workspace.panel(PLACE, 1),
    squares: workspace.panel(3, 1),
    origin: workspace.floats(PLACE),
    periods: workspace.floats(3),
  };
}

/** Serves this thread for good, so that distances need no closing. */
let pair: ReturnType<typeof roomForOnePair> | undefined;

/** Distances among a fixed set of points. */
export class Distances {
  readonly #points: Points;
  readonly #settings: LocalizationSettings;
  readonly #geometry: Geometry;
  readonly #places: Float64Array;

  constructor({ distance, period, reach }: Metric, points: Points) {
    const { dimensions, values } = (this.#points = points);
    this.#settings = { distance, period, cutoff: reach, support: reach, weight: "uniform", verticalWeight: "uniform" };
    checkDimensions(this.#settings, dimensions);
    this.#geometry = createGeometry(this.#settings, dimensions, extentsOf(points));
    this.#places = new Float64Array((values.length / dimensions) * PLACE);
    for (let i = 0; i * dimensions < values.length; i++)
      this.#geometry.locate(values, i * dimensions, this.#places, i * PLACE);
  }

  between(i: number, j: number): number {
    const { place, squares, origin, periods } = (pair ??= roomForOnePair());
    for (let k = 0; k < PLACE; k++) {
      origin[k] = this.#places[i * PLACE + k];
      place.data[k * place.stride] = this.#places[j * PLACE + k];
    }
    for (let axis = 0; axis < 3; axis++) periods[axis] = this.#geometry.periods[axis];
    this.#geometry.separate(origin.byteOffset, place, squares, periods.byteOffset);
    return Math.sqrt(squares.get(0, 0) + squares.get(1, 0) + squares.get(2, 0));
  }

  /** A key for each chosen point, as varied as one axis allows. Points whose keys differ by more than 1 are out of reach. */
  sweepKeys(chosen: Int32Array): Float64Array {
    const { dimensions, values } = this.#points;
    const embedded = new Float64Array(this.#geometry.embeddedDimensions);
    const axes = Array.from(embedded, () => new Float64Array(chosen.length));
    chosen.forEach((index, k) => {
      const fault = pointFault(this.#points, index, isSpherical(this.#settings));
      if (fault) throw new InputError(`Observation ${index} ${fault}`, { index });
      this.#geometry.embed(values, index * dimensions, embedded, 0);
      axes.forEach((keys, axis) => (keys[k] = embedded[axis]));
    });
    const width = (keys: Float64Array): number =>
      keys.reduce((a, b) => Math.max(a, b), -Infinity) - keys.reduce((a, b) => Math.min(a, b), Infinity);
    return axes.reduce((best, keys) => (width(keys) > width(best) ? keys : best));
  }
}
