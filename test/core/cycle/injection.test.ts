import "reflect-metadata";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CallbackError, createAssimilation, fullCovariance, gridPoint, type MemberState } from "pdaf-ts";
import { defineExtension, defineMethod, type Logger, provide, token, TOKENS } from "pdaf-ts/plugin";
import { container, inject, injectable } from "tsyringe";
import { expect, test } from "vitest";
import { expectClose } from "../../support/numbers.ts";
import { analyze, lineProblem, methodNamed, pointType } from "../../support/problems.ts";
import { cli, ROOT, scratch } from "../../support/process.ts";
import { perturbationsOf } from "../../support/reference.ts";

/** What `@injectable()` and an `@inject` on each parameter do. */
function injecting<Class extends new (...args: never[]) => unknown>(Kind: Class, ...tokens: (string | symbol)[]) {
  tokens.forEach((each, k) => inject(each)(Kind, undefined, k));
  injectable()(Kind as never);
  return Kind;
}

const child = () => container.createChildContainer();
const reading = { values: [4, NaN], stdDev: 1, operator: gridPoint([0, 0]) };

/** The forecast is 2 ± 1. The missing value draws a warning. */
async function meanOf(changes: object) {
  const assimilation = await createAssimilation({
    method: "estkf",
    members: 3,
    stateSize: 1,
    observations: [{ name: "o", initDimObs: () => reading }],
    callbacks: { initEnsemble: ({ member, state }) => state.fill(member + 1) },
    ...changes,
  });
  await assimilation.analyze();
  return assimilation.ensemble.members[1][0];
}

test("classes serve as types and callbacks, with what the user's container and the core provide", async () => {
  const said: string[] = [];
  class Gauges {
    name = "gauges";
    constructor(
      private value: number,
      private logger: Logger,
    ) {}
    initDimObs() {
      this.logger.warn("read");
      return { values: [this.value], stdDev: 1, operator: gridPoint([0]) };
    }
  }
  class Model {
    constructor(private least: number) {}
    initEnsemble({ member, state }: MemberState) {
      state.fill(member + this.least);
    }
  }
  const mine = child()
    .register("value", { useValue: 8 })
    .register("least", { useValue: 3 })
    .register(TOKENS.logger.key, { useValue: { warn: (text: string) => said.push(text) } });
  const classes = {
    observations: [injecting(Gauges, "value", TOKENS.logger.key)],
    callbacks: injecting(Model, "least"),
  };
  expectClose(await meanOf({ container: mine, ...classes }), 6);
  expectClose(await meanOf({ observations: [new Gauges(8, { warn() {} })], callbacks: new Model(3) }), 6);
  expect(said).toEqual(["read"]);
  await expect(meanOf(classes)).rejects.toThrow(
    /Cannot make an instance of Model.*"least".*give the set-up the container/s,
  );
  class Misspelt extends Gauges {
    obsop() {}
  }
  await expect(meanOf({ observations: [new Misspelt(1, console)] })).rejects.toThrow("gauges.obsop: unknown key");
});

test("the nearest registration wins, in any of tsyringe's forms, and may decorate the one before", async () => {
  const said: string[] = [];
  const prefixing = (prefix: string, inner: Logger) => ({ warn: (text: string) => inner.warn(`${prefix} ${text}`) });
  class Stamped {
    constructor(
      private inner: Logger,
      private stamp: string,
    ) {}
    warn(text: string) {
      this.inner.warn(`${this.stamp} ${text}`);
    }
  }
  const mine = child().register(TOKENS.logger.key, { useValue: { warn: (text: string) => said.push(text) } });
  const providers = [
    { token: "stamp", useValue: "class" },
    { token: TOKENS.logger, useClass: injecting(Stamped, TOKENS.logger.key, "stamp") },
    { token: TOKENS.logger.key, useFactory: (c: typeof mine) => prefixing("factory", c.resolve(TOKENS.logger.key)) },
    provide(TOKENS.logger, (injector) => ({
      warn: (text) => prefixing("late", injector.get(TOKENS.logger)).warn(text),
    })),
  ];
  await meanOf({ container: mine, plugins: [{ name: "p", providers }] });
  await meanOf({
    container: mine,
    plugins: [{ name: "p", providers: [{ token: TOKENS.logger, useValue: { warn() {} } }] }],
  });
  expect(said).toEqual([expect.stringMatching(/^class factory late 1 of 2 observations/)]);
  expect(mine.isRegistered("stamp")).toBe(false);
});

test("the user's container may decorate a default, and plugins add to its catalogues", async () => {
  const mine = child().register(TOKENS.methods.key, {
    useFactory: (c) => c.resolve<{ name: string }[]>(TOKENS.methods.key).filter(({ name }) => name === "etkf"),
  });
  const plugins = [
    { name: "p", methods: [defineMethod({ name: "idle", options: {}, create: () => ({ analyze() {} }) })] },
    {
      name: "q",
      providers: [
        { token: "quiet", useValue: { warn() {} } },
        { token: TOKENS.logger, useToken: "quiet" },
      ],
    },
  ];
  const meanWith = (method: string) => meanOf({ container: mine, plugins, method });
  expectClose([await meanWith("etkf"), await meanWith("idle")], [3, 2]);
  await expect(meanWith("estkf")).rejects.toThrow("Valid methods: etkf, idle");
});

