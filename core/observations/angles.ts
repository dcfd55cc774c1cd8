// Observations that are angles.
import { nearTo, unwrap } from "../basics/circle.ts";
import type { ActiveObsType, Batch, LinearOperator, SparseMatrix } from "../contracts/index.ts";
import type { Layout } from "../layout/layout.ts";
import { InputError } from "../platform/errors.ts";
import type { Rows } from "./rows.ts";

/** Weights may miss their sum by this much, if they were stored in single precision. */
const ROUNDING = 1e-6;

export function periodOf({ type, circular }: Batch): number | undefined {
  return type.circular ?? circular;
}

/** The period, if every observation is a mean of angles in the state. */
export function observedPeriod(
  type: ActiveObsType,
  { starts, elements, weights }: SparseMatrix,
  kept: Int32Array,
  { periods, ranges }: Layout,
): number | undefined {
  const circular = [...periods].map(([name, period]) => ({ name, period, ...ranges[name] }));
  const found = new Set<number | undefined>();
  let seen: string | undefined;
  for (const row of kept) {
    let total = 0;
    for (let k = starts[row]; k < starts[row + 1]; k++) {
      const field = circular.find(({ offset, size }) => elements[k] >= offset && elements[k] < offset + size);
      found.add(field?.period);
      seen ??= field?.name;
      total += weights[k];
    }
    if (Math.abs(total - 1) > ROUNDING) found.add(undefined);
  }
  if (found.size === 1) return [...found][0];
  if (seen === undefined || type.circular || type.callbacks.obsOp) return undefined;
  throw new InputError(
    `The operator mixes the angle ${seen} with other fields or scales it. Observe the angles in a type of their own, with circular set to their period`,
  );
}

/** A mean of 359 and 1 is 360, not 180. */
export function angleOperator(
  { operator, matrix: { starts, elements, weights } }: { operator: LinearOperator; matrix: SparseMatrix },
  kept: Int32Array,
  period: number,
): LinearOperator {
  return {
    apply(state, observed) {
      observed.fill(0);
      for (const row of kept) {
        const first = state[elements[starts[row]]];
        for (let k = starts[row]; k < starts[row + 1]; k++)
          observed[row] += weights[k] * nearTo(first, state[elements[k]], period);
      }
    },
    addAdjoint: (observed, state) => operator.addAdjoint(observed, state),
  };
}

/**
 * Moves rows of observed members by whole periods, to lie side by side and near their observation.
 *
 * @param apart - Whether each member goes near the observation by itself, as its likelihood needs.
 */
export function unwrapRows({ rows, stride }: Rows, batch: Batch, members: number, apart: boolean): void {
  const period = periodOf(batch);
  if (!period) return;
  batch.kept.forEach((index, row) => {
    const angles = rows.subarray(row * stride, row * stride + members);
    const value = batch.values[index];
    const centre = apart ? value : nearTo(value, unwrap(angles, period), period);
    for (let j = 0; j < members; j++) angles[j] = nearTo(centre, angles[j], period);
  });
}
