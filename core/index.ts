/**
 * The interface for plugin authors, imported as `pdaf-ts/plugin`. The built-in plugins use nothing else.
 *
 * @module pdaf-ts/plugin
 */
export * as z from "zod";

export type { Regression } from "./analysis/regression.ts";
export type { LocalObservations, Transform, TransformFactory, TransformSettings } from "./analysis/transform.ts";
export { addScaled, type Coordinates, dot, type Numbers, type Points, requireArray, requireFinite } from "./arrays.ts";
export type { CallbackName, Callbacks, PrePostStep } from "./callbacks.ts";
export type { Check } from "./checks/check.ts";
export { checkGradient, checkRoot } from "./checks/linear.ts";
export { watchAdjoint } from "./checks/watch.ts";
export type { AnalysisResult, Iteration } from "./diagnostics/result.ts";
export { effectiveSampleSize, ensembleMean, ensembleSpread } from "./diagnostics/statistics.ts";
export type { Ensemble } from "./ensemble/ensemble.ts";
export { AssimilationError, InputError, messageOf, OptionError } from "./errors.ts";
export type { ModelInstance, ModelRecipe } from "./forecast/crew.ts";
export { Cholesky, type EnvelopeMatrix } from "./linalg/cholesky.ts";
export { Precision } from "./linalg/precision.ts";
export {
  addToRows,
  blend,
  columnTimes,
  copy,
  gram,
  rowTimes,
  solveSquare,
  transpose,
  transposeTimes,
} from "./linalg/products.ts";
export { inverseRootRule, type InverseRootRule } from "./linalg/quadrature.ts";
export { omega, randomRotation } from "./linalg/rotation.ts";
export { SymmetricFunction } from "./linalg/symmetric.ts";
export type { Panel, Workspace } from "./linalg/workspace.ts";
export { Distances, type Metric } from "./localization/distances.ts";
export { type Axis, type Grid, gridAxes } from "./localization/grid.ts";
export { type Localization, localizationSchema } from "./localization/settings.ts";
export { gaspariCohn } from "./localization/tapers.ts";
export {
  type Analysis,
  defineMethod,
  type Method,
  type MethodDefinition,
  type MethodTraits,
  type PdafCodes,
} from "./method.ts";
export type {
  CorrelatedErrors,
  ErrorCovariance,
  ErrorModel,
  ErrorModelDefinition,
  ErrorSubject,
} from "./observations/error-model.ts";
export type { ObservationErrors } from "./observations/global-errors.ts";
export { bracket } from "./observations/interpolation.ts";
export type { ObsType } from "./observations/obs-type.ts";
export { type Operator, weightedSum } from "./observations/operators.ts";
export type { LinearizedOperator } from "./observations/linearized.ts";
export { type ObservedEnsemble, usedRows } from "./observations/observed.ts";
export { choice, InvalidOption, parseOptions, section } from "./options/schema.ts";
export { readText } from "./options/text.ts";
export type { Executor, Job, Task } from "./parallel/executor.ts";
export { runsInThreads } from "./parallel/portable.ts";
export {
  defineExtension,
  type Extension,
  type Injector,
  type Logger,
  type Plugin,
  provide,
  type Provider,
  token,
  type Token,
  TOKENS,
} from "./plugin.ts";
export { randomSource, type RandomSource, type RandomStream } from "./random.ts";
export { type Communicator, createCommunicator, type ExchangeHints, type Transport } from "./ranks/communicator.ts";
export type { CostFunction, CovarianceRoot, Minimizer, MinimizerDefinition } from "./variational.ts";
