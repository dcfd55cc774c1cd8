// Ways to measure distance. A place is a point in the form that its geometry measures fastest: three numbers and a height.

export const PLANE: i32 = 0;
export const FLAT_SPHERE: i32 = 1;
export const GREAT_CIRCLE: i32 = 2;

export const PLACE_BYTES: usize = 32;

/** The record that core/layout/geometry.ts fills, in this order. */
@unmanaged
export class Geometry {
  kind: f64 = 0;
  dimensions: f64 = 0;
  embeddedDimensions: f64 = 0;
  earthRadius: f64 = 0;
  /** Whether the horizontal radii differ, so that a great circle must be split east and north by its bearing. */
  byBearing: f64 = 0;
  shape: f64 = 0;
  verticalShape: f64 = 0;
  /** What turns the first two coordinates into radians. 1 on the plane. */
  unit: f64 = 0;

  /** For each of three axes, the length after which it wraps, or 0. */
  get periods(): usize {
    return changetype<usize>(this) + offsetof<Geometry>();
  }

  /** For each axis, the length that becomes 1 in the embedded space. */
  get reaches(): usize {
    return this.periods + 24;
  }

  /** 1 / radius² for three cut-offs, and then for three supports. */
  get scales(): usize {
    return this.periods + 48;
  }
}

function storePlace(place: usize, a: f64, b: f64, c: f64, height: f64): void {
  v128.store(place, f64x2(a, b));
  v128.store(place, f64x2(c, height), 16);
}

function storeOnSphere(place: usize, radius: f64, longitude: f64, latitude: f64, height: f64): void {
  const fromAxis = radius * Math.cos(latitude);
  storePlace(
    place,
    fromAxis * Math.cos(longitude),
    fromAxis * Math.sin(longitude),
    radius * Math.sin(latitude),
    height,
  );
}

/** Writes a point's place: x and y on the plane, the two angles and the latitude's cosine, or a unit vector. */
export function locate(geometry: Geometry, coords: usize, place: usize): void {
  const x = geometry.unit * load<f64>(coords),
    y = geometry.dimensions > 1 ? geometry.unit * load<f64>(coords, 8) : 0,
    height = geometry.dimensions > 2 ? load<f64>(coords, 16) : 0;
  if (geometry.kind == GREAT_CIRCLE) storeOnSphere(place, 1, x, y, height);
  else storePlace(place, x, y, geometry.kind == FLAT_SPHERE ? Math.cos(y) : 0, height);
}

function embedPlane(geometry: Geometry, place: usize, point: usize): void {
  for (let axis: usize = 0; axis < <usize>geometry.dimensions; axis++, point += 8) {
    const value = load<f64>(place + (axis < 2 ? 8 * axis : 24)),
      reach = load<f64>(geometry.reaches + 8 * axis),
      radius = load<f64>(geometry.periods + 8 * axis) / (2 * Math.PI);
    if (radius > 0) {
      store<f64>(point, (radius / reach) * Math.cos(value / radius));
      store<f64>((point += 8), (radius / reach) * Math.sin(value / radius));
    } else {
      store<f64>(point, value / reach);
    }
  }
}

const ON_SPHERE = memory.data(32, 16);

/**
 * Maps a place into a Euclidean space with no seams: a periodic axis becomes a circle, and the Earth a sphere.
 * Points within the cut-off of each other end up no more than 1 apart along the axes that are measured together.
 */
export function embed(geometry: Geometry, place: usize, point: usize): void {
  if (geometry.kind == PLANE) return embedPlane(geometry, place, point);
  if (geometry.kind == FLAT_SPHERE) storeOnSphere(ON_SPHERE, 1, load<f64>(place), load<f64>(place, 8), 0);
  const direction = geometry.kind == FLAT_SPHERE ? ON_SPHERE : place;
  const radius = geometry.earthRadius / load<f64>(geometry.reaches);
  for (let at: usize = 0; at < 24; at += 8) store<f64>(point + at, radius * load<f64>(direction + at));
  if (geometry.dimensions > 2) store<f64>(point, load<f64>(place, 24) / load<f64>(geometry.reaches, 16), 24);
}

/** Writes the places of some points, whose coordinates are `step` bytes apart. */
export function locateAll(geometry: Geometry, coords: usize, step: usize, count: usize, places: usize): void {
  for (let i: usize = 0; i < count; i++) locate(geometry, coords + i * step, places + i * PLACE_BYTES);
}

export function embedAll(geometry: Geometry, places: usize, count: usize, points: usize): void {
  const step: usize = 8 * <usize>geometry.embeddedDimensions;
  for (let i: usize = 0; i < count; i++) embed(geometry, places + i * PLACE_BYTES, points + i * step);
}

/** Writes the largest coordinate along each of three axes. */
export function findExtents(coords: usize, dimensions: usize, count: usize, extents: usize): void {
  for (let axis: usize = 0; axis < 3; axis++) {
    let most: f64 = 0;
    for (let i: usize = 0; i < count && axis < dimensions; i++) {
      const size = abs(load<f64>(coords + 8 * (i * dimensions + axis)));
      if (size > most) most = size;
    }
    store<f64>(extents + 8 * axis, most);
  }
}