test("callbacks that a plugin decorates are the same on threads", async () => {
  const folder = scratch();
  writeFileSync(
    join(folder, "model.mjs"),
    `import { provide, TOKENS } from ${JSON.stringify(pathToFileURL(join(ROOT, "dist/core/index.js")))};
    let x = 0;
    export const advance = () => x++;
    const tenfold = provide(TOKENS.callbacks, (injector) => ({
      ...injector.get(TOKENS.callbacks), collectState: ({ state }) => state.fill(10 * x) }));
    export const setup = { method: "estkf", members: 4, stateSize: 1, plugins: [{ name: "p", providers: [tenfold] }], callbacks: {
      initEnsemble: ({ member, state }) => state.fill(member), collectState: ({ state }) => state.fill(x),
      distributeState: ({ state }) => (x = state[0]), nextObservation: ({ step }) => (step < 1 ? { steps: 1 } : null),
      prePostStep: ({ ensemble }) => console.log(ensemble.members.join()) } };`,
  );
  expect((await cli("run model.mjs --threads 2", folder)).stdout).toContain("10,20,30,40");
});

test("the global container counts only if it is given", async () => {
  const quiet = { plugins: [{ name: "quiet", providers: [{ token: TOKENS.logger, useValue: { warn() {} } }] }] };
  container.register(TOKENS.method.key, { useValue: { analyze() {} } });
  try {
    expectClose([await meanOf(quiet), await meanOf({ ...quiet, container })], [3, 2]);
  } finally {
    container.reset();
  }
});

const [a, b] = [token("tides"), token("winds")];
const boom = (): never => {
  throw new TypeError("boom");
};

test.each<[object, string]>([
  [
    {
      providers: [
        provide(a, (i) => i.get(b)),
        provide(b, (i) => i.get(a)),
        provide(TOKENS.random, (i) => i.get(a) as never),
      ],
    },
    "circle: tides → winds → tides",
  ],
  [{ providers: [{ token: TOKENS.logger }] }, "one of create, useClass, useValue, useFactory and useToken"],
  [{ providers: [{ token: TOKENS.random, useFactory: async () => ({}) }] }, "gives a promise for the random source"],
  [{ providers: [{ useValue: 1 }] }, 'A provider of the plugin "p" has no token'],
  [{ providers: [{ token: TOKENS.method, useValue: {} }] }, 'The plugin "p" must give its method an analyze function'],
])("%j is refused", async (plugin, message) => {
  await expect(meanOf({ plugins: [{ name: "p", ...plugin }] })).rejects.toThrow(message);
});

const { ensemble, places, values, size } = lineProblem();
const types = [pointType("o", places, values)];
const methodWith = (create: () => never | object) => ({
  methods: [defineMethod({ name: "m", options: {}, create: create as never })],
});
const pathWith = (open: () => unknown) => ({ errorPaths: [{ name: "x", prepare: () => ({ definite: true, open }) }] });
const extension = (create: () => unknown) => [defineExtension({ name: "x", options: {}, create })];

test.each<[string, object, object?]>([
  ['create of the method "m"', methodWith(boom), { method: "m" }],
  ['analyze of the method "m"', methodWith(() => ({ analyze: async () => boom() })), { method: "m" }],
  [
    "analyze of its method",
    { providers: [{ token: TOKENS.ensembleUpdate, useValue: { analyze: boom } }] },
    { method: "en3dvar-estkf" },
  ],
  ["the making of its wrapper", { wrappers: [boom] }],
  ["analyze of its wrapper", { wrappers: [() => ({ analyze: boom })] }],
  ["its provider of the logger", { providers: [provide(TOKENS.logger, boom)] }],
  [
    'the minimizer "x"',
    {
      minimizers: extension(
        () =>
          function* () {
            yield boom();
          },
      ),
    },
    { method: { name: "en3dvar-estkf", minimizer: "x" } },
  ],
  [
    'the error model "x"',
    { errorModels: extension(() => boom) },
    { observations: [pointType("o", places, values, {}, { covariance: { name: "x" } })] },
  ],
  ['prepare of the error path "x"', { errorPaths: [{ name: "x", prepare: boom }] }],
  ['open of the error path "x"', pathWith(boom)],
  ['whiten of the error path "x"', pathWith(() => ({ whiten: boom }))],
  ['solve of the error path "x"', pathWith(() => ({ block: () => ({ solve: boom }) })), { method: "en3dvar-estkf" }],
  [
    "stream of its random source",
    { providers: [{ token: TOKENS.random, useValue: { stream: boom } }] },
    { method: "enkf" },
  ],
])("a failure in %s names its plugin", async (hook, plugin, changes) => {
  const innocent = {
    name: "innocent",
    wrappers: [() => ({ analyze: (analysis: never, update: (seen: never) => void) => update(analysis) })],
  };
  const error = await analyze(ensemble, types, { plugins: [innocent, { name: "p", ...plugin }], ...changes }).catch(
    (thrown) => thrown,
  );
  expect([error instanceof CallbackError, error.message, error.cause]).toEqual([
    true,
    `The plugin "p" failed in ${hook}: boom`,
    expect.any(TypeError),
  ]);
});

