// Builds sparse operators, and checks them against the state.
import { requireKnownKeys, show } from "../basics/arrays.ts";
import { gather } from "../basics/moves.ts";
import type { FieldRange, LinearOperator, OperatorOptions, SparseMatrix, SparseOperator } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";

/** Collects a sparse operator row by row. */
export class OperatorBuilder {
  readonly #starts = [0];
  readonly #indices: number[] = [];
  readonly #weights: number[] = [];
  readonly #skipped = { outside: [] as number[], masked: [] as number[] };

  add(index: number, weight: number): void {
    this.#indices.push(strictly(index));
    this.#weights.push(strictly(weight));
  }

  endRow(): void {
    this.#starts.push(this.#indices.length);
  }

  skipRow(reason: "outside" | "masked" = "outside"): void {
    this.#skipped[reason].push(this.#starts.length - 1);
    this.endRow();
  }

  finish(options: OperatorOptions): SparseOperator {
    const [indices, weights] = [new Float64Array(this.#indices), new Float64Array(this.#weights)];
    return { ...sparse(new Int32Array(this.#starts), indices, weights, options), ...this.#skipped };
  }
}

/** Anything but a number must not turn into one on its way into a typed array. */
export function strictly(value: unknown): number {
  return typeof value === "number" ? value : NaN;
}

export function sparse(
  starts: Int32Array,
  indices: Float64Array,
  weights: Float64Array,
  options: OperatorOptions,
): SparseOperator {
  requireKnownKeys(options, ["field"], "The operator's options");
  return { kind: "sparse", starts, indices, weights, field: options.field };
}

/** So many entries are read ahead at a time, where there are as many. */
const MANY = 1024;
const ahead = new Float64Array(MANY);

function applyInRuns({ starts, elements, weights }: SparseMatrix, state: Float64Array, observed: Float64Array): void {
  for (let i = 0, k = 0, first = -MANY; i + 1 < starts.length; i++) {
    let sum = 0;
    for (const end = starts[i + 1]; k < end; k++) {
      if (k - first === MANY) gather(ahead, 0, state, elements, (first = k), Math.min(MANY, elements.length - k));
      sum += weights[k] * ahead[k - first];
    }
    observed[i] = sum;
  }
}

/** Checks the kept rows against the `size` elements from `offset` on. The other rows may hold anything, and give 0. */
export function bindOperator(
  { starts, indices, weights }: SparseOperator,
  kept: Int32Array,
  { offset, size }: FieldRange,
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
  const matrix = { starts, elements, weights };
  const operator: LinearOperator = {
    apply(state, observed) {
      if (kept.length < observed.length) observed.fill(0);
      else if (elements.length >= MANY && kept.length === starts.length - 1 && state instanceof Float64Array)
        return applyInRuns(matrix, state, observed);
      for (let row = 0; row < kept.length; row++) {
        const i = kept[row];
        let sum = 0;
        for (let k = starts[i]; k < starts[i + 1]; k++) sum += weights[k] * state[elements[k]];
        observed[i] = sum;
      }
    },
    addAdjoint(observed, state) {
      for (let row = 0; row < kept.length; row++)
        for (let i = kept[row], k = starts[i]; k < starts[i + 1]; k++) state[elements[k]] += weights[k] * observed[i];
    },
  };
  return { operator, matrix };
}
