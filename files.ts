/**
 * Ensembles and observations in files, quality control and reports, imported as `pdaf-ts/files`.
 * `pdaf-ts analyze` is made of these.
 *
 * @module pdaf-ts/files
 */
export {
  type DatedObservations,
  datedObservations,
  type DatedOptions,
  type DatedRow,
  type DatedSource,
} from "./plugins/dated/observations.ts";
export { type Outputs, writeOutputs } from "./plugins/formats/atomic-write.ts";
export { readIoda } from "./plugins/formats/ioda.ts";
export { type CsvOptions, readObsCsv } from "./plugins/formats/obs-csv.ts";
export { type EnsembleFiles, openEnsemble } from "./plugins/gridded/ensemble-files.ts";
export type { EnsembleOptions, VariableLayout } from "./plugins/gridded/ensemble-options.ts";
export { analysisOutputs } from "./plugins/gridded/output.ts";
export type { Placement } from "./plugins/gridded/placement.ts";
export { feedbackOutput } from "./plugins/observations/feedback.ts";
export type { Screened, Verdicts } from "./plugins/observations/flags.ts";
export type { ObservationContext, ObservationFile } from "./plugins/observations/observation-file.ts";
export { openObservations } from "./plugins/observations/open.ts";
export { controlQuality, evaluateObsFunction, type QualityControl } from "./plugins/observations/quality-control.ts";
export type { ObservationOptions } from "./plugins/observations/source-options.ts";
export { type Column, type NumberColumn, ObsTable, type TextColumn } from "./plugins/formats/table.ts";
export {
  defineObsFunction,
  type FunctionContext,
  type ObsFunction,
  type VariableOptions,
} from "./plugins/observations/variables.ts";
export type { FieldMap, MapAxis } from "./plugins/report/charts.ts";
export { reportOutput } from "./plugins/report/output.ts";
export type { Report } from "./plugins/report/report.ts";
