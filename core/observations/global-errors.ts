// R of all observations at once, for methods that work in observation space.
import type { RandomStream } from "../basics/random.ts";
import type { ErrorBlock, ObservationErrors, ObservedEnsemble, StackedType } from "../contracts/index.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { openErrors, usedRows } from "./stacked-type.ts";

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
      part.rows.forEach((row, i) => (stacked[row] = part.values[i]));
    }
    return stacked;
  };
  return {
    solve: (vector) =>
      assemble(({ rows, values, block }) => {
        rows.forEach((row, i) => (values[i] = vector[row]));
        block.solve(values);
      }),
    draw: (random, ownDistribution) =>
      assemble(({ type, values, block }) => {
        for (let i = 0; i < values.length; i++)
          values[i] = ownDistribution && type.laplace ? laplace(random) : random.normal();
        block.colour(values);
      }),
    addTo({ data, stride }) {
      for (const { rows, block } of parts) {
        rows.forEach((row, i) => {
          for (let j = 0; j <= i; j++) {
            const entry = block.entry(i, j);
            data[row * stride + rows[j]] += entry;
            if (j < i) data[rows[j] * stride + row] += entry;
          }
        });
      }
    },
  };
}
