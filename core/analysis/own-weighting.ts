import { Matrix } from "ml-matrix";
import type { ErrorContext } from "../errors.ts";
import { kernels } from "../linalg/kernels.ts";
import { transpose } from "../linalg/products.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { ObservedEnsemble, StackedType } from "../observations/observed.ts";
import { asymmetric, indefinite, readProduct, SLACK } from "../observations/own-product.ts";
import { zeros } from "../zeros.ts";
import type { Segment, Weighting } from "./weighting.ts";

const MOST_KEPT_ROWS = 400;

/** The user multiplies by R⁻¹. Any root of [Y | d]ᵀ R⁻¹ [Y | d] then serves as whitened rows, so all kernels still apply. */
export class OwnProduct implements Weighting {
  readonly #observed: ObservedEnsemble;
  readonly #type: StackedType;
  readonly #product: Panel;
  readonly #gram: Panel;
  readonly #other: Panel;
  readonly #work: Panel;
  /** One for each number of rows. */
  readonly #matrices = new Array<Matrix | undefined>(MOST_KEPT_ROWS + 1);

  constructor(observed: ObservedEnsemble, type: StackedType, workspace: Workspace) {
    this.#observed = observed;
    this.#type = type;
    this.#product = workspace.panel();
    this.#gram = workspace.panel();
    this.#other = workspace.panel();
    this.#work = workspace.panel(3, observed.members + 1);
  }

  rowWeight(): number {
    return 1;
  }

  whiten(segment: Segment): number {
    const { domain, size, panel, firstRow } = segment;
    const { columns, rowBytes } = panel;
    const context: ErrorContext = {
      callback: domain === undefined ? "prodRinvA" : "prodRinvAL",
      obsType: this.#type.name,
      step: this.#type.step,
      domain,
    };
    const rows = panel.address + firstRow * rowBytes;
    const product = this.#product.resize(size, columns);
    readProduct(this.#ask(segment), size, columns, product.data, product.stride, context);
    const gram = this.#gram.resize(columns, columns);
    kernels.multiply(gram.address, rowBytes, rows, rowBytes, product.address, rowBytes, columns, columns, size);
    if (!this.#matchesGram(transpose(this.#other, gram))) throw asymmetric(context);
    // The root would take what asymmetry is left for information about the weakest directions.
    kernels.average(gram.address, this.#other.address, columns * rowBytes);
    // Not the rank, which rounding can change, and with it the number of an EnKF's draws.
    const count = Math.min(size, columns);
    kernels.pivotedRoot(gram.address, rowBytes, columns, rows, count, this.#work.address);
    kernels.gram(this.#other.address, rowBytes, rows, rows, rowBytes, columns, count);
    if (!this.#matchesGram(this.#other)) throw indefinite(context);
    return count;
  }

  product(_segment: Segment, target: Panel): void {
    target.swap(this.#product);
  }

  #matchesGram(other: Panel): boolean {
    const { address, rowBytes, rows } = this.#gram;
    return kernels.areClose(address, other.address, rowBytes, rows, SLACK, this.#work.address) !== 0;
  }

  /** A new Matrix takes memory for each row, which costs more than the whole analysis of a domain. */
  #matrixOf({ size, firstRow, panel: { columns, data, stride } }: Segment): Matrix {
    const kept = this.#matrices[size];
    const matrix = kept?.rows === size && kept.columns === columns ? kept : new Matrix(size, columns);
    if (size <= MOST_KEPT_ROWS) this.#matrices[size] = matrix;
    for (let i = 0, at = firstRow * stride; i < size; i++, at += stride)
      for (let j = 0; j < columns; j++) matrix.set(i, j, data[at + j]);
    return matrix;
  }

  #ask(segment: Segment): Matrix {
    const { domain, used, from, size } = segment;
    const { sources } = this.#observed;
    const { step } = this.#type;
    const { prodRinvA, prodRinvAL } = this.#type.own;
    const matrix = this.#matrixOf(segment);
    const indices = zeros(Int32Array, size);
    for (let k = 0; k < size; k++) indices[k] = sources[used.indices[from + k]];
    if (domain === undefined) return prodRinvA?.({ step, indices, matrix }) as Matrix;
    const weights = zeros(Float64Array, size);
    for (let k = 0; k < size; k++) weights[k] = used.weights[from + k];
    return prodRinvAL?.({ step, domain, indices, weights, matrix }) as Matrix;
  }
}
