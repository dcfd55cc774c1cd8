// The update of methods that localize covariances: each observation adds weight · (x′ · h) · gain to an element's members.
import { countBelow, type Points } from "../basics/arrays.ts";
import type { Neighbours, ObservedEnsemble, Regression, RunJob, StackedType } from "../contracts/index.ts";
import { countDomain, emptyTally, type Tally } from "../diagnostics/domain-tally.ts";
import { copyIn, copyOut } from "../ensemble/blocks.ts";
import { kernels } from "../linalg/kernels.ts";
import { withWorkspace, type Workspace } from "../linalg/workspace.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { CovarianceTaper } from "./covariance-taper.ts";
import { nonFiniteAnalysis } from "./tile-update.ts";

/** Not a power of two, so that the rows of a tile spread over the cache. */
const CHUNK = 264;

interface RegressionPlan {
  readonly observed: ObservedEnsemble;
  readonly members: readonly Float64Array[];
  readonly coords?: Points;
  /** 0 for each element that is to be passed over. */
  readonly mask?: Uint8Array;
  /** The model's index of the members' first element. */
  readonly offset: number;
  readonly predictors: Float64Array;
  readonly gains: Float64Array;
  readonly serial: boolean;
}

/** Counts elements as if they were domains, until one that has a place has been reached. */
function countElements(
  tally: Tally,
  coords: Points | undefined,
  first: number,
  count: number,
  starts: Int32Array,
): void {
  for (let k = 0; k < count && tally.observed <= tally.placeless; k++)
    countDomain(tally, starts[k + 1] - starts[k], Number.isNaN(coords?.values[(first + k) * coords.dimensions]));
}

export function regressionTask(plan: RegressionPlan, nextChunk: () => number): Tally {
  const { observed, members, coords, mask, offset, serial } = plan;
  const tally = emptyTally();
  withWorkspace((workspace) => {
    const [predictors, gains] = [workspace.addressOf(plan.predictors), workspace.addressOf(plan.gains)];
    const taper = new CovarianceTaper(observed, workspace);
    const { found, starts } = taper;
    const [tile, work] = [workspace.panel(), workspace.panel(4, members.length)];
    for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
      const start = chunk * CHUNK;
      const end = start + copyIn(members, start, CHUNK, tile).columns;
      for (let element = start, done; element < end; element += done) {
        while (mask?.[element] === 0 && element < end) element++;
        let stop = mask ? element : end;
        while (stop < end && mask?.[stop] !== 0) stop++;
        if (stop === element) break;
        done = taper.search(coords, element, stop, offset + element);
        countElements(tally, coords, element, done, starts);
        const finite = kernels.regressColumns(
          tile.address + 8 * (element - start),
          tile.rowBytes,
          members.length,
          done,
          work.address,
          predictors,
          gains,
          work.rowBytes,
          starts.byteOffset,
          found.indicesAt,
          found.weightsAt,
          Number(serial),
        );
        if (!finite) throw nonFiniteAnalysis();
      }
      copyOut(members, start, tile);
    }
  });
  return tally;
}

runsInThreads(import.meta.url, { regressionTask });

export function startRegression(observed: ObservedEnsemble, workspace: Workspace): Regression {
  const { count, members, rows, stride, types } = observed;
  const [predictors, gains] = [workspace.panel(count, members), workspace.panel(count, members)];
  for (let i = 0; i < count; i++)
    predictors.data.set(rows.subarray(i * stride, i * stride + members), i * predictors.stride);
  const taper = new CovarianceTaper(observed, workspace);
  const reaching = (row: number): Neighbours => {
    const { coords, offset } = types.findLast((type) => type.offset <= row) as StackedType;
    return taper.reaching(coords, row - offset);
  };
  return {
    predictors,
    gains,
    reaching,
    covariances(row) {
      const { count, indices, weights, indicesAt, weightsAt } = reaching(row);
      const { address, rowBytes } = predictors;
      kernels.weighProducts(
        address + row * rowBytes,
        address,
        rowBytes,
        indicesAt,
        weightsAt,
        count,
        1 / (members - 1),
      );
      return { count, indices, values: weights };
    },
    catchUp(row) {
      const found = reaching(row);
      const earlier = countBelow(found.indices, row, found.count);
      const { address, rowBytes } = predictors;
      kernels.regressInTurn(
        address + row * rowBytes,
        address,
        gains.address,
        rowBytes,
        found.indicesAt,
        found.weightsAt,
        0,
        earlier,
        earlier,
      );
    },
  };
}

export function applyRegression(
  run: RunJob,
  regression: Regression,
  plan: Omit<RegressionPlan, "predictors" | "gains">,
): Promise<Tally[]> {
  const size = plan.members[0].length;
  const input = { ...plan, predictors: regression.predictors.data, gains: regression.gains.data };
  const flops = size * Math.min(100, plan.observed.count) * (200 + 4 * plan.members.length);
  return run({ task: regressionTask, input, chunks: Math.ceil(size / CHUNK), flops });
}
