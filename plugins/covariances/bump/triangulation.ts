// The Delaunay triangles of points on the sphere.
import { dot, InputError } from "../../../core/index.ts";
import { hullFaces } from "../../../core/layout/delaunay.ts";
import { cross, minus } from "../../../core/layout/surface.ts";
import type { Points } from "./layout.ts";
import { unitVectors, type Vector } from "./spherical.ts";

/** A face this many times as wide as the smallest at each of its corners spans a gap. */
const GAP = 5;

export interface Triangle {
  readonly points: readonly number[];
  readonly corners: readonly Vector[];
}

export function scaled(a: Vector, factor: number): Vector {
  return [factor * a[0], factor * a[1], factor * a[2]];
}

export function centroid(vectors: readonly Vector[]): Vector {
  const mean = (axis: number): number => vectors.reduce((sum, vector) => sum + vector[axis], 0) / vectors.length;
  return [mean(0), mean(1), mean(2)];
}

/** The radius of the empty cap over a face. */
function capRadius([a, b, c]: readonly Vector[], inside: Vector): number {
  const normal = cross(minus(b, a), minus(c, a));
  const outward = scaled(normal, dot(normal, minus(a, inside)) < 0 ? -1 : 1);
  return Math.atan2(Math.hypot(...cross(outward, a)), dot(outward, a));
}

/** Leaves out the faces that span a gap, such as a bay in a region's edge or the rest of the globe. */
export function* triangulate(points: Points): Generator<Triangle> {
  const flat = unitVectors(points);
  const vectors = Array.from(points.longitudes, (_, p): Vector => [flat[3 * p], flat[3 * p + 1], flat[3 * p + 2]]);
  const [faces, inside] = [hullFaces(vectors), centroid(vectors)];
  if (faces.length === 0) throw new InputError("The wind needs at least four points in different places");
  const radii = faces.map((face) =>
    capRadius(
      face.map((p) => vectors[p]),
      inside,
    ),
  );
  const spacings = new Float64Array(vectors.length).fill(Infinity);
  faces.forEach((face, k) => face.forEach((p) => (spacings[p] = Math.min(spacings[p], radii[k]))));
  for (const [k, face] of faces.entries()) {
    const widest = Math.min(Math.PI / 2, GAP * Math.max(...face.map((p) => spacings[p])));
    if (radii[k] < widest) yield { points: face, corners: face.map((p) => vectors[p]) };
  }
}
