// What every method owes to a description: masks, updates, parameters, and the same answer however it is shared out.
import { checkSetup, createAssimilation, ensembleMean, ensembleSpread } from "pdaf-ts";
import { afterAll, expect, test } from "vitest";
import { expectClose, flat, range } from "../../support/numbers.ts";
import { ENSEMBLE_METHODS } from "../../support/problems.ts";
import { scratch } from "../../support/process.ts";
import { startRanks } from "../ranks/in-threads.ts";
import { runSea, type Sea, seaOf } from "./sea.ts";

const covariance = { name: "diffusion", length: 2, verticalLength: 8, stdDev: 0.5 };
const methodOf = (name: string, options: object = {}) => ({
  name,
  ...(/^(hyb)?3dvar/.test(name) && { covariance }),
  ...options,
});
const run = (sea: Sea) => runSea(undefined, sea);
const METHODS = [...ENSEMBLE_METHODS, "esmda", "ienks"];

const SETUPS: [string, object][] = [
  ...METHODS.map((name): [string, object] => [name, { method: methodOf(name, { forget: 0.8 }) }]),
  ["3dvar", { method: methodOf("3dvar"), members: 1 }],
  ["noise", { method: { name: "pf", noise: "constant", noiseAmplitude: 1 } }],
  ["a smoother", { method: { name: "estkf", lag: 1 } }],
  ["a fixed covariance", { method: { name: "lestkf", perturbations: "fixed-covariance" } }],
  ["IAU", { iau: { steps: 2 } }],
  ["bounds", { method: "esmda", bounds: { salt: { lower: 0 } } }],
  ["inflation", { inflation: { rtpp: 0.3, rtps: 0.3, adaptive: true, factor: 1.1, minSpread: 0.9 } }],
];

test.each(SETUPS)("%s neither reads nor changes a masked element", async (_, options) => {
  const setup = { ...options, diagnostics: "full" };
  const fill = (member: number) => [-1e36, Infinity, NaN, 0, 7, -3][member];
  const [calm, wild] = [
    await run({ setup, online: true, land: () => 5 }),
    await run({ setup, online: true, land: fill }),
  ];
  expect({ ...wild, land: [] }).toEqual({ ...calm, land: [] });
  expect(flat([wild.salt, wild.h, wild.drag]).every(Number.isFinite)).toBe(true);
  // A model that carries one state for all members has only the first one's land.
  const landOf = (member: number) => fill(JSON.stringify(options).includes("fixed") ? 0 : member);
  for (const members of wild.land)
    expect(members).toEqual(members.map((land, member) => land.map(() => landOf(member))));
  expect(wild.results[0].observations).toMatchObject({
    floats: { used: 3, leftOut: { masked: 1, outside: 0, outlier: 0 } },
    gauges: { used: 2, leftOut: { masked: 1, outside: 0, outlier: 0 } },
  });
  expect(wild.warnings).toEqual(range(2).map(() => expect.stringContaining("lean on masked elements")));
});

test.each(["lestkf", "ensrf", "hyb3dvar-lestkf"])("a sound description passes the checks of %s", async (name) => {
  const checks = await checkSetup(seaOf({ setup: { method: methodOf(name) } }).setup);
  expect(checks.filter(({ status }) => status !== "passed")).toEqual([]);
  expect(checks.filter(({ test }) => test === "reach")).toHaveLength(2);
});

test.each(METHODS)("with %s, a field gets the analysis of just the types that update it", async (name) => {
  const setup = { method: methodOf(name, { forget: 0.9 }), inflation: { rtps: 0.4 } };
  const without = (type: string) => run({ setup, types: { [type]: { assimilate: false } } });
  const mixed = await run({
    setup,
    types: { floats: { updates: ["salt", "drag"] }, gauges: { updates: ["h", "drag"] } },
  });
  expectClose(mixed.salt, (await without("gauges")).salt, 0);
  expectClose(mixed.h, (await without("floats")).h, 0);
  expectClose(mixed.drag, (await run({ setup })).drag, 0);
  const only = await run({ setup, types: { floats: { updates: ["drag"] }, gauges: { updates: ["drag"] } } });
  const warnings = only.warnings.filter((warning) => !/(seik|netf) mixes the members/.test(warning));
  expect({ ...only, warnings, results: [] }).toEqual({
    ...(await run({ setup: { method: "none" } })),
    drag: mixed.drag,
    results: [],
  });
});

