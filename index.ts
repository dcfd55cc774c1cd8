/**
 * Data assimilation with PDAF's callback architecture. Start at {@link createAssimilation}.
 *
 * @module pdaf-ts
 */
export {
  checkSetup,
  createAssimilation,
  type MethodOptions,
  type OptionsOf,
  readOptions,
  type Setup,
} from "./api/assimilation.ts";
export { runModule, type RunOptions } from "./api/run-module.ts";
export type { Coordinates, Numbers } from "./core/arrays.ts";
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
  PrePostStep,
  Smoothed,
  VariationalCallbacks,
} from "./core/callbacks.ts";
export type { CheckpointOptions } from "./core/checkpoint/options.ts";
export type { Check } from "./core/checks/check.ts";
export { checkCovariance } from "./core/checks/linear.ts";
export type { Assimilation } from "./core/cycle/assimilation.ts";
export type { Forecast } from "./core/forecast/flexible.ts";
export type { ModelTask } from "./core/forecast/fully-parallel.ts";
export type { ModelSetup } from "./core/cycle/setup.ts";
export type * from "./core/diagnostics/result.ts";
export {
  effectiveSampleSize,
  ensembleMean,
  ensembleSpread,
  kurtosis,
  rmsd,
  skewness,
} from "./core/diagnostics/statistics.ts";
export { crps, rankHistogram } from "./core/diagnostics/verification.ts";
export type { Ensemble, FieldRange, Fields } from "./core/ensemble/ensemble.ts";
export { computeEofs, type EofOptions, type Eofs, sampleEnsemble, type SamplingOptions } from "./core/ensemble/eofs.ts";
export { AssimilationError, CallbackError, type ErrorContext, InputError, OptionError } from "./core/errors.ts";
export { type Grid, gridDomains } from "./core/localization/grid.ts";
export type { DistanceName, Localization, WeightName } from "./core/localization/settings.ts";
export type { ErrorCovariance } from "./core/observations/error-model.ts";
export { interpolate, triangular } from "./core/observations/interpolation.ts";
export {
  defineObsType,
  type InitDimObsL,
  type Likelihood,
  type LinearObsOp,
  type LocalizeCovar,
  type LocalSelection,
  type ObsCallbacks,
  type Observations,
  type ObsOp,
  type ObsSettings,
  type ObsType,
  type ProdRinvA,
  type ProdRinvAL,
} from "./core/observations/obs-type.ts";
export {
  average,
  gridPoint,
  type LinearOperator,
  type Operator,
  type OperatorOptions,
  precomputed,
  weightedSum,
} from "./core/observations/operators.ts";
export type { AdaptiveInflationOptions, Bounds, InflationOptions } from "./core/options/adjustments.ts";
export type { IauOptions, Options, PdafMethodOptions } from "./core/options/options.ts";
export type { Plugin } from "./core/plugin.ts";
export { randomSource, type RandomSource, type RandomStream } from "./core/random.ts";
export type { Communicator } from "./core/ranks/communicator.ts";
export type { CovarianceRoot } from "./core/variational.ts";
export { chainRoots, sumRoots } from "./plugins/covariances/compose.ts";
export { type DiffusionOptions, diffusionRoot } from "./plugins/covariances/diffusion.ts";
export { ensembleRoot } from "./plugins/covariances/ensemble-root.ts";
export { denseRoot, diagonalRoot, lowRankRoot } from "./plugins/covariances/matrix-roots.ts";
export { readTextMatrix, writeTextMatrix } from "./plugins/formats/text-matrix.ts";
export { joinMpi } from "./plugins/mpi/join.ts";
export { lorenz63, lorenz96 } from "./plugins/models/lorenz.ts";
export { lorenz2005II, lorenz2005III } from "./plugins/models/lorenz2005.ts";
export type { Model } from "./plugins/models/runge-kutta.ts";
export { distanceCovariance, type DistanceCovarianceOptions } from "./plugins/observation-errors/distance.ts";
export { blockCovariance, fullCovariance, type SquareMatrix } from "./plugins/observation-errors/matrices.ts";
