// Triangles for points that come with no cells.
import Delaunator from "delaunator";
import { dot, type Points } from "../basics/arrays.ts";
import type { Space } from "../contracts/index.ts";
import { cross, minus, radiansPerUnit, tangents, unitVector, type Vector } from "./surface.ts";

function triples(corners: ArrayLike<number>, points: readonly number[]): number[][] {
  return Array.from({ length: corners.length / 3 }, (_, k) => [0, 1, 2].map((at) => points[corners[3 * k + at]]));
}

/**
 * The faces of the convex hull of points on the sphere: the Delaunay triangles of their stereographic image, seen from one of them.
 * Of points in one place, such as a grid's row at a pole, only the first is a corner.
 */
export function hullFaces(vectors: readonly Vector[]): number[][] {
  const places = new Map(
    vectors.map((vector, p) => [vector.map((x) => Math.round(x * 1e9)).join(), p] as const).reverse(),
  );
  const [eye, ...others] = places.values();
  if (others.length < 3) return [];
  const [east, north] = tangents(vectors[eye]);
  const { triangles, hull } = Delaunator.from(
    others.map((p): [number, number] => {
      const chord = minus(vectors[p], vectors[eye]);
      return [dot(chord, east) / dot(chord, chord), dot(chord, north) / dot(chord, chord)];
    }),
  );
  return [
    ...triples(triangles, others),
    ...Array.from(hull, (corner, k) => [eye, others[corner], others[hull[(k + 1) % hull.length]]]),
  ];
}

/** The hull of a region has faces underneath too, which look towards the sphere's centre. */
function outerFaces(vectors: readonly Vector[]): number[][] {
  if (vectors.length === 3) return [[0, 1, 2]];
  const mean = (axis: number): number => vectors.reduce((sum, vector) => sum + vector[axis], 0) / vectors.length;
  const inside: Vector = [mean(0), mean(1), mean(2)];
  return hullFaces(vectors).filter((face) => {
    const [a, b, c] = face.map((p) => vectors[p]);
    const normal = cross(minus(b, a), minus(c, a));
    // Points along one great circle, as on a region's western edge, span no area.
    if (!(Math.abs(dot(normal, a)) > 1e-6 * Math.hypot(...normal))) return false;
    // Points on one circle, as the four corners of a box are, leave no inside.
    const depth = dot(normal, minus(a, inside)) / Math.hypot(...normal);
    return Math.abs(depth) < 1e-14 || depth * dot(normal, a) > 0;
  });
}

export function delaunayTriangles({ values }: Points, { sphere }: Space): number[][] {
  const all = Array.from({ length: values.length / 2 }, (_, p) => p);
  const placed = all.filter((p) => Number.isFinite(values[2 * p] + values[2 * p + 1]));
  if (placed.length < 3) return [];
  if (!sphere) return triples(Delaunator.from(placed.map((p) => [values[2 * p], values[2 * p + 1]])).triangles, placed);
  const unit = radiansPerUnit(sphere);
  const faces = outerFaces(placed.map((p) => unitVector(unit * values[2 * p], unit * values[2 * p + 1])));
  return faces.map((face) => face.map((k) => placed[k]));
}
