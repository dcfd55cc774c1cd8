import type { Points } from "../arrays.ts";
import type { SpatialIndex } from "../localization/search.ts";
import { zeros } from "../zeros.ts";
import type { CorrelatedErrors } from "./error-model.ts";
import type { ObsCallbacks } from "./obs-type.ts";

/** Rows of no more values than this are kept next to the kernels of each thread. */
export const MOST_RESIDENT = 2 ** 22;

/** One type's rows in the stack of all observations. */
export interface StackedType {
  readonly name: string;
  /** Where they were compared with the ensemble. With asynchronous observations, a type comes once for each step. */
  readonly step: number;
  readonly offset: number;
  readonly count: number;
  /** How many the user gave, with those that were left out. @internal */
  readonly given: number;
  /** @internal */
  readonly laplace: boolean;
  /** @internal */
  readonly coords?: Points;
  /** @internal */
  readonly index?: SpatialIndex;
  /** @internal */
  readonly correlated?: Pick<CorrelatedErrors, "entries" | "data" | "firstPartner">;
  /** The user's callbacks that this method calls while it solves. Any of them keeps the work on the calling thread. @internal */
  readonly own: Pick<ObsCallbacks, "initDimObsL" | "localizeCovar" | "prodRinvA" | "prodRinvAL" | "likelihood">;
}

/** All observations of one analysis, stacked type by type, with the ensemble as they see it. Threads share it. Its arrays last until the analysis ends. */
export interface ObservedEnsemble {
  readonly step: number;
  readonly members: number;
  readonly count: number;
  /** Row i starts at `i * stride`. It holds HX − mean(HX) for each member, and then the innovation d. */
  readonly rows: Float64Array;
  readonly stride: number;
  /** With `innovation: "observed-mean"`: for each row, mean(HX) − H(mean), which only a nonlinear H makes differ from 0. */
  readonly nonlinearity?: Float64Array;
  /** The diagonal of R; infinite for an outlier, which keeps its place but has no effect. */
  readonly variances: Float64Array;
  /** Each row's place in what its type's `initDimObs` returned. @internal */
  readonly sources: Int32Array;
  readonly types: readonly StackedType[];
}

/** The rows that are no outliers, of one type or of all. */
export function usedRows({ variances }: ObservedEnsemble, offset = 0, count = variances.length): Int32Array {
  const rows = zeros(Int32Array, count);
  let used = 0;
  for (let row = offset; row < offset + count; row++) if (variances[row] < Infinity) rows[used++] = row;
  return used === count ? rows : rows.subarray(0, used);
}
