// R of all observations at once, for methods that work in observation space.
import { countBelow } from "../basics/arrays.ts";
import type { RandomStream } from "../basics/random.ts";
import type { ErrorBlock, ObservationErrors, ObservedEnsemble, StackedType } from "../contracts/index.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { openErrors, usedRows } from "./stacked-type.ts";

type RowReader = NonNullable<ObservationErrors["row"]>;

export function blockOf(
  observed: ObservedEnsemble,
  type: StackedType,
  rows: Int32Array,
  workspace: Workspace,
): ErrorBlock {
  const indices = rows.map((row) => observed.sources[row]);
  return openErrors(type, workspace, observed).block(indices, rows);
}

function laplace(random: RandomStream): number {
  return Math.log(random.uniform() / random.uniform()) / Math.SQRT2;
}

export function observationErrors(observed: ObservedEnsemble, workspace: Workspace): ObservationErrors {
  const parts = observed.types
    .map((type) => ({ type, rows: usedRows(observed, type.offset, type.count) }))
    .filter(({ rows }) => rows.length > 0)
    .map(({ type, rows }) => ({
      type,
      rows,
      block: blockOf(observed, type, rows, workspace),
      values: new Float64Array(rows.length),
    }));
  const assemble = (fill: (part: (typeof parts)[number]) => void): Float64Array => {
    const stacked = new Float64Array(observed.count);
    for (const part of parts) {
      fill(part);
      const { rows, values } = part;
      for (let i = 0; i < rows.length; i++) stacked[rows[i]] = values[i];
    }
    return stacked;
  };
  let reader: RowReader | undefined;
  const rowOf: RowReader = (row) => (reader ??= rowReader(parts, observed.count))(row);
  const errors: ObservationErrors = {
    solve: (vector) =>
      assemble(({ rows, values, block }) => {
        for (let i = 0; i < rows.length; i++) values[i] = vector[rows[i]];
        block.solve(values);
      }),
    draw: (random, ownDistribution) =>
      assemble(({ type, values, block }) => {
        for (let i = 0; i < values.length; i++)
          values[i] = ownDistribution && type.laplace ? laplace(random) : random.normal();
        block.colour(values);
      }),
    addTo({ data, stride }) {
      for (let row = 0; row < observed.count; row++) {
        const { count, indices, values } = rowOf(row);
        for (let k = 0; k < count; k++) data[row * stride + indices[k]] += values[k];
      }
    },
  };
  return Object.defineProperty(errors, "row", { value: rowOf, enumerable: false });
}

function rowReader(parts: readonly { rows: Int32Array; block: ErrorBlock }[], count: number): RowReader {
  const found = { count: 0, indices: new Int32Array(count), values: new Float64Array(count) };
  // For each column of a block, the last row that may have it.
  const lasts = parts.map(({ rows, block }) => {
    const last = new Int32Array(rows.length);
    for (let i = 0; i < rows.length; i++) last[block.firstColumn?.(i) ?? 0] = i;
    for (let i = 1; i < rows.length; i++) last[i] = Math.max(last[i], last[i - 1]);
    return last;
  });
  return (row) => {
    found.count = 0;
    parts.forEach(({ rows, block }, t) => {
      const i = countBelow(rows, row);
      if (rows[i] !== row) return;
      for (let j = block.firstColumn?.(i) ?? 0; j <= lasts[t][i]; j++) {
        const entry = j <= i ? block.entry(i, j) : (block.firstColumn?.(j) ?? 0) <= i ? block.entry(j, i) : 0;
        if (entry === 0) continue;
        found.indices[found.count] = rows[j];
        found.values[found.count++] = entry;
      }
    });
    return found;
  };
}
