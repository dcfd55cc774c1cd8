// The nondiagonal-R paths. Each turns one type's local rows [Y | d] into whitened rows [S | δ], in place.
import type { Panel, Workspace } from "../linalg/workspace.ts";
import type { Neighbours } from "../localization/search.ts";
import { CorrelatedBlock } from "../observations/correlated.ts";
import type { ObservedEnsemble, StackedType } from "../observations/observed.ts";
import { OwnProduct } from "./own-weighting.ts";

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

export function weightingOf(observed: ObservedEnsemble, type: StackedType, workspace: Workspace): Weighting {
  const block = CorrelatedBlock.of(observed, type, workspace);
  if (block) return new Modelled(block.keepEntries(workspace));
  return (type.own.prodRinvA ?? type.own.prodRinvAL)
    ? new OwnProduct(observed, type, workspace)
    : new Diagonal(observed);
}
