// What makes two set-ups the same assimilation, for the ranks of a run and for a run that resumes another.
import * as z from "zod";
import { isArrayLike } from "../basics/arrays.ts";
import { firstDifference, type Identity } from "../checkpoint/manifest.ts";
import { TOKENS } from "../contracts/index.ts";
import { isLeftToPdaf } from "../options/method-choice.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { checksumOf } from "../platform/files.ts";
import type { CheckedSetup } from "./requirements.ts";

/** Code cannot be compared, so a covariance counts only as present. */
function textOf(value: unknown): string | undefined {
  return JSON.stringify(value, (_key, inner: unknown) => {
    if (isArrayLike(inner)) return Array.from(inner);
    return typeof (inner as { apply?: unknown } | null)?.apply === "function" ? "code" : inner;
  });
}

/** A setting with a number for each element would outgrow the manifest. */
function brief(value: unknown): unknown {
  const text = textOf(value) ?? "";
  return text.length > 200 ? `checksum ${checksumOf(text).slice(0, 12)}` : value;
}

function methodSettings({ injector, method, methodOptions, options }: CheckedSetup): [string, unknown][] {
  const definition = injector.get(TOKENS.methods).find(({ name }) => name === method.name);
  return Object.entries(definition?.options ?? {}).map(([key, schema]) => {
    const isUsual = textOf(methodOptions[key]) === textOf(z.safeParse(schema, undefined).data);
    // Checkpoints must still open when a default of PDAF's has been corrected.
    const isPdafs = isLeftToPdaf(options.method, key) && Object.hasOwn(definition?.pdaf?.defaults ?? {}, key);
    return [`method.${key}`, isUsual || isPdafs ? undefined : methodOptions[key]];
  });
}

export function identityOf(setup: CheckedSetup): Identity {
  const { members, seed, iau, inflation, bounds, observeFirst, syntheticObservations } = setup.options;
  const { timeUnit, modelNoise } = setup.options;
  const settings: [string, unknown][] = [
    ["method", setup.method.name],
    ...methodSettings(setup),
    ...Object.entries({ members, seed, iau, modelNoise: brief(modelNoise) }),
    // The start is not compared, since a service may give "now" each time. The checkpoint's own time holds.
    ["timeUnit", timeUnit === "milliseconds" ? undefined : timeUnit],
    ...[...setup.layout.periods].map(([field, period]): [string, unknown] => [`fields.${field}.circular`, period]),
    ...Object.entries(inflation ?? {}).map(([key, value]): [string, unknown] => [
      `inflation.${key}`,
      value === (key === "factor" ? 1 : 0) ? undefined : value,
    ]),
    ...Object.entries(bounds).map(([field, value]): [string, unknown] => [`bounds.${field}`, value]),
    ["observeFirst", observeFirst || undefined],
    ["syntheticObservations", syntheticObservations || undefined],
    ["fields", Object.keys(setup.layout.ranges)],
    ["observations", setup.types.map(({ name }) => name)],
    ...setup.types.flatMap(({ name, localization, updates, outlierThreshold, distribution, circular }) =>
      Object.entries({ ...localization, updates, outlierThreshold, distribution, circular }).map(
        ([key, value]): [string, unknown] => [`obsTypes.${name}.${key}`, value],
      ),
    ),
  ];
  return Object.fromEntries(
    settings.flatMap(([key, value]) => (value === undefined ? [] : [[key, textOf(value) as string]])),
  );
}

export function requireSameSetup(setup: CheckedSetup): void {
  const { communicator, layout, options, types } = setup;
  const { subdomains, checkpoint } = options;
  if (communicator.size === 1) return;
  const own = {
    ...identityOf(setup),
    // A subdomain's control vector may be its own.
    ...(subdomains && { modelNoise: "", "method.controlSize": "", "method.ensembleControlSize": "" }),
    subdomains: String(subdomains),
    stateSize: subdomains ? "" : String(layout.size),
    diagnostics: options.diagnostics,
    replaceFailed: String(options.replaceFailed),
    startTime: String(textOf(options.startTime)),
    explainDomain: String(options.explainDomain),
    useGlobalObs: String(types.map(({ useGlobalObs }) => useGlobalObs)),
    checkpoint: String(textOf(checkpoint)),
  };
  const all = communicator.allGather<Identity>(own, "the set-up");
  const [key] = all.map((other) => firstDifference(all[0], other)).find(Boolean) ?? [];
  if (key) requireAgreement(communicator, all[communicator.rank][key] ?? "unset", `the setting ${key}`);
}
