// Helpers that the core and the built-in plugins share. They are not published: none reaches into an assimilation,
// so another author's plugin takes them from `pdaf-ts`, or has its own.
export { type Coordinates, type Numbers, requireArray, requireFinite } from "./arrays.ts";
export type { PrePostStep } from "./callbacks.ts";
export { checkGradient, checkRoot } from "./checks/linear.ts";
export { watchAdjoint } from "./checks/watch.ts";
export type { AnalysisResult, Iteration } from "./diagnostics/result.ts";
export { effectiveSampleSize, ensembleMean, ensembleSpread } from "./diagnostics/statistics.ts";
export { AssimilationError, InputError, messageOf, OptionError } from "./errors.ts";
export { setIdentity } from "./linalg/products.ts";
export { inverseRootRule } from "./linalg/quadrature.ts";
export { omega } from "./linalg/rotation.ts";
export { Distances, type Metric } from "./localization/distances.ts";
export { type Axis, type Grid, gridAxes } from "./localization/grid.ts";
export { type Localization, localizationSchema } from "./localization/settings.ts";
export { gaspariCohn } from "./localization/tapers.ts";
export { bracket } from "./observations/interpolation.ts";
export type { ObsType } from "./observations/obs-type.ts";
export { type Operator, weightedSum } from "./observations/operators.ts";
export { parseOptions } from "./options/schema.ts";
export { readText } from "./options/text.ts";
export { randomSource } from "./random.ts";
