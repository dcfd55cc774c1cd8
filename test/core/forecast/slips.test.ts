import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { computeEofs, createAssimilation, ensembleMean, interpolate, type ObsOp, rmsd, sampleEnsemble } from "pdaf-ts";
import { expect, test } from "vitest";
import { variableUnseenByThreads } from "../../../api/thread-variables.ts";
import { dice, expectClose, range } from "../../support/numbers.ts";
import { analyze, type Changes, lineSetup, listener, onlineCallbacks, pointType } from "../../support/problems.ts";
import { cli, scratch } from "../../support/process.ts";
import { covarianceOf } from "../../support/reference.ts";

const ensemble = dice(1).rows(4, 2);
const types = [pointType("o", [0], [1])];

async function warningsOf(
  model: Float32Array | Float64Array,
  advance: (forecast: { step: number }) => unknown,
  analyses = 4,
) {
  const { plugin, warnings } = listener();
  const callbacks = onlineCallbacks(() => model as Float64Array, 1, analyses);
  await (await createAssimilation(lineSetup(ensemble, types, { callbacks, plugins: [plugin] }))).run(advance);
  return warnings;
}

test("a step whose result or promise is dropped draws one warning, and a sound one none", async () => {
  const [x, single] = [new Float64Array(2), new Float32Array(2)];
  const later = async () => void (x[0] += await Promise.resolve(1));
  const told = [expect.stringContaining("leave every member unchanged")];
  expect(await warningsOf(x, () => x.map((value) => value + 1))).toEqual(told);
  expect(await warningsOf(single, () => void single.map((value) => value + 1), 1)).toEqual(told);
  expect(await warningsOf(x, () => void later())).toEqual(told);
  expect(await warningsOf(x, later)).toEqual([]);
  expect(await warningsOf(x, () => {})).toEqual([]);
  expect(await warningsOf(x, ({ step }) => step > 1 && x[0]++)).toEqual([]);
});

test.each([
  ["one array of its own", false, false],
  ["a field that the forcing resets", false, true],
  ["one array in common", true, false],
])("models with %s", async (_, shared, resets) => {
  const common = new Float64Array(1);
  const models = range(4).map(() => ({ a: new Float64Array(1), b: shared ? common : new Float64Array(1) }));
  const callbacks: Changes["callbacks"] = {
    collectState: ({ member, state }) => state.set([models[member].a[0], models[member].b[0]]),
    distributeState: ({ member, state }) => ([models[member].a[0], models[member].b[0]] = state),
    nextObservation: ({ step }) => (step < 2 ? { steps: 1 } : null),
  };
  const assimilation = await createAssimilation(lineSetup(ensemble, types, { fields: { a: 1, b: 1 }, callbacks }));
  const running = assimilation.runParallel(async (task) => {
    for (const { a, b } = models[task.member]; !task.finished; await task.assimilate())
      [a[0], b[0]] = [a[0] + 1, resets ? 7 : b[0]];
  });
  if (shared) await expect(running).rejects.toThrow("share one model: giving one its b changes the other's");
  else expect(await running).toHaveLength(2);
});

test.each([3, 5000])("an obsOp that works in place on a state of %i elements changes no member", async (size) => {
  const members = dice(2).rows(4, size);
  const reads = ({ state, observed }: ObsOp) => observed.fill(100 * state[0]);
  const writes = async ({ state, observed }: ObsOp) => observed.fill((state[0] *= await Promise.resolve(100)));
  const [right, got] = await Promise.all(
    [reads, writes].map((obsOp) => analyze(members, [pointType("o", [0], [1], { obsOp })], { method: "estkf" })),
  );
  expect(got.members).toEqual(right.members);
});

test.each([
  ["a variable that only the first thread sets", "dt", /nextObservation sets dt, which advance uses/],
  ["its step", "step", /^$/],
  ["noise of its own", "Math.random()", /^$/],
])("on threads, a model that takes %s", async (_, change, stderr) => {
  const folder = scratch();
  writeFileSync(
    join(folder, "model.mjs"),
    `let [x, dt] = [0, 1];
    export const advance = ({ step }) => (x += 1 + ${change});
    export const setup = { method: "estkf", members: 4, stateSize: 1, callbacks: {
      initEnsemble: ({ member, state }) => state.fill(member), collectState: ({ state }) => state.fill(x),
      distributeState: ({ state }) => (x = state[0]), nextObservation: ({ step }) => (dt = 2, step < 2 ? { steps: 1 } : null) } };`,
  );
  expect(await cli("run model.mjs --threads 2", folder)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(stderr),
  });
});

