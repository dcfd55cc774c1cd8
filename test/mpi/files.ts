// `analyze --mpi` beside one process.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { LON_LAT, over, prepare, table } from "../support/analyses.ts";
import { mpirun, onRanks } from "../support/mpi.ts";
import { ncdump } from "../support/ncgen.ts";
import { range } from "../support/numbers.ts";
import { cli, execute, MAIN, scratch } from "../support/process.ts";

const contentsOf = (folder: string) =>
  readdirSync(folder).map((name) => [
    name,
    name.endsWith(".nc") ? ncdump("-p", "9,17", join(folder, name)) : readFileSync(join(folder, name), "utf8"),
  ]);

async function expectSame(run: string, ranks: number) {
  const [alone, shared] = [scratch(), scratch()];
  const { stdout } = await cli(["analyze", run, "--out", alone]);
  expect(await onRanks(ranks, [MAIN, "analyze", run, "--mpi", "--out", shared])).toEqual({
    code: 0,
    stderr: "",
    stdout: stdout.replace(alone, shared),
  });
  expect(contentsOf(shared)).toEqual(contentsOf(alone));
}

test.each([2, 5])("%i ranks write the example's files with the bits of one process", (ranks) =>
  expectSame("tutorial/files/run.yaml", ranks),
);

const OPTIONS = {
  files: table("lon,lat", [0.5, 0.5], [2, 1]),
  observations: { stdDev: 3, localization: { cutoff: 200e3 } },
  options: { method: "lestkf" },
};
const grid = (dimensions: string, storage: string, values: unknown) =>
  `dimensions: member = 4; lon = 3; lat = 2; variables: ${LON_LAT} ${storage.replace("DIMS", dimensions)} data: lon = 0, 1, 2; lat = 0, 1; t = ${values};`;
const member = (f: number) =>
  grid(
    "lat, lon",
    "float t(DIMS);",
    range(6).map((i) => f ** (i + 1)),
  );

test("there may be more ranks than members", () => expectSame(join(prepare({ ...OPTIONS, member }), "run.yaml"), 4));

test("one file may hold all members", () => {
  const all = grid(
    "member, lat, lon",
    "double t(DIMS);",
    over([range(4), range(6)], (k, i) => Math.sin(k * i + k)),
  );
  const folder = prepare({
    ...OPTIONS,
    member,
    files: { ...OPTIONS.files, "all.nc": all },
    ensemble: { files: "all.nc" },
  });
  return expectSame(join(folder, "run.yaml"), 3);
});

test("if one rank cannot write, no file appears", async () => {
  const folder = prepare({
    ...OPTIONS,
    member: (f) =>
      grid(
        "lat, lon",
        `${f === 1 ? "byte" : "float"} t(DIMS);`,
        range(6).map(() => 100 * f),
      ),
    files: { "o.csv": "lon,lat,value\n0,0,300" },
  });
  const { code, stderr } = await onRanks(2, [MAIN, "analyze", join(folder, "run.yaml"), "--mpi"]);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/m1.nc: the analysis of t reaches/) });
  expect(readdirSync(join(folder, "out"))).toEqual([]);
});

test("without the flag, one rank may call it while the other is busy", async () => {
  const folder = prepare({ ...OPTIONS, member });
  const driver = 'if [ "$OMPI_COMM_WORLD_RANK" = 0 ]; then "$0" "$1" analyze run.yaml; fi';
  expect(await execute([...mpirun(2), "sh", "-c", driver, process.execPath, MAIN], folder)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/o: 2 used/),
  });
});