test("a method that runs the model again changes the other fields only through the model", async () => {
  const types = { floats: { updates: ["drag"] }, gauges: { updates: ["drag"] } };
  const { setup, advance, keys } = seaOf({ setup: { method: "esmda" }, types });
  const starts: number[][] = [];
  const distributeState: typeof setup.callbacks.distributeState = (call) => {
    if (call.step === 0 && call.member === 0) starts.push([...call.state]);
    return setup.callbacks.distributeState!(call);
  };
  await (await createAssimilation({ ...setup, callbacks: { ...setup.callbacks, distributeState } })).run(advance);
  expect(new Set(starts.map((state) => String(state.slice(0, -1)))).size).toBe(1);
  expect(new Set(starts.map((state) => state[keys.length - 1])).size).toBe(5);
  await expect(run({ setup: { method: "esmda" }, online: true, types: { floats: types.floats } })).rejects.toThrow(
    "same updates",
  );
});

test.each(["lestkf", "pf"])("each field takes its own inflation and least spread, after %s", async (method) => {
  const fields = { h: { factor: 1, rtps: 1 }, drag: { minSpread: 3 } };
  const [forecast, bare, inflated] = await Promise.all(
    [{ method: "none" }, { method }, { method, inflation: { factor: 1.5, fields } }].map((setup) => run({ setup })),
  );
  for (const name of ["salt", "h", "drag"] as const)
    expectClose(ensembleMean(inflated[name][0]), ensembleMean(bare[name][0]));
  expectClose(
    ensembleSpread(inflated.salt[0]),
    ensembleSpread(bare.salt[0]).map((spread) => 1.5 * spread),
  );
  if (method === "lestkf") expectClose(ensembleSpread(inflated.h[0]), ensembleSpread(forecast.h[0]));
  expectClose(ensembleSpread(inflated.drag[0]), 3);
  await expect(run({ setup: { inflation: { fields: { x: {} } } } })).rejects.toThrow(
    "inflation.fields.x: no such field",
  );
});

test("a checkpoint keeps the land, and refuses another mask", async () => {
  const checkpoint = { folder: scratch(), resume: true };
  const first = await run({ setup: { checkpoint }, online: true });
  expect({ ...(await run({ setup: { checkpoint }, online: true })), warnings: [] }).toEqual({ ...first, warnings: [] });
  const { setup } = seaOf({ setup: { checkpoint } });
  const fields = { ...setup.fields, h: { ...(setup.fields!.h as object), mask: undefined } };
  await expect(createAssimilation({ ...setup, fields } as typeof setup)).rejects.toThrow("the masks' checksum");
});

const ranks = startRanks(2);
afterAll(() => ranks.stop());
const restricted = { floats: { updates: ["salt", "drag"], useGlobalObs: false }, gauges: { useGlobalObs: false } };

test.each(["lestkf", "lknetf", "ensrf", "estkf"])(
  "%s gives the same bits on threads, ranks and subdomains",
  async (method) => {
    for (const types of [{}, restricted]) {
      const sea = { setup: { method }, online: true, types };
      const { salt, h, drag } = await run(sea);
      expect(await run({ ...sea, setup: { method, threads: 2 } })).toMatchObject({ salt, h, drag });
      for (const split of [false, true]) {
        const [{ value }] = await ranks.call(new URL("sea.ts", import.meta.url), "runSea", { ...sea, split });
        // Each subdomain has its own copy of the parameter.
        const copies = drag.map((members) => members.map(([one]) => (split ? [one, one] : [one])));
        expect(value).toMatchObject({ salt, h, drag: copies });
      }
    }
  },
);
