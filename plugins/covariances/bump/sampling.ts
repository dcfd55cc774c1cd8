// The pairs of points that HDIAG averages over.
import type { RandomStream } from "../../../core/index.ts";
import { EARTH_RADIUS } from "../../roots/sphere.ts";
import type { Points } from "./layout.ts";
import { archaversine, haversine, squaredChord, unitVectors } from "./spherical.ts";

export interface Pair {
  readonly base: number;
  readonly partner: number;
  /** In metres. */
  readonly distance: number;
}

/**
 * For each class of distances 0, dc, 2 dc …, a pair for each base point that has a partner there.
 * Each base point is the candidate farthest from the earlier ones, so that dense regions count no more than others.
 */
export function samplePairs(
  points: Points,
  candidates: Int32Array,
  { nc1, nc3, dc }: { nc1: number; nc3: number; dc: number },
  random: RandomStream,
): Pair[][] {
  const vectors = unitVectors(points);
  const longestChord = 4 * haversine(Math.min(Math.PI, ((nc3 - 0.5) * dc) / EARTH_RADIUS));
  const classes = Array.from({ length: nc3 }, (): Pair[] => []);
  const gaps = new Float64Array(candidates.length).fill(Infinity);
  for (let count = 0, next = 0; count < nc1 && gaps[next] > 0; count++) {
    const base = candidates[next];
    const chosen: Pair[] = [{ base, partner: base, distance: 0 }];
    const seen = new Int32Array(nc3);
    for (let k = 0, widest = -1; k < candidates.length; k++) {
      const chord = squaredChord(vectors, base, candidates[k]);
      gaps[k] = Math.min(gaps[k], chord);
      if (gaps[k] > widest) [widest, next] = [gaps[k], k];
      if (chord >= longestChord) continue;
      const distance = EARTH_RADIUS * archaversine(chord / 4);
      const c = Math.round(distance / dc);
      // Reservoir sampling: each point in the class is as likely to be the partner.
      if (c > 0 && c < nc3 && random.uniform() * ++seen[c] < 1) chosen[c] = { base, partner: candidates[k], distance };
    }
    chosen.forEach((pair, c) => classes[c].push(pair));
  }
  return classes;
}
