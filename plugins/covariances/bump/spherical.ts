// Trigonometry on the unit sphere, in radians.
import { unitVector, type Vector } from "../../../core/layout/surface.ts";
import { RADIANS } from "../../roots/sphere.ts";
import type { Points } from "./layout.ts";

export { unitVector, type Vector };

/** The unit vector of each point, one after the other. */
export function unitVectors({ longitudes, latitudes }: Points): Float64Array {
  const vectors = new Float64Array(3 * longitudes.length);
  longitudes.forEach((longitude, p) => vectors.set(unitVector(longitude * RADIANS, latitudes[p] * RADIANS), 3 * p));
  return vectors;
}

export function squaredChord(vectors: Float64Array, p: number, q: number): number {
  let sum = 0;
  for (let axis = 0; axis < 3; axis++) sum += (vectors[3 * p + axis] - vectors[3 * q + axis]) ** 2;
  return sum;
}

export function haversine(angle: number): number {
  return Math.sin(angle / 2) ** 2;
}

export function archaversine(value: number): number {
  return 2 * Math.asin(Math.sqrt(Math.min(1, Math.max(0, value))));
}

/** Half the span in longitude of a cap at one latitude. */
export function halfSpan(centreLatitude: number, radius: number, latitude: number): number {
  if (radius >= Math.PI) return Math.PI;
  const left = haversine(radius) - haversine(latitude - centreLatitude);
  return archaversine(left / (Math.cos(latitude) * Math.cos(centreLatitude)));
}

export function modulo(value: number, period: number): number {
  return ((value % period) + period) % period;
}
