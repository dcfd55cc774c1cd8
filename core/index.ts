/**
 * The interface for plugin authors, imported as `pdaf-ts/plugin`. The built-in methods, wrappers, minimizers and error models import nothing else of the core.
 *
 * @module pdaf-ts/plugin
 */
export * as z from "zod";

export { addScaled, dot, type Numbers, type Points, requireArray, requireFinite } from "./basics/arrays.ts";
export type { RandomSource, RandomStream } from "./basics/random.ts";
export { choice, InvalidOption, parseOptions, section } from "./basics/schema.ts";
export { watchAdjoint } from "./checks/adjoint-watch.ts";
export { checkGradient, checkRoot } from "./checks/linear.ts";
export type { CallbackName, Callbacks } from "./contracts/callbacks.ts";
export type { Ensemble } from "./contracts/ensemble.ts";
export type {
  CorrelatedErrors,
  ErrorCovariance,
  ErrorModel,
  ErrorModelDefinition,
  ErrorSubject,
} from "./contracts/error-model.ts";
export {
  type Constructor,
  type ContainerProvider,
  defineExtension,
  type Extension,
  type Injector,
  provide,
  type Provider,
  token,
  type Token,
} from "./contracts/injection.ts";
export {
  type Analysis,
  defineMethod,
  type Method,
  type MethodDefinition,
  type MethodTraits,
  type PdafCodes,
} from "./contracts/method.ts";
export type { ModelInstance, ModelRecipe } from "./contracts/model.ts";
export type {
  ErrorBlock,
  ErrorPath,
  ErrorPathSubject,
  ErrorRows,
  InverseErrors,
  ObservationErrors,
  ObservedEnsemble,
  PreparedErrors,
  StackedType,
} from "./contracts/observed.ts";
export type { LinearizedOperator } from "./contracts/operator.ts";
export type { Communicator, ExchangeHints, Executor, Job, Task, Transport } from "./contracts/parallel.ts";
export { type Logger, type Plugin, TOKENS } from "./contracts/plugin.ts";
export type { Check, Iteration } from "./contracts/result.ts";
export type {
  LocalObservations,
  Regression,
  Transform,
  TransformFactory,
  TransformSettings,
} from "./contracts/transform.ts";
export type { CostFunction, CovarianceRoot, Minimizer, MinimizerDefinition } from "./contracts/variational.ts";
export type { Wrapper, WrapperContext, WrapperFactory } from "./contracts/wrapper.ts";
export { effectiveSampleSize, ensembleMean, ensembleSpread } from "./ensemble/statistics.ts";
export { Distances, type Metric } from "./layout/distances.ts";
export { gaspariCohn } from "./layout/tapers.ts";
export { Cholesky, type EnvelopeMatrix } from "./linalg/cholesky.ts";
export { Precision } from "./linalg/precision.ts";
export {
  addToRows,
  blend,
  columnTimes,
  copy,
  gram,
  rowTimes,
  setIdentity,
  solveSquare,
  transpose,
  transposeTimes,
} from "./linalg/products.ts";
export { inverseRootRule, type InverseRootRule } from "./linalg/quadrature.ts";
export { omega, randomRotation } from "./linalg/rotation.ts";
export { type SparseRow, SparseSquare } from "./linalg/sparse.ts";
export { SymmetricFunction } from "./linalg/symmetric.ts";
export type { Panel, Workspace } from "./linalg/workspace.ts";
export { usedRows } from "./observations/stacked-type.ts";
export { createCommunicator } from "./parallel/communicator.ts";
export { runsInThreads } from "./parallel/portable.ts";
export { AssimilationError, InputError, OptionError } from "./platform/errors.ts";
