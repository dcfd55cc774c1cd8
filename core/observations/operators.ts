// Observation operators that are sums over a few state elements, and values computed elsewhere.
import { isArrayLike, type Numbers, requireArray, requireKnownKeys, show } from "../arrays.ts";
import { InputError } from "../errors.ts";
import { zeros } from "../zeros.ts";

/** Observation i is Σ weights[k] · state[indices[k]], over k from `starts[i]` up to `starts[i + 1]`. */
export interface SparseOperator {
  readonly kind: "sparse";
  readonly starts: Int32Array;
  readonly indices: Float64Array;
  readonly weights: Float64Array;
  readonly field?: string;
  /** Observations that the grid does not reach. */
  readonly outside?: readonly number[];
}

/** Observed values that were computed elsewhere. */
export interface PrecomputedOperator {
  readonly kind: "precomputed";
  readonly members: readonly Numbers[];
}

/** Made by `gridPoint`, `average`, `weightedSum`, `interpolate`, `triangular` or `precomputed`. Its contents are not public. */
export type Operator = SparseOperator | PrecomputedOperator;

/** An operator's matrix H, ready to use. */
export interface LinearOperator {
  /** observed = H · state */
  apply(state: Numbers, observed: Float64Array): void;
  /** state += Hᵀ · observed */
  addAdjoint(observed: Numbers, state: Float64Array): void;
}

/** Options of the built-in operators. */
export interface OperatorOptions {
  /** The named field that is observed. Indices then count from its start. */
  field?: string;
}

/** Collects a sparse operator row by row. */
export class OperatorBuilder {
  readonly #starts = [0];
  readonly #indices: number[] = [];
  readonly #weights: number[] = [];
  readonly #outside: number[] = [];

  add(index: number, weight: number): void {
    this.#indices.push(strictly(index));
    this.#weights.push(strictly(weight));
  }

  endRow(): void {
    this.#starts.push(this.#indices.length);
  }

  skipRow(): void {
    this.#outside.push(this.#starts.length - 1);
    this.endRow();
  }

  finish(options: OperatorOptions): Operator {
    const [indices, weights] = [new Float64Array(this.#indices), new Float64Array(this.#weights)];
    return { ...sparse(new Int32Array(this.#starts), indices, weights, options), outside: this.#outside };
  }
}

/** Anything but a number must not turn into one on its way into a typed array. */
function strictly(value: unknown): number {
  return typeof value === "number" ? value : NaN;
}

function sparse(
  starts: Int32Array,
  indices: Float64Array,
  weights: Float64Array,
  options: OperatorOptions,
): SparseOperator {
  requireKnownKeys(options, ["field"], "The operator's options");
  return { kind: "sparse", starts, indices, weights, field: options.field };
}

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

/** A sparse operator's checked entries. Those of rows that are left out read element 0. */
export interface SparseMatrix {
  readonly starts: Int32Array;
  readonly elements: Int32Array;
  readonly weights: Float64Array;
}

/** Checks the kept rows against the `size` elements from `offset` on. The other rows may hold anything, and give 0. */
export function bindOperator(
  { starts, indices, weights }: SparseOperator,
  kept: Int32Array,
  offset: number,
  size: number,
): { operator: LinearOperator; matrix: SparseMatrix } {
  const elements = zeros(Int32Array, indices.length);
  for (let row = 0; row < kept.length; row++) {
    const index = kept[row];
    if (starts[index] === starts[index + 1])
      throw new InputError(`Observation ${index} has no state indices`, { index });
    for (let k = starts[index]; k < starts[index + 1]; k++) {
      if (!Number.isInteger(indices[k]) || indices[k] < 0 || indices[k] >= size) {
        throw new InputError(
          `Observation ${index} sees the index ${show(indices[k])}, but the indices run from 0 to ${size - 1}`,
          { index },
        );
      }
      if (!Number.isFinite(weights[k]))
        throw new InputError(`Observation ${index} has the operator weight ${weights[k]}`, { index });
      elements[k] = offset + indices[k];
    }
  }
  const operator: LinearOperator = {
    apply(state, observed) {
      if (kept.length < observed.length) observed.fill(0);
      for (let row = 0; row < kept.length; row++) {
        const i = kept[row];
        let sum = 0;
        for (let k = starts[i]; k < starts[i + 1]; k++) sum += weights[k] * state[elements[k]];
        observed[i] = sum;
      }
    },
    addAdjoint(observed, state) {
      for (const i of kept)
        for (let k = starts[i]; k < starts[i + 1]; k++) state[elements[k]] += weights[k] * observed[i];
    },
  };
  return { operator, matrix: { starts, elements, weights } };
}
