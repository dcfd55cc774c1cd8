// test/external checks the NetCDF layouts against ncgen and ncdump. These tests use the example's files.
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { parse as parseCsv } from "csv-parse/sync";
import { openEnsemble } from "pdaf-ts/files";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { analyzeFiles } from "../../cli/analyze/run.ts";
import { withNetcdf } from "../../plugins/formats/netcdf/open.ts";
import { readValues } from "../../plugins/formats/netcdf/packing.ts";
import { expectClose, range } from "../support/numbers.ts";
import { cli, ROOT, scratch } from "../support/process.ts";
import { meanOf } from "../support/reference.ts";

const YAML = readFileSync(join(ROOT, "tutorial/files/run.yaml"), "utf8");

function example(yaml = YAML) {
  const folder = scratch(ROOT);
  cpSync(join(ROOT, "tutorial/files"), folder, { recursive: true });
  writeFileSync(join(folder, "run.yaml"), yaml);
  return folder;
}

const variable = (file: string, name: string) =>
  withNetcdf(file, ({ variables }) => [...readValues(variables.get(name)!)]);
const feedback = (folder: string) =>
  parseCsv<Record<string, string>>(readFileSync(join(folder, "out/feedback-ships.csv")), { columns: true });

test("the example runs, and its outputs agree with each other", async () => {
  const folder = example();
  writeFileSync(join(folder, "ships.csv"), '"=HYPERLINK(""x"",1)",0,180,28.5,0.3\n', { flag: "a" });
  expect(await cli("analyze run.yaml --out out --report out/report.html", folder)).toMatchObject({
    code: 0,
    stderr: "",
  });
  const meanIn = async (place: string) =>
    meanOf(
      (await Promise.all(range(12).map((k) => variable(join(folder, place, `member_${k + 1}.nc`), "sst")))).map(
        (state) => state.map((value) => value || 0),
      ),
    );
  const [forecast, analysis] = [await meanIn("."), await meanIn("out")];
  const increment = await variable(join(folder, "out/statistics.nc"), "sst_increment");
  expect(increment.map(Number.isNaN)).toEqual(forecast.map((value) => value === 0));
  expectClose(
    increment.map((value) => value || 0),
    analysis.map((value, i) => value - forecast[i]),
    5e-4,
  );

  const rows = feedback(folder);
  const last = rows.at(-1)!;
  expect(last).toMatchObject({ stationIdentification: `'=HYPERLINK("x",1)`, flag: "0", reason: "used" });
  expectClose(
    [Number(last.hofxForecast), Number(last.hofxAnalysis)],
    [forecast[10 * 48 + 24], analysis[10 * 48 + 24]],
    5e-4,
  );
  expect(new Set(rows.map(({ flag, reason }) => `${flag} ${reason}`))).toEqual(
    new Set(["0 used", "10 missing", "12 bounds check", "15 on land", "15 outside the grid", "19 background check"]),
  );
  expect(readFileSync(join(folder, "out/report.html"), "utf8")).toContain("sst: increment");
});

test("a module adds an observation type, a function and a method", async () => {
  const filter =
    "      - filter: Bounds Check\n        test variables: [ObsFunction/Southness]\n        maxvalue: 0\n    obs function: ObsFunction/Southness\nmodule: mine.ts\n";
  const folder = example(YAML.replace("name: lestkf\n  forget: 0.95", "name: mine") + filter);
  writeFileSync(
    join(folder, "mine.ts"),
    `
    import { weightedSum } from "pdaf-ts";
    import { defineObsFunction, type EnsembleFiles } from "pdaf-ts/files";
    import { defineMethod, TOKENS } from "pdaf-ts/plugin";
    export const obsFunctions = [defineObsFunction({ name: "Southness", options: {}, compute: (_, { table }) => [table.numbers("MetaData/latitude").map((north) => -north)] })];
    export const plugins = [{ name: "p", methods: [defineMethod({ name: "mine", options: {}, create: (_, injector) => injector.select(TOKENS.methods, "estkf", []) })] }];
    export function observations(ensemble: EnsembleFiles) {
      const place = ensemble.locate("ssh", 180, -60);
      if (typeof place === "string") throw new Error(place);
      return [{ name: "gauge", initDimObs: () => ({ values: [0.25], stdDev: 1e-6, operator: weightedSum([place.indices], [place.weights]) }) }];
    }`,
  );
  expect(await cli("analyze run.yaml --out out", folder)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("gauge: 1 used"),
  });
  expectClose((await variable(join(folder, "out/statistics.nc"), "ssh_mean"))[18 * 48 + 24], 0.25, 1e-6);
  expect(feedback(folder).filter((row) => Number(row["ObsFunction/Southness"]) > 0 && row.flag === "0")).toEqual([]);
});

