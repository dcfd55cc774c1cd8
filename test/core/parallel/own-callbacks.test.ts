// These run the built package in a process of their own, as users do.
import { Matrix } from "ml-matrix";
import { gridPoint } from "pdaf-ts";
import { expect, test } from "vitest";
import { analyze, lineProblem } from "../../support/problems.ts";
import { node } from "../../support/process.ts";

const MODULE = new URL("own-callbacks.js", import.meta.url);

const SCRIPT = `
  import * as pdaf from "pdaf-ts";
  import * as own from ${JSON.stringify(MODULE.href)};
  async function run(method, callbacks, threads, more) {
    const random = pdaf.randomSource(1).stream("test");
    const places = Array.from({ length: 150 }, () => Math.floor(1500 * random.uniform()));
    const data = { share: 0.5, variances: places.map((_, k) => 1 + (k % 3)), ...more };
    const given = { values: places.map(() => random.normal()), coords: places, operator: pdaf.gridPoint(places), stdDev: 1, data };
    const assimilation = await pdaf.createAssimilation({
      method, threads, members: 6, stateSize: 1500, diagnostics: "minimal",
      observations: [{ name: "A", localization: { cutoff: 60 }, initDimObs: () => given, ...callbacks }],
      callbacks: { initEnsemble: ({ state }) => state.set(state.map(() => random.normal())), ...pdaf.gridDomains({ axes: [1500] }) },
    });
    const text = () => assimilation.ensemble.members.join();
    const before = text();
    const outcome = await assimilation.analyze().catch((error) => ({ error }));
    await assimilation.close();
    return { ...outcome, before, after: text() };
  }
  const report = {};
  for (const [method, name] of [["lestkf", "prodRinvAL"], ["lestkf", "initDimObsL"], ["lnetf", "likelihood"], ["ensrf", "localizeCovar"]]) {
    const [marked, closure] = [await run(method, { [name]: own[name] }, 2), await run(method, { [name]: (call) => own[name](call) }, 2)];
    report[name] = [marked.after === closure.after && marked.after !== marked.before, marked.threads > 1];
  }
  const { error, before, after } = await run("lestkf", { prodRinvAL: own.prodRinvAL }, 2, { faultyDomain: 1400 });
  report.failure = [error.name, error.context, before === after];
  console.log(JSON.stringify(report));
`;

test("marked callbacks run on threads with their data, to the same bits, and a failure there loses nothing", async () => {
  const { code, stdout, stderr } = await node(["--input-type=module", "--eval", SCRIPT]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(JSON.parse(stdout)).toEqual({
    prodRinvAL: [true, true],
    initDimObsL: [true, true],
    likelihood: [true, true],
    localizeCovar: [true, true],
    failure: ["CallbackError", { callback: "prodRinvAL", obsType: "A", step: 0, domain: 1400 }, true],
  });
});

const circle: Record<string, unknown> = {};
circle.next = circle;

test.each([
  [{ blocks: [Matrix.eye(2)] }, "data.blocks[0] is a Matrix. Threads can only be handed"],
  [{ solve() {} }, "data.solve is a Function"],
  [circle, "holds itself"],
])("data that a thread would not get as it is are refused (%#)", async (data, message) => {
  const initDimObs = () => ({ values: [1], stdDev: 1, operator: gridPoint([0]), data });
  const type = { name: "A", initDimObs, prodRinvA: ({ matrix }: { matrix: Matrix }) => matrix };
  await expect(analyze(lineProblem().ensemble, [type], { method: "etkf" })).rejects.toThrow(message);
});

test("a BLAS that is not there is refused at set-up", async () => {
  await expect(analyze(lineProblem().ensemble, [], { blas: "no-such-library.so" })).rejects.toThrow(
    /none was found\. Install one.*no-such-library\.so/,
  );
});
