// Real Open MPI. These fail, and are not skipped, where it is missing.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { readTextMatrix } from "pdaf-ts";
import { describe, expect, test } from "vitest";
import { testCases } from "../core/ranks/compare.ts";
import { interrupt, manifestIn } from "../support/crashes.ts";
import { mpirun, onRanks } from "../support/mpi.ts";
import { expectClose } from "../support/numbers.ts";
import { cli, execute, MAIN, scratch } from "../support/process.ts";
import { runRing } from "../support/ring.ts";

const RANK = ["--import", "tsx", "test/mpi/rank.ts"];
const RUN = [MAIN, "run", "test/core/forecast/ring-module.ts"];

describe.each([2, 3])("%i ranks give what one process does", (ranks) => {
  const runAll = async () => {
    const file = join(scratch(), "outcomes.json");
    expect(await onRanks(ranks, [...RANK, "cases", file])).toMatchObject({ code: 0, stderr: "" });
    return JSON.parse(readFileSync(file, "utf8"));
  };
  let outcomes: ReturnType<typeof runAll>;
  testCases(() => (outcomes ??= runAll()));
});

test.each([
  ["online -filtertype 7 -cradius 5 -locweight 2 -forget 0.9", 0],
  ["online -filtertype 11 -cradius 5 --two-fields", 0],
  ["offline -filtertype 6", 1e-10],
  ["offline -filtertype 200 -subtype 3 -type_opt 3 -cradius 5 --set tolerance=1e-13", 1e-10],
])("the tutorial's files are the same on 1, 2 and 3 ranks: %s", async (flags, tolerance) => {
  const words = (out: string) => ["tutorial", ...flags.split(" "), "-assim_B", "T", "-assim_C", "T", "--out", out];
  const fields = (out: string) =>
    Promise.all(readdirSync(out).flatMap((name) => (name.endsWith(".txt") ? [readTextMatrix(join(out, name))] : [])));
  const alone = scratch();
  const { stdout } = await cli(words(alone));
  expect((await fields(alone)).length).toBeGreaterThan(9);
  for (const ranks of [1, 2, 3]) {
    const out = scratch();
    expect(await onRanks(ranks, [MAIN, ...words(out)])).toEqual({
      code: 0,
      stdout: stdout.replace(alone, out),
      stderr: "",
    });
    expectClose(await fields(out), await fields(alone), tolerance);
  }
});

const TWIN = "twin lorenz96 --members 8 --forget 0.9 --rotation random --json".split(" ");

test("twin prints one process's scores once, and writes its report", async () => {
  const words = [...TWIN, "--cycles", "100", "--report", join(scratch(), "report.html")];
  const [spread, alone] = [await onRanks(3, [MAIN, ...words]), await cli(words)].map(({ stdout }) =>
    JSON.parse(stdout),
  );
  expect(spread).toMatchObject({ ranks: 3, rmseAnalysis: expect.closeTo(alone.rmseAnalysis, 12) });
});

test("twin goes on after Ctrl-C, on another number of ranks", async () => {
  const [broken, unbroken] = [scratch(), scratch()];
  const words = (folder: string, cycles: number) => [
    ...TWIN,
    "--cycles",
    `${cycles}`,
    "--checkpoint",
    folder,
    "--resume",
  ];
  for (const ranks of [3, 2])
    await interrupt([...mpirun(ranks), process.execPath, MAIN, ...words(broken, 1e6)], broken, "SIGINT", 20);
  expect(manifestIn(broken).parts).toHaveLength(2);
  const cycles = manifestIn(broken).analyses + 10;
  for (const folder of [broken, unbroken]) await cli(words(folder, cycles));
  expect(manifestIn(broken).parts).toEqual(manifestIn(unbroken).parts);
});

