import { countBelow } from "../basics/arrays.ts";
import type { CorrelatedErrors, ObservedEnsemble, StackedType } from "../contracts/index.ts";
import { Cholesky, type EnvelopeMatrix } from "../linalg/cholesky.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { InputError } from "../platform/errors.ts";
import { EntryTable } from "./entry-table.ts";

/** The Cholesky factor of any block of one type's correlated R. */
export class CorrelatedBlock extends Cholesky implements EnvelopeMatrix {
  size = 0;
  readonly #observed: ObservedEnsemble;
  readonly #type: StackedType;
  readonly #entry: (i: number, j: number) => number;
  readonly #firstPartner: Int32Array;
  #rows: Int32Array = new Int32Array(0);
  #from = 0;
  #table?: EntryTable;

  constructor(
    observed: ObservedEnsemble,
    type: StackedType,
    errors: Pick<CorrelatedErrors, "entries" | "data" | "firstPartner">,
    workspace: Workspace,
  ) {
    super(workspace);
    this.#observed = observed;
    this.#type = type;
    this.#entry = errors.entries(errors.data);
    this.#firstPartner = errors.firstPartner;
  }

  /** Factors the block of the `size` ascending stack rows from `rows[from]` on. */
  select(rows: Int32Array, from: number, size: number): this {
    this.#rows = rows;
    this.#from = from;
    this.size = size;
    // A narrow band has too few entries to be worth a table.
    const table = size > 0 && 2 * this.firstColumn(size - 1) < size ? this.#table?.load(rows, from, size) : undefined;
    const failed = table ? this.factorFromTable(this, table.entries, table.slots) : this.factor(this);
    if (failed < 0) return this;
    const index = this.#observed.sources[rows[from + failed]];
    throw new InputError(
      `The error covariance is not positive definite; its factorization fails at observation ${index}`,
      {
        obsType: this.#type.name,
        step: this.#type.step,
        index,
      },
    );
  }

  /** For blocks that overlap, as those of neighbouring domains do: entries are then asked for only when they are new. */
  keepEntries(workspace: Workspace): this {
    const { sources } = this.#observed;
    const { offset } = this.#type;
    const entry = (row: number, earlier: number): number =>
      earlier < offset + this.#firstPartner[row - offset] ? 0 : this.#entry(sources[row], sources[earlier]);
    this.#table = new EntryTable(entry, workspace);
    return this;
  }

  firstColumn(row: number): number {
    const rows = this.#rows;
    const { offset } = this.#type;
    const partner = offset + this.#firstPartner[rows[this.#from + row] - offset];
    return rows[this.#from] >= partner
      ? 0
      : Math.min(row, countBelow(rows, partner, this.#from + row, this.#from) - this.#from);
  }

  entry(row: number, column: number): number {
    const { sources } = this.#observed;
    return this.#entry(sources[this.#rows[this.#from + row]], sources[this.#rows[this.#from + column]]);
  }
}
