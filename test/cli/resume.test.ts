import { join } from "node:path";
import { expect, test } from "vitest";
import { interrupt, manifestIn } from "../support/crashes.ts";
import { dice } from "../support/numbers.ts";
import { cli, MAIN, scratch } from "../support/process.ts";

const TWIN =
  "twin lorenz96 --members 8 --forget 0.9 --rotation random --set lag=1 --type_iau 1 --steps_iau 1 --json".split(" ");

test("a twin experiment that is killed at random moments, on any threads, ends with the bits of an unbroken one", async () => {
  const [broken, unbroken, random] = [scratch(), scratch(), dice(3)];
  const words = (folder: string, cycles: number) => [...TWIN, "--cycles", `${cycles}`, "--checkpoint", folder];
  for (const [k, signal] of (["SIGKILL", "SIGKILL", "SIGINT", "SIGKILL"] as const).entries()) {
    const flags = ["--resume", "--checkpoint-every", "1", "--threads", `${1 + (k % 2)}`];
    const command = [process.execPath, MAIN, ...words(broken, 1e6), ...flags];
    expect(await interrupt(command, broken, signal, random.between(0, 60))).toBe(signal);
  }
  const cycles = manifestIn(broken).analyses + 20;
  const runs = await Promise.all([cli([...words(broken, cycles), "--resume"]), cli(words(unbroken, cycles))]);
  const [scores, expected] = runs.map(({ stdout }) => ({ ...JSON.parse(stdout), seconds: 0, threads: 0 }));
  expect(scores).toEqual(expected);
  expect(manifestIn(broken).parts).toEqual(manifestIn(unbroken).parts);
});

test("twin refuses a checkpoint of another experiment, and reports on one that is complete", async () => {
  const folder = scratch();
  const run = (...flags: string[]) => cli([...TWIN, "--cycles", "5", "--checkpoint", folder, "--resume", ...flags]);
  await run();
  expect((await run("--error-variance", "2")).stderr).toMatch(/settings.errorVariance was 1, but is 2 now/);
  expect((await run("--cycles", "4")).stderr).toMatch(/has 5 cycles, more than the 4 to run/);
  expect(await run("--report", join(folder, "report.html"))).toMatchObject({ code: 0 });
  expect((await cli([...TWIN, "--resume"])).stderr).toMatch(/need --checkpoint/);
});
