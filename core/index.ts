/**
 * The interface for plugin authors, imported as `pdaf-ts/plugin`. The built-in plugins reach an assimilation through nothing else.
 * Errors, statistics and the types of callbacks come from `pdaf-ts`.
 *
 * @module pdaf-ts/plugin
 */
export * as z from "zod";

export type { Regression } from "./analysis/regression.ts";
export type { LocalObservations, Transform, TransformFactory, TransformSettings } from "./analysis/transform.ts";
export { addScaled, dot, type Points } from "./arrays.ts";
export type { CallbackName, Callbacks } from "./callbacks.ts";
export type { Check } from "./checks/check.ts";
export type { Ensemble } from "./ensemble/ensemble.ts";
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
export { randomRotation } from "./linalg/rotation.ts";
export { SymmetricFunction } from "./linalg/symmetric.ts";
export type { Panel, Workspace } from "./linalg/workspace.ts";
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
export type { LinearizedOperator } from "./observations/linearized.ts";
export { type ObservedEnsemble, type StackedType, usedRows } from "./observations/observed.ts";
export { choice, InvalidOption, section } from "./options/schema.ts";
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
export type { RandomSource, RandomStream } from "./random.ts";
export { type Communicator, createCommunicator, type ExchangeHints, type Transport } from "./ranks/communicator.ts";
export type { Wrapper, WrapperContext, WrapperFactory } from "./wrapper.ts";
export type { CostFunction, CovarianceRoot, Minimizer, MinimizerDefinition } from "./variational.ts";
