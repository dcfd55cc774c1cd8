// Whether the method, the callbacks and the observation types fit together.
import type { CallbackName } from "../callbacks.ts";
import { OptionError } from "../errors.ts";
import { isRegulated } from "../localization/settings.ts";
import type { Method } from "../method.ts";
import type { ActiveObsType } from "../observations/obs-type.ts";
import { InvalidOption } from "../options/schema.ts";
import { type Plugin, TOKENS } from "../plugin.ts";
import type { Parts } from "./setup.ts";

export const ONLINE_CALLBACKS: readonly CallbackName[] = ["collectState", "distributeState", "nextObservation"];

const PAIRS: readonly (readonly CallbackName[])[] = [
  ONLINE_CALLBACKS,
  ["g2lState", "l2gState"],
  ["cvt", "cvtAdj"],
  ["cvtEns", "cvtAdjEns"],
];

export function checkMembers({ singleState }: Method, name: string, members: number): void {
  if (singleState && members > 1)
    throw new InvalidOption(["members"], `${name} works on one state, so it needs members: 1, not ${members}`);
  if (!singleState && members < 2)
    throw new InvalidOption(["members"], `${name} needs an ensemble of at least 2 members, but there is ${members}`);
}

export function tapersCovariances({ localization, callbacks }: ActiveObsType): boolean {
  return (localization ?? callbacks.localizeCovar) !== undefined;
}

/** The error for correlated errors, if the method cannot use them. */
export function correlationRefusal({ injector, methodName }: Parts, obsType: string): OptionError | undefined {
  const methods = injector.get(TOKENS.methods);
  if (!methods.find(({ name }) => name === methodName)?.uncorrelatedOnly) return undefined;
  const others = methods.filter(({ uncorrelatedOnly }) => !uncorrelatedOnly).map(({ name }) => name);
  return new OptionError(
    `${methodName} cannot use correlated observation errors. These methods can: ${others.join(", ")}`,
    { obsType },
  );
}

function missingCallbacks(
  { method, methodName, callbacks, options, types }: Parts,
  plugins: readonly Plugin[],
): string[] {
  const reasons = new Map<CallbackName, string>();
  const need = (names: readonly CallbackName[], reason: string): void => {
    for (const name of names) if (!callbacks[name] && !reasons.has(name)) reasons.set(name, reason);
  };
  need(["initEnsemble"], "every assimilation");
  need(method.needs ?? [], methodName);
  if (method.localization === "domains") need(["initNDomains", "initDimL"], methodName);
  if (method.localization === "covariances" && types.some(tapersCovariances))
    need(["initStateCoords"], `${methodName}, to localize by coordinates`);
  if (options.syntheticObservations) need(["trueState"], "syntheticObservations");
  if (options.iau) need(ONLINE_CALLBACKS, "iau");
  for (const group of PAIRS) {
    const given = group.find((name) => callbacks[name]);
    if (given) need(group, given);
  }
  for (const { name, needs = [] } of plugins) need(needs, `the plugin "${name}"`);
  return [...reasons].map(([name, reason]) => `the callback ${name}, for ${reason}`);
}

function missingInType(
  { method, methodName, options }: Parts,
  { name, localization, callbacks }: ActiveObsType,
): string[] {
  const byDomain = method.localization === "domains";
  const ownProduct = callbacks.prodRinvA ?? callbacks.prodRinvAL;
  const multiplies = ownProduct && !(method.errors === "likelihood" && callbacks.likelihood);
  const linearizes = method.linearizes && (callbacks.obsOp ?? callbacks.obsOpLin ?? callbacks.obsOpAdj);
  const wanted = {
    "a localization or initDimObsL": byDomain && !localization && !callbacks.initDimObsL,
    prodRinvAL: multiplies && byDomain && !callbacks.prodRinvAL,
    prodRinvA:
      ((multiplies && (!byDomain || method.linearizes)) || (ownProduct && options.syntheticObservations)) &&
      !callbacks.prodRinvA,
    obsOpLin: linearizes && !callbacks.obsOpLin,
    obsOpAdj: linearizes && !callbacks.obsOpAdj,
  };
  return Object.entries(wanted).flatMap(([what, missing]) =>
    missing ? [`${what} in the observation type "${name}", for ${methodName}`] : [],
  );
}

function checkType(parts: Parts, { name, localization, callbacks }: ActiveObsType): void {
  const { method, methodName, injector } = parts;
  const ownProduct = callbacks.prodRinvA ?? callbacks.prodRinvAL;
  const refusal = ownProduct && correlationRefusal(parts, name);
  if (refusal) throw refusal;
  if (method.localization === "covariances" && localization && isRegulated(localization)) {
    throw new OptionError(`${methodName} tapers covariances, so it cannot use regulated weights. Use gaspari-cohn`, {
      obsType: name,
    });
  }
  if (method.localization === "covariances" && callbacks.initDimObsL) {
    injector
      .get(TOKENS.logger)
      .warn(
        `${methodName} has no domains, so it does not call initDimObsL of "${name}". It takes localization and localizeCovar`,
      );
  }
  if (callbacks.likelihood && !ownProduct && method.errors !== "likelihood") {
    injector
      .get(TOKENS.logger)
      .warn(
        `The Kalman update of ${methodName} does not call the likelihood of "${name}". It takes that type's errors to be Gaussian`,
      );
  }
}

/** Lists all that is missing at once. */
export function checkRequirements(parts: Parts, plugins: readonly Plugin[]): void {
  const { method, methodName, options, types } = parts;
  checkMembers(method, methodName, options.members);
  if (options.explainDomain !== undefined && method.localization !== "domains") {
    throw new InvalidOption(["explainDomain"], `${methodName} has no local domains`);
  }
  if (
    parts.callbacks.g2lState &&
    method.localization === "domains" &&
    parts.communicator.size > 1 &&
    !parts.subdomains
  ) {
    throw new InvalidOption(
      ["callbacks", "g2lState"],
      "it needs every member's whole state, which no rank holds. Give indices in initDimL, or split the model into subdomains",
    );
  }
  if (method.reruns && options.iau)
    throw new InvalidOption(["iau"], `${methodName} runs the model up to its analysis itself`);
  for (const type of types) checkType(parts, type);
  const missing = [...missingCallbacks(parts, plugins), ...types.flatMap((type) => missingInType(parts, type))];
  if (missing.length > 0)
    throw new OptionError(`The set-up is missing:\n${missing.map((line) => `- ${line}`).join("\n")}`);
}
