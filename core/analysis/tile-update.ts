import type { LocalObservations, Transform, TransformPlan } from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import { transpose, transposeTimes } from "../linalg/products.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import { InputError } from "../platform/errors.ts";

/** With more elements than this for each member, it is cheaper to form G than to apply the transform to each. */
const TALL = 2;

/** In place of a list of columns: the first ones, in their order. */
export const FIRST_COLUMNS = 0;

/** A copy of some columns of a tile, member by member. */
export function pickColumns({ data, stride, rows }: Panel, columns: number, size: number): Float64Array[] {
  const list = columns === FIRST_COLUMNS ? undefined : new Int32Array(kernels.memory.buffer, columns, size);
  return Array.from({ length: rows }, (_, j) =>
    new Float64Array(size).map((_, k) => data[j * stride + (list?.[k] ?? k)]),
  );
}

export function isTall(size: number, members: number): boolean {
  return size > TALL * members;
}

export function nonFiniteAnalysis(): InputError {
  return new InputError(
    "The analysis is not finite. The forecast or the observations are too large, or the transform is at fault",
  );
}

/** Runs a method's transform on the columns of a tile, which has one member in each row. */
export class TileUpdate {
  readonly #transform: Transform;
  readonly #members: number;
  readonly #inflation: number;
  readonly #perturbations: Panel;
  readonly #means: Panel;
  readonly #weights: Panel;
  readonly #product: Panel;
  #hasWeights = false;

  constructor({ create, options, inflation = 1, observed: { members } }: TransformPlan, workspace: Workspace) {
    this.#transform = create(options, members, workspace);
    this.#members = members;
    this.#inflation = inflation;
    this.#perturbations = workspace.panel();
    this.#means = workspace.panel();
    this.#weights = workspace.panel();
    this.#product = workspace.panel();
  }

  get takesGram(): boolean | undefined {
    return this.#transform.takesGram;
  }

  fit(observations: LocalObservations): void {
    this.#transform.fit(observations);
    this.#hasWeights = false;
  }

  scaleFor(lag: number): number {
    return lag === 0 ? this.#inflation : (this.#transform.smootherScale ?? 1);
  }

  /** G, which is the transform of the perturbations of the identity. */
  weights(): Panel {
    const members = this.#members;
    if (this.#hasWeights) return this.#weights;
    const identity = this.#product.resize(members, members).fill(-1 / members);
    for (let j = 0; j < members; j++) identity.set(j, j, 1 - 1 / members);
    this.#transform.apply(identity);
    this.#hasWeights = true;
    return transpose(this.#weights, identity);
  }

  /** @param columns - The address of a list of the tile's columns, or {@link FIRST_COLUMNS}. */
  update({ address, rowBytes }: Panel, columns: number, size: number, lag: number): void {
    const members = this.#members;
    const means = this.#means.resize(1, size).address;
    let result = this.#perturbations.resize(members, size);
    kernels.centre(result.address, result.rowBytes, means, address, rowBytes, members, columns, size);
    if (isTall(size, members)) result = transposeTimes(this.#product, this.weights(), result);
    else this.#transform.apply(result);
    const scale = this.scaleFor(lag);
    if (!kernels.restore(address, rowBytes, result.address, result.rowBytes, means, scale, members, columns, size))
      throw nonFiniteAnalysis();
  }
}
