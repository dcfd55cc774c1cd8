// Observation operators that are sums over a few state elements, and values computed elsewhere.
import { isArrayLike } from "../../core/basics/arrays.ts";
import type { Operator, OperatorOptions } from "../../core/contracts/operator.ts";
import { type Numbers, requireArray } from "../../core/index.ts";
import { sparse, strictly } from "../../core/observations/operators.ts";
import { zeros } from "../../core/platform/zeros.ts";

/** Each observation sees one state element. */
export function gridPoint(indices: Numbers, options: OperatorOptions = {}): Operator {
  requireArray(indices, "indices");
  const [starts, elements] = [zeros(Int32Array, indices.length + 1), zeros(Float64Array, indices.length)];
  for (let i = 0; i < indices.length; i++) {
    starts[i + 1] = i + 1;
    elements[i] = strictly(indices[i]);
  }
  return sparse(starts, elements, zeros(Float64Array, indices.length).fill(1), options);
}

/** With no weights, each row is a mean. */
function sums(
  indices: ArrayLike<Numbers>,
  weights: ArrayLike<Numbers> | undefined,
  options: OperatorOptions,
): Operator {
  const starts = zeros(Int32Array, indices.length + 1);
  for (let i = 0; i < indices.length; i++) {
    // Writing a row's name costs more than reading the row, so it waits for a fault.
    if (!isArrayLike(indices[i])) requireArray(indices[i], `indices[${i}]`);
    if (weights && (!isArrayLike(weights[i]) || weights[i].length !== indices[i].length))
      requireArray(weights[i], `weights[${i}]`, indices[i].length);
    starts[i + 1] = starts[i] + indices[i].length;
  }
  const [elements, factors] = [
    zeros(Float64Array, starts[indices.length]),
    zeros(Float64Array, starts[indices.length]),
  ];
  for (let i = 0, at = 0; i < indices.length; i++) {
    const row = indices[i];
    for (let k = 0; k < row.length; k++, at++) {
      elements[at] = strictly(row[k]);
      factors[at] = weights ? strictly(weights[i][k]) : 1 / row.length;
    }
  }
  return sparse(starts, elements, factors, options);
}

/** Each observation sees the mean of its list of state elements. */
export function average(indices: ArrayLike<Numbers>, options: OperatorOptions = {}): Operator {
  requireArray(indices, "indices");
  return sums(indices, undefined, options);
}

/** Observation i sees Σ weights[i][k] · state[indices[i][k]]. */
export function weightedSum(
  indices: ArrayLike<Numbers>,
  weights: ArrayLike<Numbers>,
  options: OperatorOptions = {},
): Operator {
  requireArray(indices, "indices");
  requireArray(weights, "weights", indices.length);
  return sums(indices, weights, options);
}

/** The model, or another program, has already observed the forecast: one array of values for each member. */
export function precomputed(members: readonly Numbers[]): Operator {
  requireArray(members, "members");
  return { kind: "precomputed", members };
}