test("a method's traits hold however it is chosen, also as an instance of a class", async () => {
  const correlated = [
    pointType(
      "o",
      [0, 1],
      [1, 2],
      {},
      {
        covariance: fullCovariance([
          [1, 0.5],
          [0.5, 1],
        ]),
      },
    ),
  ];
  const serial = (key: typeof TOKENS.method) => [
    { name: "p", providers: [provide(key, (i) => i.select(TOKENS.methods, "eakf", []))] },
  ];
  await expect(analyze(ensemble, correlated, { plugins: serial(TOKENS.method) })).rejects.toThrow(
    "eakf cannot use correlated",
  );
  const hybrid = { method: methodNamed("hyb3dvar-lestkf", size), plugins: serial(TOKENS.ensembleUpdate) };
  await expect(analyze(ensemble, correlated, hybrid)).rejects.toThrow("eakf cannot use correlated");
  class Lonely {
    get singleState() {
      return true;
    }
    analyze() {}
  }
  const plugins = [{ name: "p", providers: [{ token: TOKENS.method, useClass: Lonely }] }];
  await expect(analyze(ensemble, types, { plugins })).rejects.toThrow("works on one state");
});

test("calls that overlap share the threads in turn, and a transform that stays here says so", async () => {
  const wide = lineProblem(2, 6, 6000);
  const many = [pointType("o", wide.places, wide.values)];
  const wrapper = () => ({
    async analyze(
      analysis: Parameters<ReturnType<Parameters<typeof defineMethod>[0]["create"]>["analyze"]>[0],
      update: (seen: never) => unknown,
    ) {
      await Promise.all([analysis.moments(), analysis.observe(), analysis.observe()]);
      await update(analysis as never);
    },
  });
  const both = await analyze(wide.ensemble, many, {
    threads: 2,
    plugins: [{ name: "p", wrappers: [wrapper as never] }],
  });
  expect([both.members, both.result.threads]).toEqual([(await analyze(wide.ensemble, many)).members, 2]);
  const local = methodWith(() => ({
    localization: "domains",
    analyze: (analysis: never) =>
      (analysis["transform"] as (create: unknown) => unknown)(() => ({ fit() {}, apply() {} })),
  }));
  expect(
    (await analyze(wide.ensemble, many, { threads: 2, method: "m" as never, plugins: [{ name: "p", ...local }] }))
      .result.threads,
  ).toBe(1);
});

test.each(["module", "commonjs"])("a %s with decorators runs on two threads, with no tsconfig", async (type) => {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/pdaf-ts"));
  symlinkSync(join(ROOT, "node_modules/tsyringe"), join(folder, "node_modules/tsyringe"));
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type }));
  writeFileSync(
    join(folder, "setup.ts"),
    `import { container, inject, injectable, singleton } from "tsyringe";
    @singleton() class Sea { level = 0 }
    @injectable() class Coupling {
      constructor(@inject(Sea) private sea: Sea) {}
      initEnsemble({ member, state }) { state.fill(member) }
      collectState({ state }) { state.fill(this.sea.level) }
      distributeState({ state }) { this.sea.level = state[0] }
      nextObservation({ step }) { return step < 1 ? { steps: 1 } : null }
      trueState({ state }) { state.fill(0) }
    }
    export const setup = { container, method: "estkf", members: 4, stateSize: 1, callbacks: Coupling };
    export const advance = () => void (container.resolve(Sea).level += 10);`,
  );
  const { code, stdout, stderr } = await cli(["run", join(folder, "setup.ts"), "--threads", "2", "--json"]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(JSON.parse(stdout)).toMatchObject({ threads: 2, forecast: { rmse: 11.5 } });
});

test("a copy of the EnKF with another analyze gets its forecast inflated", async () => {
  const { ensemble, places, values } = lineProblem();
  const idle = provide(TOKENS.method, (injector) => ({
    ...injector.select(TOKENS.methods, { name: "enkf", forget: 0.25 }, ["method"]),
    analyze: () => undefined,
  }));
  const type = pointType("A", places, values);
  const { members } = await analyze(ensemble, [type], {
    method: "enkf",
    plugins: [{ name: "idle", providers: [idle] }],
  });
  expectClose(perturbationsOf(members).to2DArray(), perturbationsOf(ensemble).mul(2).to2DArray());
});