test.each([
  ["f = step", "x += f", true],
  ["wind.set([step])", "x += wind[0]", true],
  ["this.forcing = step", "x += callbacks.forcing", true],
  ["run.analyses++", "x += run.dt", false],
  ["dt = step", "x += config.dt + tend({ dt: 1 })", false],
  ["let a = 0, sum = 0; sum += a", "x += sum", false],
  ["console.log(`dt=${dt}`)", "x += dt", false],
  ["for (i = 0; i < 2; i++);", "for (i = 0; i < 2; i++) x++", false],
])("a callback with %s, and a model with %s", (writer, reader, warns) => {
  const setup = { callbacks: { prePostStep: new Function("step", writer) } };
  expect(variableUnseenByThreads({ setup, advance: new Function(reader) } as never) !== undefined).toBe(warns);
});

test("an interpolation is told when it blends a fill value, or has another field's grid", async () => {
  const said = async (members: number[][], points: number, changes: Changes = {}, field?: string) => {
    const { plugin, warnings } = listener();
    const type = pointType("o", [0.25], [10], {}, { operator: interpolate({ axes: [points] }, [0.25], { field }) });
    await analyze(members, [type], { method: "estkf", plugins: [plugin], ...changes });
    return warnings.join();
  };
  const beside = (sea: number, other: number) => [-1, 0, 1].map((offset) => [sea + offset, other]);
  expect(await said(beside(10, 0), 2)).toMatch(/element 1, which is 0 in every member.*land/);
  expect(await said(beside(10, -9999), 2)).toMatch(/land/);
  // The edge of the ice, and fixed boundaries.
  for (const members of [beside(1, 0), beside(10, 20), beside(101300, 101325)]) expect(await said(members, 2)).toBe("");
  const members = dice(3).rows(3, 7);
  const fields = { h: 3, u: 4 };
  await expect(said(members, 4, { fields })).rejects.toThrow("reads the field h, which has 3 elements. Give it");
  await expect(said(members, 3, { fields }, "u")).rejects.toThrow("reads the field u");
  expect(await said(members, 2, { fields: { h: 3, k: 1, p: 3 } })).toMatch(/grid of 2 points/);
  for (const [points, field] of [[3], [4, "u"], [7]] as const)
    expect(await said(members, points, { fields }, field)).toBe("");
});

test("samples of different things are independent by default, and each is repeatable", () => {
  const [warmth, friction] = [computeEofs([[281], [284], [283]]), computeEofs([[0.5], [0.2], [0.9]])];
  const [a, b] = [warmth, friction].map((eofs) => sampleEnsemble(eofs, { members: 401 }));
  const covariance = covarianceOf(a.map(([value], j) => [value, b[j][0]]));
  expect(Math.abs(covariance.get(0, 1))).toBeLessThan(0.2 * Math.sqrt(covariance.get(0, 0) * covariance.get(1, 1)));
  expect(a).toEqual(sampleEnsemble(warmth, { members: 401, seed: 0 }));
  expect(b).toEqual(sampleEnsemble(friction, { members: 401 }));
});

test("statistics and EOFs pass over an element that is NaN in every state, and no other", () => {
  const states = [[1, NaN, 5], [3, NaN, 1], [2, NaN, 6]]; // prettier-ignore
  expect([...ensembleMean(states)]).toEqual([2, NaN, 4]);
  expectClose(rmsd(states[0], states[1]), Math.sqrt(10));
  const sample = sampleEnsemble(computeEofs(states), { members: 3, seed: 1 });
  expect(sample.map(([, land]) => land)).toEqual([NaN, NaN, NaN]);
  expectClose(covarianceOf(sample.map(([a, , b]) => [a, b])), [1, -2, -2, 7]);
  expect(() => ensembleMean([...states, [0, 0, 0]])).toThrow("members[0][1] is NaN");
});
