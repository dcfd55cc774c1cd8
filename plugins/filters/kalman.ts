// The square-root Kalman filters: ESTKF, ETKF and SEIK, each global and local.
import { choice, defineMethod, InvalidOption, type Method, type z } from "../../core/index.ts";
import { adaptiveForget } from "./forgetting.ts";
import { kalmanTransform } from "./kalman-transform.ts";
import { forget, innovation, kalmanRotation, lag } from "./options.ts";
import { drawRotation } from "./rotation.ts";
import { subspaceTransform } from "./subspace-transform.ts";

const perturbations = choice({ forecast: [], "fixed-basis": [], "fixed-covariance": [] }).default("forecast");
const squareRoot = choice({ symmetric: [0], cholesky: [1] });
const common = { forget, rotation: kalmanRotation, innovation, perturbations };
const globally = { ...common, adaptiveForget: choice({ none: [0], global: [1] }).default("none") };
const locally = { ...common, adaptiveForget: choice({ none: [0], global: [1], local: [2] }).default("none") };

type Options = z.output<z.ZodObject<typeof locally>> & { squareRoot?: "symmetric" | "cholesky"; lag?: number };

function squareRootFilter(
  basis: "estkf" | "etkf" | "seik",
  localization: "domains" | undefined,
  options: Options,
): Method {
  const { squareRoot = "symmetric", lag, innovation, perturbations } = options;
  if (lag && perturbations === "fixed-covariance")
    throw new InvalidOption(["method", "lag"], "a fixed covariance has no history to smooth");
  const explicitBasis = basis === "seik" || squareRoot === "cholesky";
  const method: Method = {
    localization,
    needsAllObservations: options.adaptiveForget === "global",
    lag,
    innovation,
    perturbations,
    async analyze(analysis) {
      const { members, observed } = analysis;
      const kalman = {
        forget: options.adaptiveForget === "global" ? adaptiveForget(options.forget, observed) : options.forget,
        localForgets: options.adaptiveForget === "local" ? analysis.figure("forget") : undefined,
        rotation: drawRotation(analysis, options.rotation),
      };
      if (options.adaptiveForget === "global") analysis.figure("forget").fill(kalman.forget);
      // Regulated weights take the mean square of HX·T, which differs a little between the three bases.
      const regulation = {
        columns: basis === "seik" ? members - 1 : members,
        divisor: basis === "etkf" ? members : members - 1,
      };
      if (basis === "etkf" || !explicitBasis) await analysis.transform(kalmanTransform, kalman, { regulation });
      else await analysis.transform(subspaceTransform, { ...kalman, basis, squareRoot }, { regulation });
    },
  };
  return localization ? method : { ...method, oneProduct: method.analyze };
}

const FIXED = { 10: { perturbations: "fixed-basis" }, 11: { perturbations: "fixed-covariance" } } as const;

export const estkf = defineMethod({
  name: "estkf",
  pdaf: { filtertype: 6, subtypes: { 0: {}, ...FIXED } },
  options: { ...globally, squareRoot: squareRoot.default("symmetric"), lag },
  create: (options) => squareRootFilter("estkf", undefined, options),
});

export const lestkf = defineMethod({
  name: "lestkf",
  pdaf: { filtertype: 7, subtypes: { 0: {}, ...FIXED } },
  options: { ...locally, squareRoot: squareRoot.default("symmetric"), lag },
  create: (options) => squareRootFilter("estkf", "domains", options),
});

export const etkf = defineMethod({
  name: "etkf",
  pdaf: { filtertype: 4, subtypes: { 0: {}, 1: {}, ...FIXED } },
  options: { ...globally, lag },
  create: (options) => squareRootFilter("etkf", undefined, options),
});

export const letkf = defineMethod({
  name: "letkf",
  pdaf: { filtertype: 5, subtypes: { 0: {}, 1: {}, ...FIXED } },
  options: { ...locally, lag },
  create: (options) => squareRootFilter("etkf", "domains", options),
});

export const seik = defineMethod({
  name: "seik",
  pdaf: { filtertype: 1, subtypes: { 0: {}, 1: {}, 2: {}, ...FIXED } },
  options: { ...globally, squareRoot: squareRoot.default("cholesky") },
  create: (options) => squareRootFilter("seik", undefined, options),
});

export const lseik = defineMethod({
  name: "lseik",
  pdaf: { filtertype: 3, subtypes: { 0: {}, 2: {}, ...FIXED } },
  options: { ...locally, squareRoot: squareRoot.default("cholesky") },
  create: (options) => squareRootFilter("seik", "domains", options),
});