test.each([
  [{}, "2"],
  [{ coupling: "parallel" }, "2"],
  [{ split: true, coupling: "parallel" }, "1"],
] as const)("run takes the same module to ranks and threads: %j", async (ring, threads) => {
  const out = join(scratch(), "out.json");
  const { code, stdout } = await onRanks(2, [...RUN, "--threads", threads], { RING: JSON.stringify({ ...ring, out }) });
  expect([code, stdout.trim().split("\n").length]).toEqual([0, 3]);
  expect(JSON.parse(readFileSync(out, "utf8"))).toEqual((await runRing(ring)).states);
});

test("a forecast thread knows its rank", async () => {
  const log = join(scratch(), "log.txt");
  await onRanks(2, [...RUN, "--threads", "2"], { RING: JSON.stringify({ log }) });
  const places = new Set(
    readFileSync(log, "utf8")
      .trim()
      .split("\n")
      .map((line) => line.replace(/ \d+ /, " on ")),
  );
  expect([...places].sort()).toEqual([0, 1, 2, 3, 4, 5, 6].map((member) => `${member} on ${member % 2}`));
});

test("a message of more than 2 GiB arrives whole", async () => {
  expect(await onRanks(2, [...RANK, "large"])).toEqual({ code: 0, stdout: "true,true\n", stderr: "" });
});

test.each([
  [RUN, "throw", /^pdaf-ts: The model threw: boom \(advance, step 0, member 1, rank 1\)\n(?![^]*boom)/],
  [RUN, "stuck", /Rank 1 failed: The model threw: boom/],
  [RUN, "exit", /The process ended with exit code 3 \(rank 1\)/],
  [[...RANK, "uncaught"], "", /nobody catches this/],
  [[...RANK, "returns"], "", /out of step: rank 0 is at the test's meeting, but rank 1 at its end/],
  [[...RANK, "killed"], "", /signal 9/],
])("a failure ends all ranks, and is shown: %j %s", async (args, fault, message) => {
  const { code, stderr } = await onRanks(3, args, { RING: JSON.stringify({ fault }) });
  expect({ code, stderr }).toEqual({ code: expect.toBeOneOf([1, 3, 137]), stderr: expect.stringMatching(message) });
});

test("MPICH's launcher and its library are refused by name", async () => {
  const words = [MAIN, "twin", "lorenz63"];
  const launched = await execute([
    "mpirun.mpich",
    "-launcher",
    "fork",
    "-hosts",
    "localhost",
    "-np",
    "2",
    process.execPath,
    ...words,
  ]);
  expect(launched).toMatchObject({ code: 1, stderr: expect.stringMatching(/started by MPICH's launcher/) });
  const loaded = await onRanks(2, words, { PDAF_TS_LIBMPI: "libmpich.so.12" });
  expect(loaded).toMatchObject({ code: 1, stderr: expect.stringMatching(/The MPI library is "MPICH/) });
});

test("the shallow-water example has the same bits on two ranks", async () => {
  const [alone, spread] = [scratch(), scratch()];
  const words = (folder: string) => ["run", "tutorial/shallow-water/setup.ts", "--checkpoint", folder];
  expect(await cli(words(alone))).toMatchObject({ code: 0, stderr: "" });
  expect(await onRanks(2, [MAIN, ...words(spread)])).toMatchObject({ code: 0, stderr: "" });
  /** Each part's file holds its run of elements, for one member after the other. */
  const membersIn = (folder: string) => {
    const parts: { name: string; size: number }[] = JSON.parse(readFileSync(join(folder, "checkpoint.json"), "utf8"))
      .contents.parts;
    return Array.from({ length: 32 }, (_, j) =>
      parts
        .map(({ name, size }) => readFileSync(join(folder, name)).toString("hex", 8 * j * size, 8 * (j + 1) * size))
        .join(""),
    );
  };
  expect(membersIn(alone)[31].length).toBeGreaterThan(16 * 1000);
  expect(membersIn(spread)).toEqual(membersIn(alone));
});
