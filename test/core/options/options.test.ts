import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createAssimilation, OptionError, type Plugin, readOptions } from "pdaf-ts";
import { defineMethod, provide, token, TOKENS, z } from "pdaf-ts/plugin";
import { expect, test } from "vitest";
import { analyze, type Changes, lineProblem, lineSetup, methodNamed, pointType } from "../../support/problems.ts";
import { scratch } from "../../support/process.ts";

const { ensemble, places, values, size } = lineProblem();
const types = [pointType("buoys", places, values)];

function yamlFile(contents: string | Buffer) {
  const file = join(scratch(), "run.yaml");
  writeFileSync(file, contents);
  return file;
}

test.each<[object, RegExp]>([
  [{ method: "lestfk" }, /method.name: "lestfk" is unknown. Valid methods: estkf, lestkf/],
  [{ method: { name: "lestkf", forgett: 1 } }, /method.forgett: unknown key. Valid keys: name, forget, rotation/],
  [{ method: { name: "estkf", adaptiveForget: "local" } }, /"local" is not one of: none \(0\), global \(1\)/],
  [{ method: { name: "lestkf", forget: "0.9" } }, /method.forget: expected number, but got "0.9"/],
  [{ method: { name: "lestkf", forget: NaN } }, /method.forget/],
  [{ method: { filtertype: 14 } }, /14 is unknown. Valid: 1 \(seik\), 2 \(enkf\)/],
  [{ method: { filtertype: 13, subtype: 2 } }, /Valid: 0 \(ensrf\), 1 \(eakf\)/],
  [{ method: { filtertype: 11, subtype: 1, order: "sync" } }, /subtype 1 already sets it to "hkn"/],
  [{ method: { name: "en3dvar-estkf", minimizer: "newton" } }, /Valid minimizers: lbfgs, cg, cg-plus/],
  [{ method: { name: "pf", noiseAmplitude: 1 } }, /only they use one/],
  [{ method: "3dvar" }, /needs members: 1/],
  [{ thread: 2 }, /thread: unknown key. Valid keys: .*threads/],
  [{ threads: 0 }, /threads/],
  [{ version: 2 }, /this release reads version 1/],
  [{ iau: { steps: 2, weights: [1] } }, /iau.steps/],
  [{ obsTypes: { bouys: {} } }, /no such observation type. Valid types: buoys/],
  [{ fields: { a: 5 } }, /it is 12, but the fields add up to 5/],
  [{ fields: { 2: 12 } }, /must not be a number/],
  [{ method: "estkf", explainDomain: 0 }, /has no local domains/],
  [{ callbacks: { collect: () => 0 } }, /callbacks.collect: unknown key. Valid keys: initEnsemble, collectState/],
  [{ observations: [...types, ...types] }, /two types are named "buoys"/],
  [
    { method: "ensrf", obsTypes: { buoys: { localization: { cutoff: 1, weight: 3 } } } },
    /cannot use regulated weights/,
  ],
])("%j is refused", async (changes, message) => {
  const error = await createAssimilation(lineSetup(ensemble, types, changes as Changes)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(OptionError);
  expect(error.message).toMatch(message);
});

test.each([
  [1, 0, "seik"],
  [2, 1, "enkf"],
  [3, 0, "lseik"],
  [4, 1, "etkf"],
  [5, 0, "letkf"],
  [6, 0, "estkf"],
  [7, 0, "lestkf"],
  [8, 0, "lenkf"],
  [9, 0, "netf"],
  [10, 0, "lnetf"],
  [11, 0, "lknetf", { hybridRule: "linear" }],
  [11, 1, "lknetf", { order: "hkn", hybridRule: "linear" }],
  [11, 2, "lknetf", { order: "sync", hybridRule: "linear" }],
  [12, 0, "pf"],
  [13, 0, "ensrf"],
  [13, 1, "eakf"],
  [200, 1, "en3dvar-lestkf"],
  [200, 2, "en3dvar-estkf"],
  [200, 3, "hyb3dvar-lestkf"],
  [200, 4, "hyb3dvar-estkf"],
] as [number, number, string, object?][])(
  "filtertype %i, subtype %i is %s",
  async (filtertype, subtype, methodName, implied) => {
    const { name: _name, ...needed } = methodNamed(methodName, size) as { name: string };
    const byCode = await analyze(ensemble, types, { method: { filtertype, subtype, ...needed } });
    expect(byCode.members).toEqual(
      (await analyze(ensemble, types, { method: methodNamed(methodName, size, implied) })).members,
    );
  },
);

test("PDAF's default gives way to an option, and never reaches a method that is chosen by name", async () => {
  const membersBy = async (method: object) => (await analyze(ensemble, types, { method })).members;
  const fixed = await membersBy({ name: "lknetf", hybridRule: "fixed" });
  expect(await membersBy({ name: "lknetf" })).toEqual(fixed);
  expect(await membersBy({ filtertype: 11, hybridRule: 0 })).toEqual(fixed);
  expect(await membersBy({ filtertype: 11, hybridRule: undefined })).toEqual(
    await membersBy({ name: "lknetf", hybridRule: "linear" }),
  );
  expect(await membersBy({ filtertype: 11 })).not.toEqual(fixed);
});

const YAML =
  "# Größe\nversion: 1\nmethod:\n  name: lestkf\n  forget: 0.9\nmembers: 6\nobsTypes:\n  buoys:\n    localization: { cutoff: 2, weight: 1 }\n";

test.each([
  ["UTF-8", Buffer.from(YAML)],
  ["a byte-order mark and Windows line ends", Buffer.from(`\uFEFF${YAML.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", Buffer.from(`\uFEFF${YAML}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(YAML, "utf16le").swap16()],
  ["a comment in a Windows code page", Buffer.from(YAML, "latin1")],
])("YAML in %s gives what the same options give in code", async (_, bytes) => {
  const inCode = await analyze(ensemble, [{ ...types[0], localization: { cutoff: 2, weight: "exponential" } }], {
    method: { name: "lestkf", forget: 0.9 },
  });
  expect((await analyze(ensemble, types, await readOptions(yamlFile(bytes)))).members).toEqual(inCode.members);
});

test.each([
  [YAML.replace("forget", "forgett"), /run.yaml, line 5: Option method.forgett: unknown key/],
  [YAML.replace("weight: 1", "weight: gauss"), /line 9: .*"gauss" is not one of/],
  [YAML.replace("0.9", "0,9"), /line 5: .*expected number, but got "0,9"/],
  [`${YAML}members: 7\n`, /line 10: Map keys must be unique/],
  [YAML.replace("members: 6", "members: 1"), /line 6: .*at least 2 members/],
  ["method: [lestkf", /line 1: /],
  ["", /line 1: Options: expected object/],
  [Buffer.from(YAML.replace("buoys", "böjen"), "latin1"), /line 8: This text is not UTF-8/],
])("a fault in YAML is given with its line: %#", async (text, message) => {
  await expect(readOptions(yamlFile(text))).rejects.toThrow(message);
});

test("an outside plugin adds a method, a service and a type, to its own assimilation only", async () => {
  const AMOUNT = token<number>("amount");
  const nudge = defineMethod({
    name: "nudge",
    options: { times: z.number().default(1) },
    create: ({ times }, injector) => ({
      analyze: ({ ensemble }) => ensemble.members.forEach((state) => (state[0] += times * injector.get(AMOUNT))),
    }),
  });
  const plugin: Plugin = {
    name: "outside",
    methods: [nudge],
    observations: types,
    providers: [provide(AMOUNT, () => 10)],
  };
  const { members } = await analyze(ensemble, [], { method: { name: "nudge", times: 2 }, plugins: [plugin] });
  expect(members[0][0]).toBe(ensemble[0][0] + 20);
  await expect(analyze(ensemble, types, { method: { name: "nudge" } })).rejects.toThrow(/"nudge" is unknown/);
  await expect(analyze(ensemble, [], { plugins: [plugin, plugin] })).rejects.toThrow(/Two plugins both add "nudge"/);
});

test("a provider replaces the executor", async () => {
  let jobs = 0;
  const backwards = provide(TOKENS.executor, () => ({
    start: async () => undefined,
    close: async () => undefined,
    run: async ({ task, input, chunks }) => (jobs++, [task(input, () => --chunks)]),
  }));
  const { members } = await analyze(ensemble, types, { plugins: [{ name: "backwards", providers: [backwards] }] });
  expect(jobs).toBeGreaterThan(0);
  expect(members).toEqual((await analyze(ensemble, types)).members);
});
