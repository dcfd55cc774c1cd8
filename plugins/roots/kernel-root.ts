// Correlations on any grid, from the kernel that diffusion spreads a point into: V has a Gaussian of width L/√2 for each of
// some centres, so that V Vᵀ is close to exp(−r²/2L²). Each row is scaled to length 1, which makes the variance exact.
import type { Space, Surface } from "../../core/contracts/layout.ts";
import type { CovarianceRoot, Points } from "../../core/index.ts";
import { withNearby } from "../../core/layout/nearby.ts";

/** In lengths L: how far a centre reaches, where its kernel is 0.2% of its peak, and how far apart the centres lie. */
const [REACH, SPACING] = [2.5, 0.6];

/** For each point, the points next to it. */
export type Adjacency = readonly (readonly number[])[];

export function adjacencyOf(surface: Surface): Adjacency {
  const lists = Array.from({ length: surface.count }, (): number[] => []);
  surface.links((a, b) => {
    if (lists[a].includes(b)) return;
    lists[a].push(b);
    lists[b].push(a);
  });
  return lists;
}

interface Column {
  readonly rows: Int32Array;
  readonly weights: Float32Array;
}

/** Lists the points that can be reached from a centre without leaving those that are marked, and takes their marks off. */
function flood(centre: number, marked: Uint8Array, adjacency: Adjacency): Int32Array {
  const reached = [centre];
  marked[centre] = 0;
  for (const point of reached) {
    for (const next of adjacency[point]) {
      if (marked[next]) reached.push(next);
      marked[next] = 0;
    }
  }
  return Int32Array.from(reached).sort();
}

/**
 * @param active - The points that take part. The others get 0.
 * @param adjacency - With it, a kernel spreads only from one active point to the next, and so does not cross land.
 */
export function kernelRoot(
  points: Points,
  space: Space,
  length: number | readonly number[],
  active: readonly number[],
  adjacency?: Adjacency,
): CovarianceRoot {
  const count = points.values.length / points.dimensions;
  const squares = new Float64Array(count);
  const covered = new Uint8Array(count);
  const columns: Column[] = [];
  const [marked, distanceOf] = [new Uint8Array(count), new Float64Array(count)];
  withNearby(points, active, space, length, REACH, (nearby) => {
    for (const centre of active) {
      if (covered[centre]) continue;
      const near = nearby(centre);
      for (let k = 0; k < near.points.length; k++) {
        marked[near.points[k]] = 1;
        distanceOf[near.points[k]] = near.distances[k];
      }
      const rows = adjacency ? flood(centre, marked, adjacency) : near.points.slice();
      for (let k = 0; k < near.points.length; k++) marked[near.points[k]] = 0;
      const weights = new Float32Array(rows.length);
      for (let k = 0; k < rows.length; k++) {
        const distance = distanceOf[rows[k]];
        weights[k] = Math.exp(-distance * distance);
        squares[rows[k]] += weights[k] * weights[k];
        if (distance < SPACING) covered[rows[k]] = 1;
      }
      columns.push({ rows, weights });
    }
  });
  const scales = squares.map((sum) => (sum > 0 ? 1 / Math.sqrt(sum) : 0));
  const scaled = new Float64Array(count);
  return {
    controlSize: columns.length,
    stateSize: count,
    apply(control, increment) {
      increment.fill(0);
      columns.forEach(({ rows, weights }, c) => {
        const amount = control[c];
        for (let k = 0; k < rows.length; k++) increment[rows[k]] += weights[k] * amount;
      });
      for (let i = 0; i < count; i++) increment[i] *= scales[i];
    },
    adjoint(increment, control) {
      for (let i = 0; i < count; i++) scaled[i] = scales[i] * increment[i];
      columns.forEach(({ rows, weights }, c) => {
        let sum = 0;
        for (let k = 0; k < rows.length; k++) sum += weights[k] * scaled[rows[k]];
        control[c] = sum;
      });
    },
  };
}
