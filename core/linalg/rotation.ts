import { addScaled, dot } from "../basics/arrays.ts";
import type { RandomStream } from "../basics/random.ts";

/** Entry (i, j) of the N × (N−1) matrix Ω, whose orthonormal columns span the vectors that sum to zero. */
export function omega(members: number, i: number, j: number): number {
  const root = Math.sqrt(members);
  return i === members - 1 ? -1 / root : (i === j ? 1 : 0) - 1 / (members + root);
}

/** Orthonormal vectors that each sum to zero, drawn uniformly: Gram–Schmidt on Gaussian vectors. */
export function randomCentredBasis(members: number, count: number, random: RandomStream): Float64Array[] {
  const basis: Float64Array[] = [new Float64Array(members).fill(1 / Math.sqrt(members))];
  while (basis.length <= count) {
    const vector = new Float64Array(members);
    for (let i = 0; i < members; i++) vector[i] = random.normal();
    // A second pass removes what rounding left of the earlier directions.
    for (let pass = 0; pass < 2; pass++) for (const earlier of basis) addScaled(vector, -dot(vector, earlier), earlier);
    const norm = Math.sqrt(dot(vector, vector));
    for (let i = 0; i < members; i++) vector[i] /= norm;
    basis.push(vector);
  }
  return basis.slice(1);
}

/** A random orthogonal N × N matrix, row by row, that leaves an ensemble's mean and covariance as they are. */
export function randomRotation(members: number, random: RandomStream): Float64Array {
  const rotation = new Float64Array(members * members).fill(1 / members);
  randomCentredBasis(members, members - 1, random).forEach((vector, k) => {
    for (let i = 0; i < members; i++) {
      const factor = omega(members, i, k);
      for (let j = 0; j < members; j++) rotation[i * members + j] += factor * vector[j];
    }
  });
  return rotation;
}
