import { afterAll, describe, expect, test } from "vitest";
import { expectClose } from "../../support/numbers.ts";
import { scratch } from "../../support/process.ts";
import { runRing } from "../../support/ring.ts";
import { testCases } from "./compare.ts";
import { startRanks } from "./in-threads.ts";
import { tinyState, tracking } from "./programs.ts";

const ranks = startRanks(3);
afterAll(() => ranks.stop());

const run = (name: string, ...args: unknown[]) => ranks.call(new URL("programs.ts", import.meta.url), name, ...args);
const values = async (replies: ReturnType<typeof run>) =>
  (await replies).map(({ value, error }) => (expect(error).toBeUndefined(), value!));

describe("three ranks give what one process does", () => {
  let all: Promise<never[]>;
  testCases(async () => (await (all ??= values(ranks.call(new URL("cases.ts", import.meta.url), "runCases"))))[2]);
});

test.each(["estkf", "ensrf", "pf", "en3dvar-estkf"])("%s copes with a rank that holds no element", async (method) => {
  expectClose((await values(run("tinyState", method)))[0], await tinyState(undefined, method), 1e-10);
});

test.each(["estkf", "esmda"])("%s predicts and updates on three ranks as in one process", async (method) => {
  expectClose((await values(run("tracking", method)))[1], await tracking(undefined, method), 1e-10);
});

test("the collectives keep the order of the ranks", async () => {
  expect((await values(run("collectives")))[2]).toEqual({
    gathered: [{ rank: 0 }, { rank: 1 }, { rank: 2 }],
    summed: [0, 3],
    exchanged: [[], [2, 2], [2, 2, 2, 2]],
  });
});

test("a rank loads only its own members, and holds only its part of them", async () => {
  expect(await values(run("shares", {}))).toEqual([
    { loaded: [0, 3, 6], offset: 0, length: 20, seen: 13 },
    { loaded: [1, 4], offset: 20, length: 20, seen: 13 },
    { loaded: [2, 5], offset: 40, length: 20, seen: 13 },
  ]);
});

test("useGlobalObs: false keeps distant observations from a subdomain", async () => {
  const obsTypes = { many: { useGlobalObs: false }, few: { useGlobalObs: false } };
  const seen = (await values(run("shares", { split: true, setup: { obsTypes } }))).map((share) => share["seen"]);
  // The last subdomain, points 22 to 29, is within 4 of the observations at 18, 19, 20, 0, 1 and 2.
  expect(seen[2]).toBeGreaterThanOrEqual(6);
  expect(Math.max(...seen)).toBeLessThan(13);
  const [global] = await values(run("runGiven", { split: true, setup: { obsTypes, method: "estkf" } }));
  expect(global["warnings"]).toContain('Every rank gets all observations of "many", as estkf needs them');
});

test.each([
  ["collectState", /^CallbackError: A callback threw: boom \(collectState, step 3, member 1, rank 1\)$/],
  ["initEnsemble", /boom \(initEnsemble, step 0, member 2, rank 2\)/],
  ["initDimL", /boom \(initDimL, step 3, domain 0, rank 2\)/],
  ["obsOp", /boom \(obsOp, observation type "many", step 3, member 0, rank 1\)/],
  ["lastCallback", /boom \(prePostStep, step 2, rank 1\)/],
  ["option", /^OptionError: Option seed: .*\(rank 1\)/],
  ["everywhere", /boom \(nextObservation, step 0\)$/],
  ["members", /differ in the setting members: rank 0 has "?7"?, but rank 2 has "?8/],
  ["schedule", /differ in the steps to the next analysis: rank 0 has 3, but rank 1 has null/],
  ["observations", /differ in their observations.*subdomains: true/],
  ["coords", /differ in their observations/],
  ["overlap", /element 0 is in two domains/],
  ["g2lState", /g2lState: it needs every member's whole state/],
  ["control", /method.control: a covariance of a subdomain needs it/],
  ["gather", /out of step: rank 0 is at the gathering of a state, but rank 1 at the steps/],
])("a fault in %s ends every rank with the same error", async (name, message) => {
  const errors = (await run("runFault", name)).map(({ error }) => error);
  expect(errors).toEqual([expect.stringMatching(message), errors[0], errors[0]]);
});

test("a model loop that ends early on one rank leaves none waiting", async () => {
  for (const { error } of await run("endEarly")) expect(error).toMatch(/A model loop ended while other members wait/);
});

test("a checkpoint goes from three ranks to one process, and back", async () => {
  const setup = { method: { name: "lestkf", lag: 2 }, iau: { steps: 2 } };
  const ring = (cycles: number) => ({ cycles, setup: { ...setup, checkpoint: { folder, resume: true } } });
  const folder = scratch();
  await values(run("runGiven", ring(2)));
  await runRing(ring(3));
  const [resumed] = await values(run("runGiven", ring(5)));
  expect(resumed["states"]).toEqual((await runRing({ cycles: 5, setup })).states);
});

test("a split model resumes on its own subdomains only", async () => {
  const checkpoint = { folder: scratch(), resume: true };
  await values(run("runGiven", { split: true, cycles: 1, setup: { checkpoint } }));
  await expect(runRing({ split: true, setup: { checkpoint } })).rejects.toThrow(
    /subdomains was \[0,22,44,60\], but is unset/,
  );
  const [resumed] = await values(run("runGiven", { split: true, setup: { checkpoint } }));
  expect(resumed["states"]).toEqual((await runRing({ split: true })).states);
});
