// Where 3D-Var's two covariances come from: an option, a plugin, or the user's callbacks.
import {
  type Analysis,
  type CallbackName,
  type CovarianceRoot,
  type Injector,
  InvalidOption,
  TOKENS,
  z,
} from "../../core/index.ts";
import { isRoot } from "../roots/compose.ts";
import { type Covariance, covarianceRoot, localizationRoot, parametersIn } from "../roots/described.ts";
import { ensembleRootOfPart } from "../roots/ensemble-root.ts";
import { within } from "../roots/option-path.ts";
import { type Control, rootOfPart, staticRoot } from "./ranks.ts";

/** One term of B. */
export interface Background {
  readonly needs: readonly CallbackName[];
  /** What to call it when it proves wrong. */
  readonly label: string;
  /** An ensemble may have no spread. Zeros from a user's operator mean that it never wrote its output. */
  readonly mayVanish: boolean;
  /** The fields whose mean the filter gives, since this term cannot. */
  readonly leftToFilter?: readonly string[];
  root(analysis: Analysis, mean: Float64Array, control: Control | undefined): CovarianceRoot;
}

export const staticOptions = { covariance: z.custom<Covariance>().optional(), controlSize: z.int().min(1).optional() };

export const ensembleOptions = {
  localization: z.custom<CovarianceRoot | { name: "diffusion"; length: number | readonly number[] }>().optional(),
  ensembleControlSize: z.int().min(1).optional(),
};

export function staticBackground(
  { covariance, controlSize }: z.output<z.ZodObject<typeof staticOptions>>,
  injector: Injector,
): Background {
  const { cvt, cvtAdj } = injector.get(TOKENS.callbacks);
  const provided =
    covariance === undefined && injector.has(TOKENS.covariance) ? injector.get(TOKENS.covariance) : undefined;
  const given =
    covariance === undefined ? provided : within(["method", "covariance"], () => covarianceRoot(covariance, injector));
  if ((covariance ?? provided) && (cvt ?? controlSize))
    throw new InvalidOption(
      ["method", "covariance"],
      "give a covariance, or else the cvt callbacks and controlSize, not both",
    );
  if (cvt && !controlSize)
    throw new InvalidOption(["method", "controlSize"], "the cvt callback needs the length of its control vector");
  return {
    needs: given ? [] : ["cvt", "cvtAdj"],
    label: given ? "the covariance's apply and adjoint" : "cvt and cvtAdj",
    mayVanish: false,
    root(analysis, _mean, kind) {
      const { step, ensemble, subdomains } = analysis;
      const root = given ?? {
        controlSize: controlSize as number,
        stateSize: subdomains ? ensemble.stateSize : ensemble.wholeSize,
        apply: (control, increment) => void cvt?.({ step, control, increment: increment.fill(0) }),
        adjoint: (increment, control) => void cvtAdj?.({ step, increment, control: control.fill(0) }),
      };
      return staticRoot(root, analysis, kind);
    },
  };
}

export function ensembleBackground(
  { localization: chosen, ensembleControlSize }: z.output<z.ZodObject<typeof ensembleOptions>>,
  injector: Injector,
): Background {
  const { cvtEns, cvtAdjEns } = injector.get(TOKENS.callbacks);
  const localization =
    chosen === undefined ? undefined : within(["method", "localization"], () => localizationRoot(chosen, injector));
  if (cvtEns && localization)
    throw new InvalidOption(["method", "localization"], "it has no effect on your own cvtEns");
  return {
    needs: ensembleControlSize ? ["cvtEns", "cvtAdjEns"] : [],
    label: cvtEns ? "cvtEns and cvtAdjEns" : "the ensemble covariance's apply and adjoint",
    mayVanish: !cvtEns,
    // No correlation can be 1 between a parameter and places that have none with each other.
    leftToFilter: localization && !isRoot(chosen) ? parametersIn(injector) : undefined,
    root(analysis, mean, kind) {
      const { step, ensemble, members, subdomains } = analysis;
      // Only a subdomain's own localization or cvtEns can have a control vector of its own.
      const isLocal = subdomains && Boolean(cvtEns ?? (localization && localization.stateSize !== ensemble.wholeSize));
      const place = isLocal ? { offset: 0, wholeSize: ensemble.stateSize } : ensemble;
      const root: CovarianceRoot = !cvtEns
        ? ensembleRootOfPart(ensemble.members, localization, place, mean)
        : {
            controlSize: ensembleControlSize ?? members,
            stateSize: ensemble.stateSize,
            apply: (control, increment) => void cvtEns({ step, ensemble, mean, control, increment: increment.fill(0) }),
            adjoint: (increment, control) =>
              void cvtAdjEns?.({ step, ensemble, mean, increment, control: control.fill(0) }),
          };
      return rootOfPart(root, analysis, isLocal ? kind : "shared");
    },
  };
}
