import { createAssimilation, type Observations, weightedSum } from "pdaf-ts";
import { defineMethod, type ObservedEnsemble } from "pdaf-ts/plugin";
import { expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { soilKernelMemory } from "../../support/panels.ts";
import { listener, lineSetup } from "../../support/problems.ts";

/** Each observation's row [Y | d], as a method sees it. */
async function rowsOf(ensemble: Float64Array[], given: Observations, byCallback: boolean) {
  let rows: number[][] = [];
  const note = ({ rows: all, count, stride, members }: ObservedEnsemble) =>
    void (rows = range(count).map((i) => [...all.subarray(i * stride, i * stride + members + 1)]));
  const spy = defineMethod({ name: "spy", options: {}, create: () => ({ analyze: ({ observed }) => note(observed) }) });
  const obsOp = byCallback ? ({ state, observed, operator }) => operator.apply(state, observed) : undefined;
  const setup = lineSetup(ensemble, [{ name: "A", initDimObs: () => given, obsOp }], {
    method: "spy",
    plugins: [{ name: "spy", methods: [spy] }, listener().plugin],
    diagnostics: "minimal",
  });
  soilKernelMemory();
  await (await createAssimilation(setup)).analyze();
  return rows;
}

// The long state has its rows filled in the order of memory, and both have several chunks of them.
test.each([900, 300_000])("sums over a state of %i elements give the rows that plain arithmetic does", async (size) => {
  const random = dice(size);
  const ensemble = range(3).map((j) => new Float64Array(size).map((_, i) => Math.sin((j + 1) * i)));
  const indices = range(1100).map((i) =>
    range(i === 700 ? 3000 : random.integer(1, 4)).map(() => random.integer(0, size - 1)),
  );
  const weights = indices.map(({ length }) => random.vector(length));
  const values = random.vector(1100).map((value, i) => (i % 50 === 7 ? NaN : value));
  const given = { values, stdDev: 1, operator: weightedSum(indices, weights) };

  const expected = values.flatMap((value, i) => {
    const seen = ensemble.map((state) => indices[i].reduce((sum, index, k) => sum + weights[i][k] * state[index], 0));
    const mean = (seen[0] + seen[1] + seen[2]) / 3;
    return Number.isNaN(value) ? [] : [[...seen, value].map((each) => each - mean)];
  });
  const rows = await rowsOf(ensemble, given, false);
  expectClose(rows, expected, 1e-12);
  expect(await rowsOf(ensemble, given, true)).toEqual(rows);
});
