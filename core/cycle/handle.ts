// What `createAssimilation` hands to its caller.
import type {
  AnalysisResult,
  Ensemble,
  Estimate,
  Forecast,
  ModelTask,
  Observations,
  Smoothed,
} from "../contracts/index.ts";
import type { EstimateOptions } from "../ensemble/estimate.ts";

/** A forecast that has left the assimilation as it was. */
export interface Outlook<Field extends string = string> {
  readonly time: number;
  readonly ensemble: Ensemble<Field>;
  estimate(field?: Field, options?: EstimateOptions): Estimate;
}

/** A running assimilation. Which of its methods you call decides the coupling; one assimilation keeps to one coupling. */
export interface Assimilation<Field extends string = string> {
  /** The ensemble: the last analysis, except for members that have been forecast since. */
  readonly ensemble: Ensemble<Field>;
  /** The smoothed earlier ensembles, the most recent first. */
  readonly smoothed: readonly Smoothed<Field>[];
  /** One for each analysis so far, with those of a resumed checkpoint. With `keepResults`, only the last ones. */
  readonly results: readonly AnalysisResult[];
  /** The time that the ensemble is at. A Date is counted from 1970, in the `timeUnit`. */
  readonly time: number;

  /** With a `model`: advances every member to a time, which must not lie before `time`. */
  predict(when: { to: number | Date }): Promise<void>;
  /** With a `model`: assimilates at the current time what each type's `initDimObs` would return. If it is refused, nothing has changed. */
  update(observations: Readonly<Record<string, Observations | null | undefined>>): Promise<AnalysisResult>;
  /** With a `model`: what `predict` would give, without changing the ensemble or the time. */
  lookAhead(when: { to: number | Date }): Promise<Outlook<Field>>;
  /** The mean, spread and quantiles of a field, or of the whole state. With a `lag` of k, those of `smoothed[k − 1]`. */
  estimate(field?: Field, options?: EstimateOptions & { lag?: number }): Estimate;

  /** Offline: analyses the ensemble as it is, and can be called again for a later step. `step` defaults to 0, and keys the random numbers. */
  analyze(when?: { step?: number }): Promise<AnalysisResult>;

  /** Flexible: runs the whole assimilation on one model instance. `advance` moves the model on by `steps`; a set-up with a `model` needs none. */
  run(advance?: (forecast: Forecast) => unknown): Promise<AnalysisResult[]>;
  /** Flexible: gives the model the next member's state, and says how far to advance it. Null at the end. */
  getState(): Promise<Forecast | null>;
  /** Flexible: takes the model's state back. If that completes an analysis, it returns the result. */
  putState(): Promise<AnalysisResult | undefined>;

  /** Fully parallel: starts `loop` once for each member, to run that member's own model instance. */
  runParallel(loop: (task: ModelTask) => unknown): Promise<AnalysisResult[]>;

  /**
   * Stops the threads and frees the checkpoint's folder, as the end of an online run or of the program does too.
   * A run that is at an analysis ends after it. One in the middle of a forecast fails.
   */
  close(): Promise<void>;
}
