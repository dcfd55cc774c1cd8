// What a model is given, in the two online couplings.
import type { RandomStream } from "../basics/random.ts";
import type { MaybePromise, MemberState, ModelCallbacks } from "./callbacks.ts";
import { token } from "./injection.ts";
import type { CovarianceRoot } from "./variational.ts";

/** The argument of a set-up's `model`, which advances `state` in place. `step` is the one that it starts from. */
export interface ModelStep<Field extends string = string> extends MemberState<Field> {
  /** Times. A Date is counted from 1970, in the `timeUnit`. */
  readonly from: number;
  readonly to: number;
  /** Keyed by the seed, the step and the member. */
  readonly random: RandomStream;
}

/** Builds the root of a covariance that options describe. The built-in plugin provides it. */
export const ROOT_BUILDER = token<(described: unknown) => CovarianceRoot | undefined>("builder of covariance roots");

/** An order to advance the model, which has just been given a member's state. */
export interface Forecast {
  readonly member: number;
  /** The step that the model is at. */
  readonly step: number;
  /** The number of steps to advance. During IAU, a forecast comes in single steps. */
  readonly steps: number;
  /** What `nextObservation` returned. */
  readonly time?: number;
}

/** One member's handle on the assimilation, for a model that runs its own time loop. */
export interface ModelTask {
  readonly member: number;
  /** The model steps done so far. After a checkpoint is resumed, it starts at that checkpoint's step. */
  readonly step: number;
  /** What `nextObservation` returned for the forecast that is under way. */
  readonly time?: number;
  /** True once `nextObservation` has returned null. */
  readonly finished: boolean;
  /** Await this after every model step. When an analysis is due, it waits for all members, and the model then holds its new state. */
  assimilate(): Promise<void>;
}

/** One instance of a model: its callbacks, and the function that `run` or `runParallel` takes. */
export interface ModelInstance {
  readonly callbacks: Pick<ModelCallbacks, "collectState" | "distributeState">;
  readonly advance?: (forecast: Forecast) => unknown;
  readonly loop?: (task: ModelTask) => unknown;
}

/** How a worker thread gets its own model. Mark `create` with `runsInThreads`; `data` must be plain. */
export interface ModelRecipe<Data = unknown> {
  create(data: Data): MaybePromise<ModelInstance>;
  readonly data: Data;
}
