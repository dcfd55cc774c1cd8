import { expect, test } from "vitest";
import { expectClose } from "../../support/numbers.ts";
import { runRing } from "../../support/ring.ts";
import { CASES, type runCases } from "./cases.ts";

/** Sums over the ranks round differently, and a minimization may take a step more or less. */
function roughly(value: unknown): unknown {
  if (typeof value === "number") return expect.closeTo(value, 9);
  if (Array.isArray(value)) return value.map(roughly);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [
      key,
      key === "iterations" && Array.isArray(inner) ? expect.any(Array) : roughly(inner),
    ]),
  );
}

/** Tests the outcome of every case against that of one process. */
export function testCases(outcomes: () => Promise<Awaited<ReturnType<typeof runCases>>>) {
  test.each(CASES)("$name", async ({ name, ring, tolerance }) => {
    const [actual, expected] = [(await outcomes())[name], await runRing(ring())];
    expectClose(actual.states, expected.states, tolerance);
    expect(actual.results).toEqual(roughly(expected.results));
  });
}
