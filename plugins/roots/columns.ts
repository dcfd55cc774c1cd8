// Roots that are held as their columns, which lets 3D-Var observe each column once.
import { type CovarianceRoot, rowTimes } from "../../core/index.ts";
import { withWorkspace } from "../../core/linalg/workspace.ts";

export interface Columns {
  readonly vectors: readonly Float64Array[];
  /** Set if the columns are the vectors' differences from their mean, over √(N−1). */
  readonly areMembers?: boolean;
}

/** Not a property, which a copy of the root with another `apply` would inherit. */
const known = new WeakMap<CovarianceRoot, Columns & Pick<CovarianceRoot, "apply">>();

export function withColumns(root: CovarianceRoot, columns: Columns | undefined): CovarianceRoot {
  if (columns) known.set(root, { ...columns, apply: root.apply });
  return root;
}

export function columnsOf(root: CovarianceRoot): Columns | undefined {
  const columns = known.get(root);
  return columns?.apply === root.apply ? columns : undefined;
}

/** So many values of all vectors go to the kernels at a time. */
const BLOCK_VALUES = 2 ** 15;

/** target = Σ weights[k] · vectors[k] */
export function combine(target: Float64Array, weights: Float64Array, vectors: readonly Float64Array[]): void {
  const [size, length] = [vectors[0].length, 16 * Math.ceil(BLOCK_VALUES / vectors.length / 16) + 8];
  withWorkspace((workspace) => {
    const [row, block, sum] = [workspace.panel(1, vectors.length), workspace.panel(), workspace.panel()];
    row.data.set(weights.subarray(0, vectors.length));
    for (let start = 0; start < size; start += length) {
      const { data, stride, columns } = block.resize(vectors.length, Math.min(length, size - start));
      for (let k = 0; k < vectors.length; k++) data.set(vectors[k].subarray(start, start + columns), k * stride);
      target.set(rowTimes(sum, row, block).data.subarray(0, columns), start);
    }
  });
}
