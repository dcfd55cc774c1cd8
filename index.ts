/**
 * Data assimilation with PDAF's callback architecture. Start at {@link createAssimilation}.
 *
 * @module pdaf-ts
 */
export {
  checkSetup,
  createAssimilation,
  type InjectedSetup,
  type MethodOptions,
  type OptionsOf,
  readOptions,
  type Setup,
} from "./api/assimilation.ts";
export { runModule, type RunOptions } from "./api/run-module.ts";
export type { Coordinates, Numbers } from "./core/basics/arrays.ts";
export { randomSource, type RandomSource, type RandomStream } from "./core/basics/random.ts";
export type {
  Callbacks,
  ControlTransform,
  DomainCallbacks,
  EnsembleControlTransform,
  LocalDomain,
  LocalState,
  MaybePromise,
  MemberState,
  ModelCallbacks,
  NextObservation,
  Now,
  PrePostStep,
  Smoothed,
  VariationalCallbacks,
} from "./core/contracts/callbacks.ts";
export type { Ensemble, FieldRange, Fields } from "./core/contracts/ensemble.ts";
export type { ErrorCovariance } from "./core/contracts/error-model.ts";
export type {
  CurvilinearGrid,
  FieldDescription,
  FieldGrid,
  Grid,
  GridSpace,
  PointGrid,
  SizedField,
  Stencil,
} from "./core/contracts/layout.ts";
export type { DistanceName, Localization, WeightName } from "./core/contracts/localization.ts";
export type { Forecast, ModelStep, ModelTask } from "./core/contracts/model.ts";
export type {
  InitDimObsL,
  Likelihood,
  LinearObsOp,
  LiveObsType,
  LocalizeCovar,
  LocalSelection,
  ObsCallbacks,
  Observations,
  ObsOp,
  ObsSettings,
  ObsType,
  ProdRinvA,
  ProdRinvAL,
} from "./core/contracts/obs-type.ts";
export type { LinearOperator, Operator, OperatorOptions } from "./core/contracts/operator.ts";
export type {
  AdaptiveInflationOptions,
  Bounds,
  CheckpointOptions,
  IauOptions,
  InflationOptions,
  ModelNoise,
  Options,
  PdafMethodOptions,
} from "./core/contracts/options.ts";
export type { Communicator } from "./core/contracts/parallel.ts";
export type { Plugin } from "./core/contracts/plugin.ts";
export type { CovarianceRoot } from "./core/contracts/variational.ts";
export type { Assimilation, Outlook } from "./core/cycle/handle.ts";
export type { InjectedModelSetup, ModelSetup } from "./core/cycle/setup.ts";
export type { EstimateOptions } from "./core/ensemble/estimate.ts";
export { effectiveSampleSize, ensembleMean, ensembleSpread } from "./core/ensemble/statistics.ts";
export { gridDomains } from "./core/layout/grid.ts";
export { observe } from "./core/observations/observe.ts";
export { defineObsType } from "./core/options/obs-type.ts";
export {
  AssimilationError,
  CallbackError,
  type ErrorContext,
  InputError,
  OptionError,
} from "./core/platform/errors.ts";
export { interpolate, triangular } from "./plugins/operators/interpolation.ts";
export {
  computeEofs,
  type EofOptions,
  type Eofs,
  sampleEnsemble,
  type SamplingOptions,
} from "./plugins/sampling/eofs.ts";
export type * from "./core/contracts/result.ts";
export { chainRoots, sumRoots } from "./plugins/roots/compose.ts";
export type { Covariance, NamedCovariance } from "./plugins/roots/described.ts";
export { type DiffusionOptions, diffusionRoot } from "./plugins/roots/diffusion.ts";
export { ensembleRoot } from "./plugins/roots/ensemble-root.ts";
export { denseRoot, diagonalRoot, lowRankRoot } from "./plugins/roots/matrix-roots.ts";
export { readTextMatrix, writeTextMatrix } from "./plugins/formats/text-matrix.ts";
export { joinMpi } from "./plugins/mpi/join.ts";
export { lorenz63, lorenz96 } from "./plugins/models/lorenz.ts";
export { lorenz2005II, lorenz2005III } from "./plugins/models/lorenz2005.ts";
export type { Model } from "./plugins/models/runge-kutta.ts";
export { distanceCovariance, type DistanceCovarianceOptions } from "./plugins/observation-errors/distance.ts";
export { lowRankCovariance } from "./plugins/observation-errors/low-rank.ts";
export { blockCovariance, fullCovariance, type SquareMatrix } from "./plugins/observation-errors/matrices.ts";
export { average, gridPoint, precomputed, weightedSum } from "./plugins/operators/sums.ts";
export { checkCovariance } from "./plugins/roots/check.ts";
export { crps, kurtosis, rankHistogram, rmsd, skewness } from "./plugins/statistics/scores.ts";
export { runsInThreads } from "./core/parallel/portable.ts";
