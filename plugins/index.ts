import { ROOT_BUILDER } from "../core/contracts/model.ts";
import { type MethodDefinition, type Plugin, provide } from "../core/index.ts";
import { bounds } from "./bounds/wrapper.ts";
import { enkf } from "./filters/enkf.ts";
import { estkf, etkf, lestkf, letkf, lseik, seik } from "./filters/kalman.ts";
import { lenkf } from "./filters/lenkf.ts";
import { lknetf } from "./filters/lknetf.ts";
import { lnetf, netf } from "./filters/netf.ts";
import { none } from "./filters/none.ts";
import { particleFilter } from "./filters/particle.ts";
import { eakf, ensrf } from "./filters/serial.ts";
import { observationImpact } from "./impact/signal.ts";
import { mixing } from "./filters/rotation.ts";
import { runaway } from "./inflation/runaway.ts";
import { inflation } from "./inflation/wrapper.ts";
import { esMda } from "./iterative/es-mda.ts";
import { ienks } from "./iterative/ienks.ts";
import { cgPlus, plainCg } from "./minimizers/conjugate-gradients.ts";
import { lbfgs } from "./minimizers/lbfgs.ts";
import { distanceErrors } from "./observation-errors/distance.ts";
import { lowRankErrors } from "./observation-errors/low-rank.ts";
import { blockErrors, fullErrors } from "./observation-errors/matrices.ts";
import { covarianceRoot } from "./roots/described.ts";
import { variationalMethods } from "./variational/three-d-var.ts";

export const builtInMethods = [
  estkf,
  lestkf,
  etkf,
  letkf,
  seik,
  lseik,
  enkf,
  lenkf,
  ensrf,
  eakf,
  netf,
  lnetf,
  lknetf,
  particleFilter,
  esMda,
  ienks,
  ...variationalMethods,
  none,
] as const satisfies readonly MethodDefinition[];

export const builtIn: Plugin = {
  name: "pdaf-ts",
  methods: builtInMethods,
  minimizers: [lbfgs, plainCg, cgPlus],
  // Inside the bounds, inflation cannot break them.
  wrappers: [runaway, bounds, inflation, observationImpact, mixing],
  errorPaths: [lowRankErrors],
  errorModels: [fullErrors, blockErrors, distanceErrors],
  providers: [provide(ROOT_BUILDER, (injector) => (described) => covarianceRoot(described, injector))],
};
