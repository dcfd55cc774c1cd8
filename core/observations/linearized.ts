import { addScaled } from "../basics/arrays.ts";
import type { Batch, CovarianceRoot, LinearizedOperator, Partition, Sharing } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import type { ObservationStack } from "./stack.ts";

export const OWN_PAIR = "obsOpLin and obsOpAdj";

/** H′ of a subdomain's own observations, for all that are joined. */
function linearizeShared(
  { kept, values }: Batch,
  { own, start, spread }: Sharing,
  step: number,
  state: Float64Array,
): CovarianceRoot {
  const matrix = own && linearizeType(own, step, state);
  const [ownRows, ownValues, all] = [own?.kept.length, own?.given, values.length].map(
    (length) => new Float64Array(length ?? 0),
  );
  return {
    controlSize: state.length,
    stateSize: kept.length,
    apply(increment, rows) {
      matrix?.apply(increment, ownRows);
      own?.kept.forEach((index, row) => (ownValues[index] = ownRows[row]));
      spread(ownValues, all);
      kept.forEach((index, row) => (rows[row] = all[index]));
    },
    adjoint(rows, increment) {
      kept.forEach((index, row) => (all[index] = rows[row]));
      own?.kept.forEach((index, row) => (ownRows[row] = all[start + index]));
      if (matrix) matrix.adjoint(ownRows, increment);
      else increment.fill(0);
    },
  };
}

/** One type's H′, from the state to its kept observations. It is a matrix with its transpose, as a covariance's root is. */
export function linearizeType(batch: Batch, step: number, state: Float64Array): CovarianceRoot {
  if (batch.sharing) return linearizeShared(batch, batch.sharing, step, state);
  const { type, operator, kept, values, precomputed } = batch;
  const { obsOpLin, obsOpAdj } = type.callbacks;
  if (precomputed && !obsOpLin)
    throw new InputError("3D-Var needs the operator's linear form, which precomputed values lack", {
      obsType: type.name,
      step,
    });
  const observed = new Float64Array(values.length);
  const isWhole = !obsOpLin && !batch.covariance && kept.length > 0 && kept.length === values.length;
  return {
    controlSize: state.length,
    stateSize: kept.length,
    apply(increment, rows) {
      if (isWhole) return operator.apply(increment, rows);
      if (obsOpLin) obsOpLin({ step, state, increment, observed: observed.fill(NaN), operator });
      else if (kept.length > 0) operator.apply(increment, observed);
      for (let row = 0; row < kept.length; row++) rows[row] = observed[kept[row]];
    },
    adjoint(rows, increment) {
      observed.fill(0);
      increment.fill(0);
      for (let row = 0; row < kept.length; row++) observed[kept[row]] = rows[row];
      if (obsOpAdj) obsOpAdj({ step, state, increment, observed, operator });
      else if (kept.length > 0) operator.addAdjoint(observed, increment);
    },
  };
}

/**
 * The state and its increments are this rank's parts.
 *
 * @param watch - Wraps the H′ of a type with its own pair of callbacks.
 */
export function linearize(
  { batches, types, count }: ObservationStack,
  partition: Partition,
  part: Float64Array,
  watch: (matrix: CovarianceRoot, obsType: string) => CovarianceRoot,
): LinearizedOperator {
  const state = partition.toModel(part);
  const parts = batches.map((batch, t) => {
    const matrix = linearizeType(batch, batch.step, state);
    return {
      matrix: batch.type.callbacks.obsOpLin ? watch(matrix, batch.type.name) : matrix,
      rowsOf: (stacked: Float64Array) => stacked.subarray(types[t].offset, types[t].offset + types[t].count),
    };
  });
  const share = new Float64Array(parts.length > 1 ? state.length : 0);
  const whole = state.length > part.length ? new Float64Array(state.length) : undefined;
  const operator: LinearizedOperator = {
    apply(incrementPart, stacked = new Float64Array(count)) {
      const increment = partition.toModel(incrementPart);
      for (const { matrix, rowsOf } of parts) matrix.apply(increment, rowsOf(stacked));
      return stacked;
    },
    adjoint(stacked, incrementPart) {
      const increment = whole ?? incrementPart;
      parts.forEach(({ matrix, rowsOf }, t) => {
        const target = t === 0 ? increment : share;
        matrix.adjoint(rowsOf(stacked), target);
        if (t > 0) addScaled(increment, 1, share);
      });
      if (whole) incrementPart.set(whole.subarray(partition.modelOffset, partition.modelOffset + part.length));
    },
  };
  const isBuiltIn = batches.every(
    ({ type: { callbacks }, errors, held }) =>
      !(callbacks.obsOp ?? callbacks.obsOpLin ?? callbacks.prodRinvA ?? errors?.origin ?? held),
  );
  // A wrapper's changed copy must not inherit it.
  return Object.defineProperty(operator, "isBuiltIn", { value: isBuiltIn, enumerable: false });
}
