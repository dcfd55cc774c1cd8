// The nondiagonal-R paths. Each turns one type's local rows [Y | d] into whitened rows [S | δ], in place.
import { Matrix } from "ml-matrix";
import type { ErrorContext } from "../errors.ts";
import { semidefiniteRoot } from "../linalg/cholesky.ts";
import { transposeTimes } from "../linalg/products.ts";
import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { Neighbours } from "../localization/search.ts";
import { CorrelatedBlock } from "../observations/correlated.ts";
import type { ObservedEnsemble, StackedType } from "../observations/observed.ts";
import { indefinite, readProduct, requireSymmetric } from "../observations/own-product.ts";

/** One type's share of a domain: `size` entries of `used` from `from` on, whose rows stand in `panel` from `firstRow` on. */
export interface Segment {
  /** Undefined in a global method. */
  domain?: number;
  readonly used: Neighbours;
  from: number;
  size: number;
  readonly panel: Panel;
  firstRow: number;
}

export interface Weighting {
  /** The square of the factor by which a row should come into the panel. */
  rowWeight(row: number, weight: number): number;
  /** Finishes the whitening, and returns the number of rows that it leaves. */
  whiten(segment: Segment): number;
  /** After `whiten`: writes the localized R⁻¹ · [Y | d], which Laplace likelihoods need. */
  product(segment: Segment, target: Panel): void;
}

function copyRows({ panel, firstRow, size }: Segment, target: Panel): Panel {
  target
    .resize(size, panel.columns)
    .data.set(panel.data.subarray(firstRow * panel.stride, (firstRow + size) * panel.stride));
  return target;
}

function scaleRows(target: Panel, squares: (row: number) => number): void {
  for (let i = 0; i < target.rows; i++) {
    const factor = Math.sqrt(squares(i));
    for (let j = 0; j < target.columns; j++) target.data[i * target.stride + j] *= factor;
  }
}

class Diagonal implements Weighting {
  readonly #variances: Float64Array;

  constructor({ variances }: ObservedEnsemble) {
    this.#variances = variances;
  }

  rowWeight(row: number, weight: number): number {
    return weight / this.#variances[row];
  }

  whiten({ size }: Segment): number {
    return size;
  }

  product(segment: Segment, target: Panel): void {
    const { used, from } = segment;
    scaleRows(copyRows(segment, target), (i) => this.rowWeight(used.indices[from + i], used.weights[from + i]));
  }
}

/** S = L⁻¹ D^½ Y, where L Lᵀ is the local block of R. */
class Modelled implements Weighting {
  readonly #block: CorrelatedBlock;

  constructor(block: CorrelatedBlock) {
    this.#block = block;
  }

  rowWeight(_row: number, weight: number): number {
    return weight;
  }

  whiten({ used, from, size, panel, firstRow }: Segment): number {
    this.#block.select(used.indices, from, size).solveLower(panel, firstRow);
    return size;
  }

  product(segment: Segment, target: Panel): void {
    this.#block.solveUpper(copyRows(segment, target));
    scaleRows(target, (i) => segment.used.weights[segment.from + i]);
  }
}

const MOST_KEPT_ROWS = 400;

/** The user multiplies by R⁻¹. Any root of [Y | d]ᵀ R⁻¹ [Y | d] then serves as whitened rows, so all kernels still apply. */
class OwnProduct implements Weighting {
  readonly #observed: ObservedEnsemble;
  readonly #type: StackedType;
  readonly #rows: Panel;
  readonly #product: Panel;
  readonly #gram: Panel;
  readonly #scales: Float64Array;
  /** One for each number of rows. */
  readonly #matrices = new Array<Matrix | undefined>(MOST_KEPT_ROWS + 1);

  constructor(observed: ObservedEnsemble, type: StackedType, workspace: Workspace) {
    this.#observed = observed;
    this.#type = type;
    this.#rows = workspace.panel();
    this.#product = workspace.panel();
    this.#gram = workspace.panel();
    this.#scales = new Float64Array(observed.members + 1);
  }

  rowWeight(): number {
    return 1;
  }

  whiten(segment: Segment): number {
    const { domain, size, panel, firstRow } = segment;
    const context: ErrorContext = {
      callback: domain === undefined ? "prodRinvA" : "prodRinvAL",
      obsType: this.#type.name,
      step: this.#type.step,
      domain,
    };
    const rows = copyRows(segment, this.#rows);
    const product = this.#product.resize(size, rows.columns);
    readProduct(this.#ask(segment, rows), size, rows.columns, product.data, product.stride, context);
    const gram = transposeTimes(this.#gram, rows, product);
    requireSymmetric(gram.data, gram.rows, gram.stride, context);
    const rank = semidefiniteRoot(gram, this.#scales, panel, firstRow, Math.min(size, gram.rows));
    if (rank < 0) throw indefinite(context);
    return rank;
  }

  product(_segment: Segment, target: Panel): void {
    target.swap(this.#product);
  }

  /** A new Matrix takes memory for each row, which costs more than the whole analysis of a domain. */
  #matrixLike({ rows, columns, data, stride }: Panel): Matrix {
    const kept = this.#matrices[rows];
    const matrix = kept?.rows === rows && kept.columns === columns ? kept : new Matrix(rows, columns);
    if (rows <= MOST_KEPT_ROWS) this.#matrices[rows] = matrix;
    for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) matrix.set(i, j, data[i * stride + j]);
    return matrix;
  }

  #ask({ domain, used, from, size }: Segment, rows: Panel): Matrix {
    const { sources } = this.#observed;
    const { step } = this.#type;
    const { prodRinvA, prodRinvAL } = this.#type.own;
    const matrix = this.#matrixLike(rows);
    const indices = used.indices.slice(from, from + size).map((row) => sources[row]);
    if (domain === undefined) return prodRinvA?.({ step, indices, matrix }) as Matrix;
    return prodRinvAL?.({ step, domain, indices, weights: used.weights.slice(from, from + size), matrix }) as Matrix;
  }
}

export function weightingOf(observed: ObservedEnsemble, type: StackedType, workspace: Workspace): Weighting {
  const block = CorrelatedBlock.of(observed, type, workspace);
  if (block) return new Modelled(block);
  return (type.own.prodRinvA ?? type.own.prodRinvAL)
    ? new OwnProduct(observed, type, workspace)
    : new Diagonal(observed);
}
