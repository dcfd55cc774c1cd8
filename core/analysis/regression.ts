// The update of methods that localize covariances: each observation adds weight · (x′ · h) · gain to an element's members.
import { countBelow, type Points } from "../arrays.ts";
import { copyIn, copyOut } from "../ensemble/blocks.ts";
import { kernels } from "../linalg/kernels.ts";
import { type Panel, withWorkspace, type Workspace } from "../linalg/workspace.ts";
import type { Neighbours } from "../localization/search.ts";
import type { ObservedEnsemble, StackedType } from "../observations/observed.ts";
import type { Executor } from "../parallel/executor.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { CovarianceTaper } from "./covariance-taper.ts";
import { nonFiniteAnalysis } from "./updater.ts";

/** Not a power of two, so that the rows of a tile spread over the cache. */
const CHUNK = 264;

/** What a method fills in to describe its update. Both panels have a row for each observation and a column for each member. */
export interface Regression {
  /** h: starts as the observed perturbations. Each row must sum to zero in the end. */
  readonly predictors: Panel;
  /** Starts as zeros, which mean no effect. */
  readonly gains: Panel;
  /** The observations that reach an observation, with their localization weights. Valid until the next call. */
  reaching(row: number): { readonly count: number; readonly indices: Int32Array; readonly weights: Float64Array };
  /** Updates a row of `predictors` by all earlier observations in turn, as if it were part of the state. */
  catchUp(row: number): void;
}

interface RegressionPlan {
  readonly observed: ObservedEnsemble;
  readonly members: readonly Float64Array[];
  readonly coords?: Points;
  /** The model's index of the members' first element. */
  readonly offset: number;
  readonly predictors: Float64Array;
  readonly gains: Float64Array;
  readonly serial: boolean;
}

/** Returns whether any observation reached any element. */
export function regressionTask(plan: RegressionPlan, nextChunk: () => number): boolean {
  const { observed, members, coords, offset, serial } = plan;
  let reached = false;
  withWorkspace((workspace) => {
    const [predictors, gains] = [workspace.addressOf(plan.predictors), workspace.addressOf(plan.gains)];
    const taper = new CovarianceTaper(observed, workspace);
    const { found, starts } = taper;
    const [tile, work] = [workspace.panel(), workspace.panel(4, members.length)];
    for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
      const start = chunk * CHUNK;
      const end = start + copyIn(members, start, CHUNK, tile).columns;
      for (let element = start, done; element < end; element += done) {
        done = taper.search(coords, element, end, offset + element);
        reached ||= found.count > 0;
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
  return reached;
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

export async function applyRegression(
  executor: Executor,
  regression: Regression,
  plan: Omit<RegressionPlan, "predictors" | "gains">,
): Promise<boolean> {
  const size = plan.members[0].length;
  const input = { ...plan, predictors: regression.predictors.data, gains: regression.gains.data };
  const flops = size * Math.min(100, plan.observed.count) * (200 + 4 * plan.members.length);
  return (await executor.run({ task: regressionTask, input, chunks: Math.ceil(size / CHUNK), flops })).includes(true);
}
