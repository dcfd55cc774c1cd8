import type { Points } from "../basics/arrays.ts";
import type { Geometry, LocalizationSettings, WeightName } from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import { withWorkspace, type Workspace } from "../linalg/workspace.ts";
import { isSpherical, perAxis } from "./localization.ts";

/** In metres. PDAF's value. */
export const EARTH_RADIUS = 6_367_500;

/** Numbers in a place: a point in the form that its geometry measures fastest. */
export const PLACE = 4;

/** A length to scale an axis by. A cut-off of 0 must not blow rounding errors up into distances. */
function reach(cutoff: number, extent: number): number {
  return Math.max(cutoff, 1e-9 * extent) || 1;
}

/** 1 / radius². Finite even for a radius of 0, so that a separation of 0 still gives 0. */
function inverseSquare(radius: number): number {
  return Math.min(1 / (radius * radius), Number.MAX_VALUE);
}

/** Regulated weights start from Gaspari–Cohn. */
function shapeOf(weight: WeightName): number {
  return weight === "uniform" ? 0 : weight === "exponential" ? 1 : 2;
}

/** @param extents - The largest coordinate along each of three axes. */
export function createGeometry(
  settings: LocalizationSettings,
  dimensions: number,
  extents: ArrayLike<number>,
): Geometry {
  const { distance, period, weight, verticalWeight } = settings;
  const [east, north, up] = perAxis(settings.cutoff);
  const supports = perAxis(settings.support);
  const periods = [period[0] ?? 0, dimensions > 1 ? (period[1] ?? 0) : 0, dimensions > 2 ? (period[2] ?? 0) : 0];
  const flat = distance.startsWith("geographic");
  const spherical = isSpherical(settings);
  // A chord is no longer than the path east and then north, which is at most this long within the cut-off.
  const chord = flat ? Math.hypot(east, north) : Math.max(east, north);
  const across = spherical ? reach(chord, EARTH_RADIUS) : reach(east, Math.max(extents[0], periods[0]));
  const embeddedDimensions =
    dimensions + (spherical ? 1 : Number(periods[0] > 0) + Number(periods[1] > 0) + Number(periods[2] > 0));
  const byBearing = east !== north || supports[0] !== supports[1];
  const kind = flat ? 1 : spherical ? 2 : 0;
  // prettier-ignore
  const record = [
    kind, dimensions, embeddedDimensions, EARTH_RADIUS, Number(byBearing), shapeOf(weight), shapeOf(verticalWeight),
    settings.degrees ? Math.PI / 180 : 1,
    periods[0], periods[1], periods[2],
    across, reach(north, Math.max(extents[1], periods[1])), reach(up, Math.max(extents[2], periods[2])),
    inverseSquare(east), inverseSquare(north), inverseSquare(up),
    inverseSquare(supports[0]), inverseSquare(supports[1]), inverseSquare(supports[2]),
  ];
  return { embeddedDimensions, record };
}

/** Copies a geometry next to the kernels, and returns its address. */
export function loadGeometry({ record }: Geometry, workspace: Workspace): number {
  const copy = workspace.floats(record.length);
  for (let k = 0; k < record.length; k++) copy[k] = record[k];
  return copy.byteOffset;
}

/** The largest coordinate along each of three axes. */
export function extentsOf({ dimensions, values }: Points): number[] {
  return withWorkspace((workspace) => {
    const extents = workspace.floats(3);
    kernels.findExtents(workspace.addressOf(values), dimensions, values.length / dimensions, extents.byteOffset);
    return [extents[0], extents[1], extents[2]];
  });
}

/** @param geometry - Its address. */
export function placesOf(geometry: number, { dimensions, values }: Points, workspace: Workspace): Float64Array {
  const count = values.length / dimensions;
  const places = workspace.floats(count * PLACE);
  kernels.locateAll(geometry, workspace.addressOf(values), 8 * dimensions, count, places.byteOffset);
  return places;
}

/** The points in the space with no seams. Those within the cut-off of each other are at most 1 apart along each axis. */
export function embedded(geometry: Geometry, points: Points): Float64Array {
  return withWorkspace((workspace) => {
    const address = loadGeometry(geometry, workspace);
    const places = placesOf(address, points, workspace);
    const result = workspace.floats((places.length / PLACE) * geometry.embeddedDimensions);
    kernels.embedAll(address, places.byteOffset, places.length / PLACE, result.byteOffset);
    return result.slice();
  });
}