test.each([
  ["ensemble:", "ensembel:", /run.yaml, line 6: Option ensembel: unknown key. Valid keys: version, method, ensemble/],
  ["name: lestkf", "name: lestfk", /line 4: .*Valid methods/],
  ["member_*", "membre_*", /line 7: .*no file matches/],
  [": sst }", ": temp }", /line 12: .*"temp" is not in the state. Valid variables: sst, ssh/],
  ["cutoff:", "radius:", /line 13: .*localization.radius: unknown key. Valid keys: distance, weight/],
  ["absolute threshold", "absolute treshold", /line 19: .*unknown key/],
  [
    "minvalue: -3",
    "where: [{ variable: MetaData/depth, minvalue: 0 }]",
    /line 16: .*no variable MetaData\/depth. It has: /,
  ],
  ["version: 1", "version: &a [*a]", /nests deeper than the limit of 64/],
  ["file: ships.csv", "file: member_1.nc", /member_1.nc is not an IODA file/],
])("%s → %s is refused with its place, in a dry run too", async (right, wrong, message) => {
  const folder = example(YAML.replace(right, wrong));
  const refusal = expect.objectContaining({
    name: expect.stringMatching(/^(Input|Option)Error$/),
    message: expect.stringMatching(message),
  });
  for (const flags of [{ out: join(folder, "out") }, { dryRun: true }])
    await expect(analyzeFiles(join(folder, "run.yaml"), flags)).rejects.toEqual(refusal);
  expect(existsSync(join(folder, "out"))).toBe(false);
});

test("a random method asks for a seed, and a new one gives new perturbations", async () => {
  const folder = example(YAML.replace("lestkf", "enkf"));
  const stderrOf = async (flags: string) => (await cli(`analyze run.yaml ${flags}`, folder)).stderr;
  expect(await Promise.all(["--out a", "--out b --seed 1"].map(stderrOf))).toEqual([
    expect.stringMatching(/its own --seed/),
    "",
  ]);
  expect(await variable(join(folder, "a/member_1.nc"), "ssh")).not.toEqual(
    await variable(join(folder, "b/member_1.nc"), "ssh"),
  );
});

test("a dry run writes nothing, and inputs are overwritten only on request", async () => {
  const folder = example();
  symlinkSync(".", join(folder, "here"));
  const contents = () =>
    readdirSync(folder).map((file) => (file === "here" ? "" : readFileSync(join(folder, file), "latin1")));
  const before = contents();
  expect(await cli("analyze run.yaml --out out --report r.html --dry-run", folder)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/12 members.*MB of memory[^]*0 of 4 checks failed/),
  });
  expect((await cli("analyze run.yaml --out here", folder)).stderr).toMatch(/member_1.nc would overwrite an input/);
  expect((await cli("analyze run.yaml --out out --report ships.csv --overwrite-inputs", folder)).stderr).toMatch(
    /ships.csv would overwrite an input/,
  );
  expect(contents()).toEqual(before);
  const forecast = readFileSync(join(folder, "member_3.nc"));
  expect((await cli("analyze run.yaml --out . --overwrite-inputs", folder)).code).toBe(0);
  expect(readFileSync(join(folder, "member_3.nc"))).not.toEqual(forecast);
});

test("members come in numeric order, and the state leaves land out", async () => {
  const { inputs, setup } = await openEnsemble(
    { files: "member_*.nc", variables: ["ssh"] },
    join(ROOT, "tutorial/files"),
  );
  expect(inputs.map((file) => Number(/(\d+)\.nc/.exec(file)![1]))).toEqual(range(12).map((k) => k + 1));
  expect(setup.fields).toEqual({ ssh: (await variable(inputs[0], "ssh")).filter(Number.isFinite).length });
});

test("the published JSON Schema is current, takes the example, and refuses typing errors", async () => {
  const schema = JSON.parse(readFileSync(join(ROOT, "docs/run.schema.json"), "utf8"));
  expect(schema).toEqual(JSON.parse((await cli("analyze --schema")).stdout));
  const validate = new Ajv({ strict: false }).compile(schema);
  const edits = [
    ["", ""],
    ["forget", "forgett"],
    ["Bounds Check", "Bounds"],
    ["cutoff:", "weight: gauss, cutoff:"],
    ["files:", "file:"],
  ];
  expect(edits.map(([right, wrong]) => validate(parse(YAML.replace(right, wrong))))).toEqual([
    true,
    false,
    false,
    false,
    false,
  ]);
});
