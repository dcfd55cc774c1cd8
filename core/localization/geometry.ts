import type { Points } from "../arrays.ts";
import { kernels } from "../linalg/kernels.ts";
import type { Panel } from "../linalg/workspace.ts";
import { type LocalizationSettings, perAxis } from "./settings.ts";

/** In metres. PDAF's value. */
export const EARTH_RADIUS = 6_367_500;

/** Numbers in a place: a point in the form that its geometry measures fastest. */
export const PLACE = 4;

/** One way to measure distance. */
export interface Geometry {
  /** Writes the place of the point at `coords[at]`. */
  locate(coords: Float64Array, at: number, places: Float64Array, to: number): void;
  /** Writes each place's squared separations from the updated point. `origin` and `periods` are addresses in the kernels' memory. */
  separate(origin: number, places: Panel, squares: Panel, periods: number): void;
  /** For each of three axes, the length after which it wraps, or 0. */
  readonly periods: readonly number[];
  /**
   * Maps a point into a Euclidean space with no seams, for the spatial index.
   * Points within the cut-off of each other end up no more than 1 apart along the axes that are measured together.
   */
  embed(coords: Float64Array, at: number, embedded: Float64Array, to: number): void;
  readonly embeddedDimensions: number;
}

/** A length to scale an axis by. A cut-off of 0 must not blow rounding errors up into distances. */
function reach(cutoff: number, extent: number): number {
  return Math.max(cutoff, 1e-9 * extent) || 1;
}

/** Cartesian axes, any of them periodic. A periodic axis is embedded as a circle. */
class Plane implements Geometry {
  readonly embeddedDimensions: number;
  readonly #dimensions: number;
  readonly periods: readonly number[];
  readonly #reaches: number[];

  constructor({ cutoff, period }: LocalizationSettings, dimensions: number, extents: readonly number[]) {
    this.#dimensions = dimensions;
    this.periods = [period[0] ?? 0, period[1] ?? 0, period[2] ?? 0];
    this.#reaches = perAxis(cutoff).map((radius, axis) => reach(radius, Math.max(extents[axis], this.periods[axis])));
    this.embeddedDimensions = dimensions + period.filter((length) => length > 0).length;
  }

  locate(coords: Float64Array, at: number, places: Float64Array, to: number): void {
    for (let axis = 0; axis < 3; axis++) places[to + axis] = axis < this.#dimensions ? coords[at + axis] : 0;
  }

  separate(origin: number, places: Panel, squares: Panel, periods: number): void {
    kernels.separateOnPlane(origin, places.address, squares.address, places.rowBytes, places.columns, periods);
  }

  embed(coords: Float64Array, at: number, embedded: Float64Array, to: number): void {
    for (let axis = 0; axis < this.#dimensions; axis++) {
      if (this.periods[axis] > 0) {
        const radius = this.periods[axis] / (2 * Math.PI);
        embedded[to++] = (radius / this.#reaches[axis]) * Math.cos(coords[at + axis] / radius);
        embedded[to++] = (radius / this.#reaches[axis]) * Math.sin(coords[at + axis] / radius);
      } else {
        embedded[to++] = coords[at + axis] / this.#reaches[axis];
      }
    }
  }
}

/** Longitude, latitude and perhaps a height. Embedded as a sphere in space, with the height as a fourth axis. */
abstract class Sphere implements Geometry {
  readonly embeddedDimensions: number;
  readonly periods = [0, 0, 0];
  readonly #radius: number;
  readonly #verticalReach: number;

  constructor(horizontalReach: number, verticalReach: number, dimensions: number) {
    this.embeddedDimensions = dimensions + 1;
    this.#radius = EARTH_RADIUS / reach(horizontalReach, EARTH_RADIUS);
    this.#verticalReach = verticalReach;
  }

  abstract locate(coords: Float64Array, at: number, places: Float64Array, to: number): void;
  abstract separate(origin: number, places: Panel, squares: Panel): void;

  embed(coords: Float64Array, at: number, embedded: Float64Array, to: number): void {
    this.position(coords, at, this.#radius, embedded, to);
    if (this.embeddedDimensions === 4) embedded[to + 3] = coords[at + 2] / this.#verticalReach;
  }

  protected height(coords: Float64Array, at: number): number {
    return this.embeddedDimensions === 4 ? coords[at + 2] : 0;
  }

  protected position(coords: Float64Array, at: number, radius: number, target: Float64Array, to: number): void {
    const fromAxis = radius * Math.cos(coords[at + 1]);
    target[to] = fromAxis * Math.cos(coords[at]);
    target[to + 1] = fromAxis * Math.sin(coords[at]);
    target[to + 2] = radius * Math.sin(coords[at + 1]);
  }
}

/** Distances along the updated point's parallel and along the meridian, joined as if the Earth were flat. */
class FlatSphere extends Sphere {
  locate(coords: Float64Array, at: number, places: Float64Array, to: number): void {
    places[to] = coords[at];
    places[to + 1] = coords[at + 1];
    places[to + 2] = Math.cos(coords[at + 1]);
    places[to + 3] = this.height(coords, at);
  }

  separate(origin: number, places: Panel, squares: Panel): void {
    kernels.separateOnFlatSphere(
      origin,
      places.address,
      squares.address,
      places.rowBytes,
      places.columns,
      EARTH_RADIUS,
    );
  }
}

/** Great-circle distances, from the chord between unit vectors, which is the haversine formula. */
class GreatCircle extends Sphere {
  /** Whether the horizontal radii differ, so that a distance must be split east and north by its bearing. */
  needsBearing = false;

  locate(coords: Float64Array, at: number, places: Float64Array, to: number): void {
    this.position(coords, at, 1, places, to);
    places[to + 3] = this.height(coords, at);
  }

  separate(origin: number, { address, rowBytes, columns }: Panel, squares: Panel): void {
    kernels.separateOnSphere(
      origin,
      address,
      squares.address,
      rowBytes,
      columns,
      EARTH_RADIUS,
      Number(this.needsBearing),
    );
  }
}

/** The largest coordinate along each of three axes. */
export function extentsOf({ dimensions, values }: Points): number[] {
  const extents = [0, 0, 0];
  for (let at = 0; at < values.length; at++) {
    if (Math.abs(values[at]) > extents[at % dimensions]) extents[at % dimensions] = Math.abs(values[at]);
  }
  return extents;
}

export function createGeometry(
  settings: LocalizationSettings,
  dimensions: number,
  extents: readonly number[],
): Geometry {
  const [east, north, up] = perAxis(settings.cutoff);
  if (settings.distance.startsWith("geographic")) {
    // The chord is no longer than the path east and then north, which is at most this long within the cut-off.
    return new FlatSphere(Math.hypot(east, north), reach(up, extents[2]), dimensions);
  }
  if (!settings.distance.startsWith("haversine")) return new Plane(settings, dimensions, extents);
  const geometry = new GreatCircle(Math.max(east, north), reach(up, extents[2]), dimensions);
  const support = perAxis(settings.support);
  geometry.needsBearing = east !== north || support[0] !== support[1];
  return geometry;
}
