// LEnKF's mean at sizes that no dense solver could check. Where each element is observed once, δx = (taper ∘ P) R⁻¹ (d − δx).
import { createAssimilation, gridDomains, gridPoint, randomSource } from "pdaf-ts";
import { expect, test } from "vitest";
import { range } from "../../support/numbers.ts";
import { fifthOrder, meanOf } from "../../support/reference.ts";

test.each([
  ["a long strip, by a factorization", 6, 2500, [2.5, 2.5]],
  ["types with two cut-offs, by elimination", 6, 2500, [2.5, 3.5]],
  ["a square, by iteration", 200, 200, [3.1, 3.1]],
])("lenkf solves its equations on %s", async (_, nx, ny, cutoffs) => {
  const [size, random] = [nx * ny, randomSource(1).stream("test")];
  const draw = () => new Float64Array(size).map(() => random.normal());
  const [members, values] = [range(4).map(draw), draw()];
  const assimilation = await createAssimilation({
    method: "lenkf",
    members: 4,
    stateSize: size,
    threads: 1,
    diagnostics: "minimal",
    observations: cutoffs.map((cutoff, t) => {
      const seen = range(size).filter((i) => i % 2 === t);
      const coords = seen.flatMap((i) => [i % nx, Math.floor(i / nx)]);
      const given = { values: seen.map((i) => values[i]), coords, variances: 4, operator: gridPoint(seen) };
      return { name: `type${t}`, localization: { cutoff }, initDimObs: () => given };
    }),
    callbacks: { initEnsemble: ({ member, state }) => state.set(members[member]), ...gridDomains({ axes: [nx, ny] }) },
  });
  await assimilation.analyze();
  const [before, after] = [meanOf(members), meanOf(assimilation.ensemble.members)];
  for (let i = 0; i < size; i += 397) {
    let increment = 0;
    for (let k = Math.max(0, i - 5 * nx); k < Math.min(size, i + 5 * nx); k++) {
      const distance = Math.hypot((i % nx) - (k % nx), Math.floor(i / nx) - Math.floor(k / nx));
      const covariance = members.reduce((sum, state) => sum + (state[i] - before[i]) * (state[k] - before[k]), 0) / 3;
      increment += (fifthOrder((2 * distance) / cutoffs[k % 2]) * covariance * (values[k] - after[k])) / 4;
    }
    expect(after[i] - before[i]).toBeCloseTo(increment, 10);
  }
});
