// A transform with one G for the whole state.
import { firstNonFinite } from "../arrays.ts";
import { blockLength, copyIn, copyOut, countBlocks, type Members } from "../ensemble/blocks.ts";
import { kernels } from "../linalg/kernels.ts";
import { transposeTimes } from "../linalg/products.ts";
import { type Panel, withWorkspace, type Workspace } from "../linalg/workspace.ts";
import type { Executor } from "../parallel/executor.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { ObservationLoader } from "./local-observations.ts";
import type { ObservationPlan, TransformPlan } from "./transform.ts";
import { isTall, nonFiniteAnalysis, Updater } from "./updater.ts";

/** members ← members · matrix */
export function productTask(
  { members, matrix }: { members: Members; matrix: Float64Array },
  nextChunk: () => number,
): void {
  withWorkspace((workspace) => {
    const weights = workspace.panel(members.length, members.length);
    const [tile, product] = [workspace.panel(), workspace.panel()];
    const length = blockLength(members.length);
    weights.data.set(matrix);
    for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
      transposeTimes(product, weights, copyIn(members, chunk * length, length, tile));
      if (!kernels.allFinite(product.address, product.rows * product.stride)) throw nonFiniteAnalysis();
      copyOut(members, chunk * length, product);
    }
  });
}

runsInThreads(import.meta.url, { productTask });

/** 11ᵀ/N + scale·G, laid out as a panel. */
function fullMatrix(weights: Panel, scale: number): Float64Array {
  const { rows: members, stride } = weights;
  const matrix = new Float64Array(members * stride);
  for (let i = 0; i < members; i++)
    for (let j = 0; j < members; j++) matrix[i * stride + j] = 1 / members + scale * weights.get(i, j);
  if (firstNonFinite(matrix) >= 0) throw nonFiniteAnalysis();
  return matrix;
}

export function loadAllObservations(plan: ObservationPlan, workspace: Workspace): ObservationLoader {
  const observations = new ObservationLoader(plan, false, workspace);
  observations.loadAll();
  return observations.weigh();
}

export async function solveGlobally(
  executor: Executor,
  plan: TransformPlan,
  wholeSize: number,
  workspace: Workspace,
): Promise<void> {
  const updater = new Updater(plan, workspace);
  updater.fit(loadAllObservations(plan, workspace));
  for (const { lag, members } of plan.targets) {
    const size = members[0].length;
    if (isTall(wholeSize, members.length)) {
      const input = { members, matrix: fullMatrix(updater.weights(), updater.scaleFor(lag)) };
      await executor.run({
        task: productTask,
        input,
        chunks: countBlocks(members),
        flops: 2 * size * members.length ** 2,
      });
    } else if (size > 0) {
      const tile = copyIn(members, 0, size, workspace.panel());
      updater.update(tile, 0, size, lag);
      copyOut(members, 0, tile);
    }
  }
}
