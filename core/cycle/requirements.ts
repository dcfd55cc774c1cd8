// Whether the method, the callbacks and the observation types fit together.
import { tapersCovariances } from "../analysis/locator.ts";
import type { Updating } from "../analysis/running-analysis.ts";
import { InvalidOption } from "../basics/schema.ts";
import {
  type ActiveObsType,
  type CallbackName,
  type CheckpointOptions,
  type CovarianceRoot,
  type Injector,
  type Method,
  type ModelStep,
  type NamedMethod,
  type Plugin,
  TOKENS,
  type WrapperContext,
} from "../contracts/index.ts";
import type { Models } from "../forecast/tasks.ts";
import { isRegulated } from "../layout/localization.ts";
import type { ObservationSources } from "../observations/reader.ts";
import type { CheckedOptions } from "../options/options.ts";
import { OptionError } from "../platform/errors.ts";

/** A set-up with all its parts resolved. Each step of the cycle takes only its own share of it. */
export interface CheckedSetup
  extends Omit<ObservationSources, "options">, Omit<Updating, "options">, Omit<Models, "callbacks"> {
  readonly options: CheckedOptions & { readonly subdomains: boolean; readonly checkpoint?: CheckpointOptions };
  readonly injector: Injector;
  readonly methodOptions: WrapperContext["methodOptions"];
  readonly model?: (step: ModelStep) => unknown;
  readonly noise?: CovarianceRoot;
  /** With those that are not assimilated. */
  readonly typeNames: readonly string[];
}

export const ONLINE_CALLBACKS: readonly CallbackName[] = ["collectState", "distributeState", "nextObservation"];

const PAIRS: readonly (readonly CallbackName[])[] = [
  ONLINE_CALLBACKS,
  ["g2lState", "l2gState"],
  ["cvt", "cvtAdj"],
  ["cvtEns", "cvtAdjEns"],
];

export function checkMembers({ singleState, name }: NamedMethod, members: number): void {
  if (singleState && members > 1)
    throw new InvalidOption(["members"], `${name} works on one state, so it needs members: 1, not ${members}`);
  if (!singleState && members < 2)
    throw new InvalidOption(["members"], `${name} needs an ensemble of at least 2 members, but there is ${members}`);
}

/** Refuses correlated errors, if the method cannot use them. */
export function requireRoomForCorrelations(method: Method, injector: Injector, obsType: string): void {
  const { uncorrelatedOnly } = method;
  if (!uncorrelatedOnly) return;
  const others = injector.get(TOKENS.methods).flatMap((other) => (other.uncorrelatedOnly ? [] : other.name));
  throw new OptionError(
    `${uncorrelatedOnly} cannot use correlated observation errors. These methods can: ${others.join(", ")}`,
    { obsType },
  );
}

function missingCallbacks(
  { method, callbacks, options, types, model }: CheckedSetup,
  plugins: readonly Plugin[],
): string[] {
  const reasons = new Map<CallbackName, string>();
  const need = (names: readonly CallbackName[], reason: string): void => {
    for (const name of names) if (!callbacks[name] && !reasons.has(name)) reasons.set(name, reason);
  };
  need(["initEnsemble"], "every assimilation");
  need(method.needs ?? [], method.name);
  if (method.localization === "domains") need(["initNDomains", "initDimL"], method.name);
  if (method.localization === "covariances" && types.some(tapersCovariances))
    need(["initStateCoords"], `${method.name}, to localize by coordinates`);
  if (options.syntheticObservations) need(["trueState"], "syntheticObservations");
  if (options.iau) need(model ? ["nextObservation"] : ONLINE_CALLBACKS, "iau");
  for (const group of PAIRS) {
    const given = group.find((name) => callbacks[name]);
    if (given && !(model && group === ONLINE_CALLBACKS)) need(group, given);
  }
  for (const { name, needs = [] } of plugins) need(needs, `the plugin "${name}"`);
  return [...reasons].map(([name, reason]) => `the callback ${name}, for ${reason}`);
}

function missingInType({ method, options }: CheckedSetup, { name, localization, callbacks }: ActiveObsType): string[] {
  const byDomain = method.localization === "domains";
  const ownProduct = callbacks.prodRinvA ?? callbacks.prodRinvAL;
  const multiplies = ownProduct && !(method.errors === "likelihood" && callbacks.likelihood);
  const linearizes = method.linearizes && (callbacks.obsOp ?? callbacks.obsOpLin ?? callbacks.obsOpAdj);
  const wanted = {
    "a localization or initDimObsL": byDomain && !localization && !callbacks.initDimObsL,
    prodRinvAL: multiplies && byDomain && !callbacks.prodRinvAL,
    prodRinvA:
      ((multiplies && !byDomain) || (ownProduct && (method.linearizes || options.syntheticObservations))) &&
      !callbacks.prodRinvA,
    obsOpLin: linearizes && !callbacks.obsOpLin,
    obsOpAdj: linearizes && !callbacks.obsOpAdj,
  };
  return Object.entries(wanted).flatMap(([what, missing]) =>
    missing ? [`${what} in the observation type "${name}", for ${method.name}`] : [],
  );
}

