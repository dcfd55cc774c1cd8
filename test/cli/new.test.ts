// test/package tries the scaffolds in real installations. These tests need no network.
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { addObsType } from "../../cli/scaffold/obs-type.ts";
import { cli, node, ROOT, scratch } from "../support/process.ts";

async function project(template = "flexible") {
  const folder = join(scratch(), "My Model");
  expect(
    (await cli(["new", "project", folder, "--template", template, "--from", 'git+https://example.org/a"b.git'])).code,
  ).toBe(0);
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/pdaf-ts"));
  symlinkSync(join(ROOT, "node_modules/@types"), join(folder, "node_modules/@types"));
  return folder;
}

const read = (...path: string[]) => readFileSync(join(...path), "utf8");

test("awkward names give code that compiles, registers itself and passes the checks", async () => {
  const folder = await project();
  for (const words of [
    "obs sea-ice --correlated",
    "obs SST --operator average",
    "obs 2m_temp --operator custom --variational",
    "obs class --own-product",
    "obs a__b",
    "filter 3-step",
  ]) {
    expect(await cli(`new ${words}`, folder)).toMatchObject({ code: 0, stderr: "" });
  }
  expect(await node([join(ROOT, "node_modules/typescript/bin/tsc"), "--noUnusedLocals"], folder)).toMatchObject({
    code: 0,
    stdout: "",
  });
  const { code, stdout } = await cli("check src/setup.ts --json", folder);
  const reached = JSON.parse(stdout).filter(({ test }: { test: string }) => test === "reach");
  expect([code, reached.length]).toEqual([0, 6]);
  expect(JSON.parse(read(folder, "package.json"))).toMatchObject({
    name: "my-model",
    dependencies: { "pdaf-ts": 'git+https://example.org/a"b.git' },
  });
  expect(read(folder, "src/observations/2m_temp.ts")).not.toMatch(/#if|#endif|OBSTYPE|__/);
});

test("a name with a path or code in it is refused, and nothing is written", async () => {
  const folder = scratch();
  expect(await cli("new obs ../evil", folder)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("cannot be a name"),
  });
  for (const name of ["a/b", "a.b", 'x");process.exit();//', "two words", "", "_", "$&", "x".repeat(65)])
    await expect(addObsType(name, {}, folder)).rejects.toThrow("cannot be a name");
  expect((await cli("new filter lestkf", folder)).stderr).toMatch(/built-in/);
  expect((await cli("new project p --from ./missing.tgz", folder)).stderr).toMatch(/does not exist/);
  expect(readdirSync(folder)).toEqual([]);
});

test("nothing is overwritten without --force, and nothing is registered twice", async () => {
  const folder = await project("3dvar");
  writeFileSync(join(folder, "src/observations/stations.ts"), "mine");
  expect((await cli("new obs stations", folder)).stderr).toMatch(/exist already.*--force/);
  expect((await cli(["new", "project", folder])).stderr).toMatch(/exist already/);
  expect((await cli("new obs Sta-tions --force", folder)).stderr).toMatch(/too like "stations"/);
  expect([read(folder, "src/observations/stations.ts"), existsSync(join(folder, "vendor"))]).toEqual(["mine", false]);

  expect((await cli("new obs stations --force --operator custom", folder)).code).toBe(0);
  expect(read(folder, "src/observations/stations.ts")).toContain("obsOpAdj");
  expect(read(folder, "src/observations.ts").match(/obsStations/g)).toHaveLength(1);
});

test("check exits with 1 for a faulty set-up, a module that throws and one that exports none", async () => {
  const folder = await project();
  writeFileSync(
    join(folder, "src/setup.ts"),
    read(folder, "src/setup.ts").replace(
      "model.tracer.set(fields.tracer)",
      "model.tracer.set(fields.tracer.toReversed())",
    ),
  );
  expect(await cli("check src/setup.ts", folder)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/FAILED +round trip/),
  });
  writeFileSync(join(folder, "throws.ts"), 'const why: string = "no licence"; throw new Error(why);');
  expect(await cli("check throws.ts", folder)).toMatchObject({
    code: 1,
    stderr: "pdaf-ts: Cannot load throws.ts: no licence\n",
  });
  expect((await cli("check src/grid.ts", folder)).stderr).toMatch(/must export the set-up/);
});

test("check loads TypeScript outside a package of ES modules", async () => {
  const folder = scratch();
  writeFileSync(
    join(folder, "a.ts"),
    'export default async () => ({ method: "estkf" as const, members: 2, stateSize: 1, callbacks: { initEnsemble: (m: any) => m.state.fill(m.member) } });',
  );
  expect(await cli("check a.ts", folder)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("0 of 1 checks failed"),
  });
});

test("new obs --csv fits a file's header, whatever its words, and the project then runs on that file", async () => {
  const folder = await project();
  const value = 'tracer ");throw 1;// ${x} $& THE_FILE __a';
  const rows = ["2024-05-13 06:00;A;3;4;0,5;0,1", "2024-05-13 06:00;B;9;2;0,25;0,1", "2024-05-13 09:00;A;3;4;0,75;0,2"];
  writeFileSync(
    join(folder, "50% #1.csv"),
    [`Time;Station;x;y;"${value.replaceAll('"', '""')}";error`, ...rows].join("\r\n"),
  );
  expect(await cli(["new", "obs", "moorings", "--csv", "50% #1.csv"], folder)).toMatchObject({ code: 0, stderr: "" });
  const setup = read(folder, "src/setup.ts")
    .replace("syntheticObservations: true", "startTime: schedule.startTime")
    .replace(/nextObservation: .*/, "nextObservation: schedule.nextObservation,");
  writeFileSync(join(folder, "src/setup.ts"), `import { schedule } from "./observations/moorings.ts";\n${setup}`);
  expect(await node([join(ROOT, "node_modules/typescript/bin/tsc"), "--noUnusedLocals"], folder)).toMatchObject({
    code: 0,
    stdout: "",
  });
  expect(await cli("run src/setup.ts --checkpoint saved", folder)).toMatchObject({ code: 0 });
  const results = read(folder, "saved/checkpoint-results.jsonl")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(results).toMatchObject([
    { time: Date.UTC(2024, 4, 13, 6), observations: { moorings: { used: 2, errorVariance: expect.closeTo(0.01, 9) } } },
    { time: Date.UTC(2024, 4, 13, 9), observations: { moorings: { used: 1 } } },
  ]);
});
