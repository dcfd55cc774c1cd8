// These run the built package in a process of their own, as users do.
import { expect, test } from "vitest";
import { node } from "../../support/process.ts";

const PRELUDE = `
  import { createHash } from "node:crypto";
  import * as pdaf from "pdaf-ts";
  const threadCount = () => process.report.getReport().workers.length;
  function setup(method, threads, { size = 6000, errors = { stdDev: 0.5 }, callbacks } = {}) {
    const random = pdaf.randomSource(1).stream("test");
    const places = Array.from({ length: Math.ceil(size / 25) }, () => Math.floor(size * random.uniform()));
    const observations = { values: places.map(() => random.normal()), coords: places, operator: pdaf.gridPoint(places), ...errors };
    return {
      method, threads, members: 9, stateSize: size,
      observations: [{ name: "A", localization: { cutoff: 80 }, initDimObs: () => observations }],
      callbacks: { initEnsemble: ({ state }) => state.set(state.map(() => random.normal())), ...pdaf.gridDomains({ axes: [size] }), ...callbacks },
    };
  }
  async function digest(...args) {
    const assimilation = await pdaf.createAssimilation(setup(...args));
    await assimilation.analyze();
    const { seconds, threads, ...result } = await assimilation.analyze({ step: 1 });
    const hash = createHash("sha1").update(JSON.stringify(result));
    for (const { members } of [assimilation.ensemble, ...assimilation.smoothed.map(({ ensemble }) => ensemble)]) members.forEach((state) => hash.update(state));
    await assimilation.close();
    return [hash.digest("hex"), threads];
  }
`;

async function script(body: string) {
  const { code, stdout, stderr } = await node(["--input-type=module", "--eval", PRELUDE + body]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return JSON.parse(stdout);
}

test.each([
  ['{ name: "lestkf", rotation: "random", adaptiveForget: "local", lag: 1 }'],
  ['{ name: "estkf", lag: 1 }', "{ size: 30000 }"],
  ['"lseik"', "{ errors: { covariance: pdaf.distanceCovariance({ stdDev: 0.5, length: 60, nugget: 0.2 }) } }"],
  [
    '{ name: "lknetf", forget: 0.9, hybridRule: "alpha" }',
    "{ errors: { covariance: pdaf.blockCovariance([[[1, 0.5], [0.5, 1]]]) } }",
  ],
  ['{ name: "lnetf", forget: 0.9, lag: 1 }'],
  ['{ name: "ensrf", forget: 0.9 }'],
  ['"lenkf"'],
])("%s gives the same bits on 1 and 3 threads", async (method, options = "{}") => {
  const [one, three] = await script(
    `console.log(JSON.stringify([await digest(${method}, 1, ${options}), await digest(${method}, 3, ${options})]))`,
  );
  expect(three).toEqual([one[0], 3]);
  expect(one[1]).toBe(1);
});

test("threads that are asked for are used, however small the problem", async () => {
  expect(await script(`console.log((await digest("lestkf", 2, { size: 8 }))[1])`)).toBe(2);
});

test("more threads than domains", async () => {
  const pairs = await script(`
    const pairs = [];
    for (const method of ["lestkf", "letkf", "lseik", "lnetf", "lknetf", "ensrf", "lenkf", "enkf", "pf"]) {
      pairs.push([(await digest(method, 1, { size: 2 }))[0], (await digest(method, 3, { size: 2 }))[0]]);
    }
    console.log(JSON.stringify(pairs));`);
  for (const [one, three] of pairs) expect(three).toBe(one);
});

test("a script that never closes its assimilation still exits, and auto starts no thread for a small problem", async () => {
  const counts = await script(`
    await (await pdaf.createAssimilation(setup("lestkf", "auto", { size: 100 }))).analyze();
    const small = threadCount();
    await (await pdaf.createAssimilation(setup("lestkf", 3))).analyze();
    console.log(JSON.stringify([small, threadCount()]));`);
  expect(counts).toEqual([0, 2]);
});

test("a throwing callback, or an error inside a thread, leaves no thread running", async () => {
  const outcomes = await script(`
    const outcomes = [];
    const indefinite = { covariance: pdaf.distanceCovariance({ stdDev: 1, length: 1e4, correlation: "gaussian" }) };
    for (const options of [{ callbacks: { initDimL() { throw new Error("boom"); } } }, { errors: indefinite }]) {
      const assimilation = await pdaf.createAssimilation(setup("lestkf", 3, options));
      const before = assimilation.ensemble.members[0].join();
      const error = await assimilation.analyze().catch((thrown) => thrown);
      outcomes.push([error.constructor.name, typeof error.context.domain, threadCount(), before === assimilation.ensemble.members[0].join()]);
    }
    console.log(JSON.stringify(outcomes));`);
  expect(outcomes).toEqual([
    ["CallbackError", "number", 0, true],
    ["InputError", "number", 0, true],
  ]);
});
