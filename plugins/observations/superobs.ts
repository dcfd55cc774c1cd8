// The observations that pass, as the analysis takes them: each on its own, or dense ones averaged in boxes.
import { OperatorBuilder } from "../../core/observations/operators.ts";
import type { SparseOperator } from "../../core/contracts/operator.ts";
import { section, z } from "../../core/index.ts";
import { nearestTurn } from "../../core/layout/surface.ts";
import type { Placements } from "../gridded/placement.ts";

export const superobsSchema = section({
  size: z.number().positive(),
  height: z.number().positive().optional(),
  correlation: z.number().min(0).max(1).default(0),
});

/** All of a file's observations of one variable. */
export interface Candidates {
  readonly values: Float64Array;
  readonly errors: Float64Array;
  /** One array for each axis. Angles are in degrees. */
  readonly places: readonly Float64Array[];
  readonly placements: Placements;
}

export interface Assimilated {
  readonly values: Float64Array;
  readonly stdDev: Float64Array;
  readonly places: readonly Float64Array[];
  readonly operator: SparseOperator;
}

function picked(all: Float64Array, rows: Int32Array): Float64Array {
  const some = new Float64Array(rows.length);
  for (let k = 0; k < rows.length; k++) some[k] = all[rows[k]];
  return some;
}

export function oneByOne({ values, errors, places, placements }: Candidates, used: Int32Array): Assimilated {
  return {
    values: picked(values, used),
    stdDev: picked(errors, used),
    places: places.map((axis) => picked(axis, used)),
    operator: placements.operatorOf(used),
  };
}

/**
 * The rows in each box, in the order that the boxes first appear.
 *
 * @param axes - With a size of 0, only equal coordinates share a box.
 */
export function boxesOf(
  used: Int32Array,
  axes: readonly { values: Float64Array; size: number; period?: number }[],
): number[][] {
  const boxes = new Map<string, number[]>();
  for (const row of used) {
    const key = axes
      .map(({ values, size, period = 0 }) =>
        size ? Math.floor(nearestTurn(values[row], period / 2, period) / size + 1e-9) : values[row],
      )
      .join();
    (boxes.get(key) ?? boxes.set(key, []).get(key))?.push(row);
  }
  return [...boxes.values()];
}

/**
 * Weights are the inverse variances. The operator is averaged with the values, so that a box may span a front or a coast.
 *
 * @param correlation - Between any two errors in one box.
 * @param turn - The period of the first axis, or 0.
 */
export function averaged(
  { values, errors, places, placements }: Candidates,
  boxes: readonly number[][],
  correlation: number,
  turn: number,
): Assimilated {
  const [means, stdDev, ...centres] = [values, errors, ...places].map(() => new Float64Array(boxes.length));
  const builder = new OperatorBuilder();
  boxes.forEach((rows, box) => {
    const precision = rows.reduce((sum, row) => sum + errors[row] ** -2, 0);
    const seen = new Map<number, number>();
    let common = 0;
    for (const row of rows) {
      const share = errors[row] ** -2 / precision;
      means[box] += share * values[row];
      common += share * errors[row];
      places.forEach(
        (axis, k) => (centres[k][box] += share * nearestTurn(axis[row], axis[rows[0]], k === 0 ? turn : 0)),
      );
      for (let k = placements.starts[row]; k < placements.starts[row + 1]; k++)
        seen.set(placements.elements[k], (seen.get(placements.elements[k]) ?? 0) + share * placements.weights[k]);
    }
    stdDev[box] = Math.sqrt((1 - correlation) / precision + correlation * common ** 2);
    for (const [index, weight] of seen) builder.add(index, weight);
    builder.endRow();
  });
  return { values: means, stdDev, places: centres, operator: builder.finish({}) };
}