/** What a type gives that the method has no use for. A type that also gives the method's own counterpart means to serve both. */
function passedOver({ method, options }: CheckedSetup, { name, distribution, callbacks }: ActiveObsType): string[] {
  const { initDimObsL, localizeCovar, likelihood } = callbacks;
  const { localization, errors = "precision" } = method;
  const ownLikelihood = likelihood && !(callbacks.prodRinvA ?? callbacks.prodRinvAL);
  return [
    localization === "covariances" &&
      initDimObsL &&
      !localizeCovar &&
      `${method.name} has no domains, so it does not call initDimObsL of "${name}". It takes localization and localizeCovar`,
    localization === "domains" &&
      localizeCovar &&
      !initDimObsL &&
      `${method.name} has domains, so it does not call localizeCovar of "${name}". It takes localization and initDimObsL`,
    (errors !== "likelihood" || method.linearizes) &&
      ownLikelihood &&
      `The Kalman update of ${method.name} does not call the likelihood of "${name}". It takes that type's errors to be Gaussian`,
    errors === "precision" &&
      distribution === "laplace" &&
      !ownLikelihood &&
      !options.syntheticObservations &&
      `${method.name} does not use the distribution laplace of "${name}". It takes that type's errors to be Gaussian`,
  ].filter((message) => typeof message === "string");
}

function checkType(setup: CheckedSetup, type: ActiveObsType): void {
  const { name, localization, callbacks } = type;
  const { method, injector, warnings } = setup;
  const ownProduct = callbacks.prodRinvA ?? callbacks.prodRinvAL;
  if (ownProduct) requireRoomForCorrelations(method, injector, name);
  if (method.localization === "covariances" && localization && isRegulated(localization)) {
    throw new OptionError(`${method.name} tapers covariances, so it cannot use regulated weights. Use gaspari-cohn`, {
      obsType: name,
    });
  }
  for (const message of passedOver(setup, type)) warnings.warn(message);
}

/** The options that act between the analyses. */
function checkForecasts({ method, options, callbacks, layout, model, noise, inThreads }: CheckedSetup): void {
  const doubled = (["collectState", "distributeState"] as const).find((name) => model && callbacks[name]);
  if (doubled)
    throw new InvalidOption(["callbacks", doubled], "the set-up's model stands in for it. Give one or the other");
  const key = noise ? "modelNoise" : options.replaceFailed > 0 ? "replaceFailed" : undefined;
  if (key && (method.singleState || (method.perturbations ?? "forecast") !== "forecast"))
    throw new InvalidOption(
      [key],
      `it needs an ensemble of forecasts, but here ${method.name} forecasts only one state`,
    );
  if (options.replaceFailed > 0 && (options.replaceFailed * options.members < 1 - 1e-9 || options.members < 3))
    throw new InvalidOption(
      ["replaceFailed"],
      `${options.replaceFailed} of ${options.members} members allows none to fail. It must come to one at least, and leave two`,
    );
  const bounded = Object.keys(options.bounds).find((name) => layout.periods.has(name));
  if (bounded !== undefined) throw new InvalidOption(["bounds", bounded], "a circular field has no ends to bound");
  if (options.checkpoint?.save !== undefined && (inThreads?.threads ?? 1) > 1)
    throw new InvalidOption(["checkpoint", "save"], "it cannot see the models of other threads. Use one thread");
}

/** Lists all that is missing at once. */
export function checkRequirements(setup: CheckedSetup, plugins: readonly Plugin[]): void {
  const { method, options, types } = setup;
  checkMembers(method, options.members);
  if (options.explainDomain !== undefined && method.localization !== "domains") {
    throw new InvalidOption(["explainDomain"], `${method.name} has no local domains`);
  }
  if (
    setup.callbacks.g2lState &&
    method.localization === "domains" &&
    setup.communicator.size > 1 &&
    !options.subdomains
  ) {
    throw new InvalidOption(
      ["callbacks", "g2lState"],
      "it needs every member's whole state, which no rank holds. Give indices in initDimL, or split the model into subdomains",
    );
  }
  if (method.reruns && options.iau)
    throw new InvalidOption(["iau"], `${method.name} runs the model up to its analysis itself`);
  checkForecasts(setup);
  const forget = Number(setup.methodOptions.forget);
  if (forget > 1)
    setup.warnings.warn(
      `forget is ${forget}, which shrinks the spread at each analysis. To widen the variance by that factor, set forget to ${(1 / forget).toPrecision(3)}`,
    );
  for (const type of types) checkType(setup, type);
  const missing = [...missingCallbacks(setup, plugins), ...types.flatMap((type) => missingInType(setup, type))];
  if (missing.length > 0)
    throw new OptionError(`The set-up is missing:\n${missing.map((line) => `- ${line}`).join("\n")}`);
}
