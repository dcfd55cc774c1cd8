// What makes two set-ups the same assimilation, for the ranks of a run and for a run that resumes another.
import * as z from "zod";
import { isArrayLike } from "../arrays.ts";
import { TOKENS } from "../plugin.ts";
import { requireAgreement } from "../ranks/communicator.ts";
import type { Parts } from "./setup.ts";

/** Settings as JSON text, by their path. One at its default is absent, so that new options leave old identities as they are. */
export type Identity = Readonly<Record<string, string>>;

/** Code cannot be compared, so a covariance counts only as present. */
function textOf(value: unknown): string | undefined {
  return JSON.stringify(value, (_key, inner: unknown) => {
    if (isArrayLike(inner)) return Array.from(inner);
    return typeof (inner as { apply?: unknown } | null)?.apply === "function" ? "code" : inner;
  });
}

function methodSettings({ injector, methodName, methodOptions }: Parts): [string, unknown][] {
  const definition = injector.get(TOKENS.methods).find(({ name }) => name === methodName);
  return Object.entries(definition?.options ?? {}).map(([key, schema]) => {
    const isUsual = textOf(methodOptions[key]) === textOf(z.safeParse(schema, undefined).data);
    return [`method.${key}`, isUsual ? undefined : methodOptions[key]];
  });
}

export function identityOf(parts: Parts): Identity {
  const { members, seed, iau, inflation, bounds, observeFirst, syntheticObservations } = parts.options;
  const settings: [string, unknown][] = [
    ["method", parts.methodName],
    ...methodSettings(parts),
    ...Object.entries({ members, seed, iau }),
    ...Object.entries(inflation ?? {}).map(([key, value]): [string, unknown] => [
      `inflation.${key}`,
      value === (key === "factor" ? 1 : 0) ? undefined : value,
    ]),
    ...Object.entries(bounds).map(([field, value]): [string, unknown] => [`bounds.${field}`, value]),
    ["observeFirst", observeFirst || undefined],
    ["syntheticObservations", syntheticObservations || undefined],
    ["fields", Object.keys(parts.layout)],
    ["observations", parts.types.map(({ name }) => name)],
    ...parts.types.flatMap(({ name, localization, outlierThreshold, distribution }) =>
      Object.entries({ ...localization, outlierThreshold, distribution }).map(([key, value]): [string, unknown] => [
        `obsTypes.${name}.${key}`,
        value,
      ]),
    ),
  ];
  return Object.fromEntries(
    settings.flatMap(([key, value]) => (value === undefined ? [] : [[key, textOf(value) as string]])),
  );
}

/** The first setting in which two identities differ, with its two values. */
export function firstDifference(a: Identity, b: Identity): [key: string, a: string, b: string] | undefined {
  const key = [...Object.keys(a), ...Object.keys(b)].find((candidate) => a[candidate] !== b[candidate]);
  return key === undefined ? undefined : [key, a[key] ?? "unset", b[key] ?? "unset"];
}

export function requireSameSetup(parts: Parts): void {
  const { communicator, subdomains, stateSize, options, checkpoint, types } = parts;
  if (communicator.size === 1) return;
  const own = {
    ...identityOf(parts),
    // A subdomain's control vector may be its own.
    ...(subdomains && { "method.controlSize": "", "method.ensembleControlSize": "" }),
    subdomains: String(subdomains),
    stateSize: subdomains ? "" : String(stateSize),
    diagnostics: options.diagnostics,
    explainDomain: String(options.explainDomain),
    useGlobalObs: String(types.map(({ useGlobalObs }) => useGlobalObs)),
    checkpoint: String(textOf(checkpoint)),
  };
  const all = communicator.allGather<Identity>(own, "the set-up");
  const [key] = all.map((other) => firstDifference(all[0], other)).find(Boolean) ?? [];
  if (key) requireAgreement(communicator, all[communicator.rank][key] ?? "unset", `the setting ${key}`);
}
