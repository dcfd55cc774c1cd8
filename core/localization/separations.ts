import { kernels } from "../linalg/kernels.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import { type Geometry, PLACE } from "./geometry.ts";

/** Measures some points from one origin after another, next to the kernels. */
export class Separations {
  /** The place to measure from. The caller fills it. */
  readonly origin: Float64Array;
  readonly #geometry: Geometry;
  readonly #periods: Float64Array;
  readonly #all: Float64Array;
  readonly #places: Panel;
  readonly #squares: Panel;

  constructor(geometry: Geometry, places: Float64Array, workspace: Workspace) {
    this.#all = workspace.floats(places.length);
    this.#all.set(places);
    this.#geometry = geometry;
    this.origin = workspace.floats(PLACE);
    this.#periods = workspace.floats(3);
    this.#periods.set(geometry.periods);
    this.#places = workspace.panel();
    this.#squares = workspace.panel();
  }

  /** Takes the places that the first `count` ids name. Those lie in the kernels' memory. */
  choose(ids: Int32Array, count: number): void {
    const { address, rowBytes } = this.#places.resize(PLACE, count);
    this.#squares.resize(3, count);
    kernels.pickPlaces(address, rowBytes, this.#all.byteOffset, ids.byteOffset, count);
  }

  /** The squared separations: a row for each axis, and a column for each chosen place. */
  measure(): Panel {
    this.#geometry.separate(this.origin.byteOffset, this.#places, this.#squares, this.#periods.byteOffset);
    return this.#squares;
  }
}
