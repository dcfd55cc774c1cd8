import type { Points } from "../basics/arrays.ts";
import type { Space } from "../contracts/index.ts";
import { withWorkspace } from "../linalg/workspace.ts";
import { resolveLocalization } from "./localization.ts";
import { buildIndex, neighbourList, NeighbourSearch } from "./search.ts";

/**
 * Lets `work` ask for the chosen points near one of them, with their distances in units of `length`. Each answer overwrites the last.
 *
 * @param reach - The farthest distance of interest, in the same units.
 */
export function withNearby(
  { dimensions, values }: Points,
  chosen: readonly number[],
  space: Space,
  length: number | readonly number[],
  reach: number,
  work: (nearby: (point: number) => { points: Int32Array; distances: Float64Array }) => void,
): void {
  const cutoff = typeof length === "number" ? reach * length : length.map((along) => reach * along);
  const support = typeof length === "number" ? length : [...length];
  // The search gives weights, and the exponential one turns back into a distance.
  const settings = resolveLocalization(
    { cutoff, support, weight: "exponential", verticalWeight: "uniform", period: [] },
    space,
  );
  withWorkspace((workspace) => {
    const own = workspace.floats(chosen.length * dimensions);
    chosen.forEach((point, k) =>
      own.set(values.subarray(point * dimensions, (point + 1) * dimensions), k * dimensions),
    );
    const index = buildIndex(settings, { dimensions, values: own }, workspace);
    const search = new NeighbourSearch({ offset: 0, count: chosen.length, index }, workspace);
    const found = neighbourList(chosen.length + 1, workspace);
    work((point) => {
      found.count = 0;
      search.find(values, point * dimensions, found);
      for (let k = 0; k < found.count; k++) {
        found.indices[k] = chosen[found.indices[k]];
        found.weights[k] = -Math.log(found.weights[k]);
      }
      return { points: found.indices.subarray(0, found.count), distances: found.weights.subarray(0, found.count) };
    });
  });
}
