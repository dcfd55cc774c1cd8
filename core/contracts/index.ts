// All contracts under one name, for the layers above.

export type * from "./batch.ts";
export * from "./callbacks.ts";
export type * from "./ensemble.ts";
export type * from "./error-model.ts";
export * from "./injection.ts";
export type * from "./layout.ts";
export type * from "./localization.ts";
export * from "./method.ts";
export * from "./model.ts";
export * from "./obs-type.ts";
export type * from "./observed.ts";
export type * from "./operator.ts";
export type * from "./options.ts";
export type * from "./parallel.ts";
export type * from "./partition.ts";
export * from "./plugin.ts";
export type * from "./result.ts";
export type * from "./transform.ts";
export type * from "./variational.ts";
export type * from "./wrapper.ts";
