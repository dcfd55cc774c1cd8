import type { Matrix } from "ml-matrix";
import { type Panel, withWorkspace, type Workspace } from "../../core/linalg/workspace.ts";
import { range } from "./numbers.ts";

/** With NaN in the padding, which no kernel may let through. */
export function panelOf(workspace: Workspace, matrix: Matrix, padding = NaN) {
  const panel = workspace.panel(matrix.rows, matrix.columns);
  panel.data.fill(padding);
  matrix.to2DArray().forEach((row, i) => panel.data.set(row, i * panel.stride));
  return panel;
}

export const read = (panel: Panel) => range(panel.rows).map((i) => range(panel.columns).map((j) => panel.get(i, j)));

/** Leaves NaN in the kernels' free memory, in holes of all sizes. As integers, those bytes are far out of range. */
export function soilKernelMemory() {
  withWorkspace((workspace) => {
    for (let bytes = 2 ** 21; bytes >= 16; bytes /= 2)
      for (let k = 0; k < (bytes > 2 ** 14 ? 2 : 24); k++) workspace.integers(bytes / 4).fill(0x7ff7_7777);
  });
}
