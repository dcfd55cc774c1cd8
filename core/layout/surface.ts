// The one form that all kinds of grid take, and the space that they lie in.
import type { Space, Stencil } from "../contracts/index.ts";

export type Vector = readonly [number, number, number];

/** Coordinates in single precision miss the edge that they were meant for by up to this many radians. */
export const SNAP = 3.5e-7;

export function radiansPerUnit(sphere: Space["sphere"]): number {
  return sphere === "degrees" ? Math.PI / 180 : 1;
}

/** The coordinate that is the same place, and nearest to `near`. */
export function nearestTurn(coordinate: number, near: number, period: number): number {
  return period > 0 ? coordinate - period * Math.round((coordinate - near) / period) : coordinate;
}

export function unitVector(longitude: number, latitude: number): Vector {
  return [Math.cos(latitude) * Math.cos(longitude), Math.cos(latitude) * Math.sin(longitude), Math.sin(latitude)];
}

export function cross(a: Vector, b: Vector): Vector {
  return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
}

export function minus(a: Vector, b: Vector): Vector {
  return [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
}

/** Two directions of unit length at right angles to a unit vector, and to each other. */
export function tangents(up: Vector): [Vector, Vector] {
  const across = cross(up, Math.abs(up[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]);
  const length = Math.hypot(...across);
  const first: Vector = [across[0] / length, across[1] / length, across[2] / length];
  return [first, cross(up, first)];
}

/** Leaves out weights that are only rounding, so that a place on the coast does not lean on land. */
export function trimmed(indices: readonly number[], weights: readonly number[]): Stencil {
  const kept = { indices: [] as number[], weights: [] as number[] };
  let total = 0;
  for (const weight of weights) if (weight > 1e-9) total += weight;
  for (let k = 0; k < indices.length; k++) {
    if (!(weights[k] > 1e-9)) continue;
    kept.indices.push(indices[k]);
    kept.weights.push(weights[k] / total);
  }
  return kept;
}
