// A transform with one G for the whole state.
import { firstNonFinite } from "../basics/arrays.ts";
import type { Members, ObservationPlan, RunJob, TransformPlan } from "../contracts/index.ts";
import { blockLength, copyIn, copyOut, countBlocks } from "../ensemble/blocks.ts";
import { kernels } from "../linalg/kernels.ts";
import { withBlas } from "../linalg/native.ts";
import { type Panel, withWorkspace, type Workspace } from "../linalg/workspace.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { ObservationLoader } from "./local-observations.ts";
import { FIRST_COLUMNS, isTall, nonFiniteAnalysis, TileUpdate } from "./tile-update.ts";

interface Product {
  readonly members: Members;
  readonly matrix: Float64Array;
  readonly blas: TransformPlan["blas"];
}

/** BLAS multiplies a strip of so many columns at a time, which stays in the cache. */
const STRIP = 264;

/** members ← members · matrix */
export function productTask({ members, matrix, blas }: Product, nextChunk: () => number): void {
  withWorkspace((workspace) => {
    const weights = workspace.panel(members.length, members.length);
    const [tile, work] = [workspace.panel(), workspace.panel(members.length, blas ? STRIP : 4)];
    const length = blockLength(members);
    weights.data.set(matrix);
    for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
      const { address, rowBytes, rows, columns } = copyIn(members, chunk * length, length, tile);
      const multiply = (): number =>
        kernels.multiplyInPlace(
          address,
          rowBytes,
          weights.address,
          weights.rowBytes,
          rows,
          columns,
          work.address,
          work.columns,
        );
      if (!withBlas(blas, multiply)) throw nonFiniteAnalysis();
      copyOut(members, chunk * length, tile);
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

export function loadAllObservations(
  plan: ObservationPlan,
  workspace: Workspace,
  takesGram?: boolean,
): ObservationLoader {
  const observations = new ObservationLoader(plan, workspace, takesGram);
  observations.loadAll();
  return observations.weigh();
}

/** Updates a short state at once. For a tall one, returns the matrix that each target is to be multiplied by. */
function solve(plan: TransformPlan, wholeSize: number, workspace: Workspace): Product[] {
  const tileUpdate = new TileUpdate(plan, workspace);
  tileUpdate.fit(loadAllObservations(plan, workspace, tileUpdate.takesGram));
  if (isTall(wholeSize, plan.observed.members))
    return plan.targets.map(({ lag, members }) => ({
      members,
      blas: plan.blas,
      matrix: fullMatrix(tileUpdate.weights(), tileUpdate.scaleFor(lag)),
    }));
  for (const { lag, members } of plan.targets) {
    const size = members[0].length;
    if (size === 0) continue;
    const tile = copyIn(members, 0, size, workspace.panel());
    tileUpdate.update(tile, FIRST_COLUMNS, size, lag);
    copyOut(members, 0, tile);
  }
  return [];
}

export async function solveGlobally(run: RunJob, plan: TransformPlan, wholeSize: number): Promise<void> {
  // The products then use the memory that the whitened observations have touched already.
  for (const input of withBlas(plan.blas, () => withWorkspace((workspace) => solve(plan, wholeSize, workspace)))) {
    const { members } = input;
    const flops = 2 * members[0].length * members.length ** 2;
    await run({ task: productTask, input, chunks: countBlocks(members), flops });
  }
}
