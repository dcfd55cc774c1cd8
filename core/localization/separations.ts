import type { Panel, Workspace } from "../linalg/workspace.ts";
import { type Geometry, PLACE } from "./geometry.ts";

/** Measures some points from one origin after another, next to the kernels. */
export class Separations {
  /** The place to measure from. The caller fills it. */
  readonly origin: Float64Array;
  readonly #geometry: Geometry;
  readonly #periods: Float64Array;
  readonly #places: Panel;
  readonly #squares: Panel;

  constructor(geometry: Geometry, workspace: Workspace) {
    this.#geometry = geometry;
    this.origin = workspace.floats(PLACE);
    this.#periods = workspace.floats(3);
    this.#periods.set(geometry.periods);
    this.#places = workspace.panel();
    this.#squares = workspace.panel();
  }

  /** Takes the places that the first `count` ids name. */
  choose(places: Float64Array, ids: Int32Array, count: number): void {
    const { data, stride } = this.#places.resize(PLACE, count);
    this.#squares.resize(3, count);
    // The kernels take places in pairs, and stale numbers in the last pair could slow them.
    for (let k = 0; k < count + (count & 1); k++) {
      const source = ids[Math.min(k, count - 1)] * PLACE;
      data[k] = places[source];
      data[stride + k] = places[source + 1];
      data[2 * stride + k] = places[source + 2];
      data[3 * stride + k] = places[source + 3];
    }
  }

  /** The squared separations: a row for each axis, and a column for each chosen place. */
  measure(): Panel {
    this.#geometry.separate(this.origin.byteOffset, this.#places, this.#squares, this.#periods.byteOffset);
    return this.#squares;
  }
}
