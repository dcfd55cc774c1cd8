/**
 * Background-error covariances on the sphere, after GSI, MIDAS and BUMP, imported as `pdaf-ts/covariances`.
 *
 * @module pdaf-ts/covariances
 */
export * from "./plugins/covariances/bump/index.ts";
export * from "./plugins/covariances/gsi/index.ts";
export * from "./plugins/covariances/midas/index.ts";
export type { SphereLayout, SphereRoot } from "./plugins/roots/sphere.ts";
