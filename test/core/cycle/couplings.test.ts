import { AssimilationError, CallbackError, createAssimilation, fullCovariance, lorenz96, type ObsType } from "pdaf-ts";
import { describe, expect, test } from "vitest";
import { dice, expectClose, range } from "../../support/numbers.ts";
import {
  analyze,
  type Changes,
  ENSEMBLE_METHODS,
  lineProblem,
  lineSetup,
  methodNamed,
  onlineCallbacks,
  plain,
  pointType,
} from "../../support/problems.ts";
import { meanOf, perturbationsOf } from "../../support/reference.ts";

const { ensemble, places, values, size } = lineProblem();
const model = lorenz96({ size });
const types = [pointType("A", places, values)];

async function runWith(
  coupling: "flexible" | "parallel",
  changes: Changes,
  observations: ObsType[] = types,
  advance = model.advance,
  members = ensemble,
) {
  const fields = members.map(() => new Float64Array(size));
  const fieldOf = (member: number) => fields[coupling === "parallel" ? member : 0];
  const assimilation = await createAssimilation(
    lineSetup(members, observations, {
      ...changes,
      callbacks: { ...onlineCallbacks(fieldOf, 4, 3), ...changes.callbacks },
    }),
  );
  const results = await (coupling === "flexible"
    ? assimilation.run(({ member, steps }) => advance(fieldOf(member), steps))
    : assimilation.runParallel(async (task) => {
        while (!task.finished) {
          advance(fieldOf(task.member), 1);
          // Members that drift apart in time must still meet at the analysis.
          if (task.member === 1) await new Promise(setImmediate);
          await task.assimilate();
        }
      }));
  return { members: plain(assimilation.ensemble.members), results, fields };
}

test.each([...ENSEMBLE_METHODS, "3dvar"])("%s gives the same bits in all three couplings", async (name) => {
  const method = methodNamed(name, size);
  const start = name === "3dvar" ? ensemble.slice(0, 1) : ensemble;
  const correlated = pointType("B", [1, 4, 7], [0, 1, 0], {}, { covariance: fullCovariance(dice(1).covariance(3)) });
  const observations = /ensrf|eakf/.test(name) ? types : [...types, correlated];
  const offline = await createAssimilation(lineSetup(start, observations, { method }));
  for (const step of [4, 8, 12]) {
    for (const state of offline.ensemble.members) model.advance(state, 4);
    await offline.analyze({ step });
  }
  const [flexible, parallel] = [
    await runWith("flexible", { method }, observations, model.advance, start),
    await runWith("parallel", { method }, observations, model.advance, start),
  ];
  expect(flexible.members).toEqual(plain(offline.ensemble.members));
  expect(parallel.members).toEqual(flexible.members);
  expect(plain(parallel.fields)).toEqual(flexible.members);
  expect(parallel.results.map(({ step, cycle }) => [step, cycle])).toEqual([
    [4, 0],
    [8, 1],
    [12, 2],
  ]);
});

test("types come and go, and their counts change, from step to step", async () => {
  const counts: Record<number, number> = { 4: 8, 8: 0, 12: 3 };
  const changing: ObsType = {
    ...types[0],
    initDimObs: (now) =>
      pointType("A", places.slice(0, counts[now.step]), values.slice(0, counts[now.step])).initDimObs(now),
  };
  const sometimes: ObsType = {
    ...types[0],
    name: "B",
    initDimObs: (now) => (now.step === 12 ? types[0].initDimObs(now) : null),
  };
  const { results, members } = await runWith("flexible", { obsTypes: { C: { assimilate: false } } }, [
    changing,
    sometimes,
    { ...types[0], name: "C" },
  ]);
  expect(
    results.map(({ observations }) => Object.entries(observations).map(([name, { used }]) => name + used)),
  ).toEqual([["A8"], ["A0"], ["A3", "B8"]]);

  const forecast = (states: number[][], steps: number) =>
    states.map((state) => Float64Array.from(state)).map((state) => (model.advance(state, steps), state));
  const first = await analyze(forecast(ensemble, 4), types);
  expect(members).toEqual(
    (
      await analyze(forecast(first.members, 8), [
        pointType("A", places.slice(0, 3), values.slice(0, 3)),
        { ...types[0], name: "B" },
      ])
    ).members,
  );
});

test("prePostStep may change the forecast, and a first forecast may have no steps", async () => {
  const { members } = await runWith("parallel", {
    callbacks: {
      nextObservation: ((asked) => () => (asked++ === 0 ? { steps: 0 } : null))(0),
      prePostStep: ({ stage, ensemble }) =>
        stage === "forecast" && ensemble.members.forEach((state) => (state[0] += 5)),
    },
  });
  expect(members).toEqual(
    (
      await analyze(
        ensemble.map(([first, ...rest]) => [first + 5, ...rest]),
        types,
      )
    ).members,
  );
});

describe.each(["flexible", "parallel"] as const)("%s", (coupling) => {
  test.each([
    [{ steps: 4 }, [1 / 4, 1 / 4, 1 / 4, 1 / 4]],
    [{ steps: 3, weights: "triangular" }, [1 / 4, 2 / 4, 1 / 4]],
    [{ steps: 4, weights: 2 }, [1 / 6, 2 / 6, 2 / 6, 1 / 6]],
    [{ weights: [0.7, 0.1] }, [0.7, 0.1]],
  ] as const)("IAU %j adds its shares after each step", async (iau, shares) => {
    // A model that halves the state tells the steps apart: a share added after step k is halved 4 − k times.
    const halve = (state: Float64Array, steps: number) => state.set(state.map((value) => value / 2 ** steps));
    const seen: Record<string, number[][]> = {};
    await runWith(
      coupling,
      {
        iau,
        callbacks: { prePostStep: ({ step, stage, ensemble }) => (seen[stage + step] = plain(ensemble.members)) },
      },
      types,
      halve,
    );
    const reach = shares.reduce((sum: number, share, k) => sum + share / 2 ** (3 - k), 0);
    for (const step of [4, 8]) {
      const expected = seen[`forecast${step}`].map((state, j) =>
        state.map((value, i) => value / 16 + reach * (seen[`analysis${step}`][j][i] - value)),
      );
      expectClose(seen[`forecast${step + 4}`], expected);
    }
  });

  test.each(["fixed-basis", "fixed-covariance"] as const)("%s forecasts only the mean", async (perturbations) => {
    let states = ensemble;
    for (let cycle = 0; cycle < 3; cycle++) {
      const mean = Float64Array.from(meanOf(states));
      model.advance(mean, 4);
      states = (
        await analyze(
          perturbationsOf(states)
            .addRowVector([...mean])
            .to2DArray(),
          types,
          { method: "lseik" },
        )
      ).members;
      if (perturbations === "fixed-covariance")
        states = perturbationsOf(ensemble).addRowVector(meanOf(states)).to2DArray();
    }
    let steps = 0;
    const counted = (state: Float64Array, count: number) => model.advance(state, ((steps += count), count));
    const { members } = await runWith(
      coupling,
      { method: { filtertype: 3, subtype: perturbations === "fixed-basis" ? 10 : 11 } },
      types,
      counted,
    );
    expectClose(members, states);
    expect(steps).toBe(12);
  });

  test("a model that throws is reported with its member and cause", async () => {
    const cause = new Error("CFL violated");
    let calls = 0;
    const failing = () => {
      if (++calls === 3) throw cause;
    };
    const error = await runWith(coupling, {}, types, failing).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(CallbackError);
    expect(error).toMatchObject({ cause, context: { member: 2, step: 0 } });
  });

  test("an IAU window longer than the forecast is refused", async () => {
    await expect(runWith(coupling, { iau: { steps: 5 } })).rejects.toThrow(
      /4 steps, but IAU spreads the increment over 5/,
    );
  });
});

describe("misuse ends in an error, never in a hang", () => {
  const create = () =>
    createAssimilation(
      lineSetup(ensemble, types, {
        callbacks: onlineCallbacks(
          (
            (field) => () =>
              field
          )(new Float64Array(size)),
          2,
          2,
        ),
      }),
    );

  test.each([0, 5])("member %i ends its loop early", async (quitter) => {
    const run = (await create()).runParallel(async (task) => {
      while (!task.finished && task.member !== quitter) await task.assimilate();
    });
    await expect(run).rejects.toThrow(new RegExp(`ended while other members wait.*member ${quitter}`));
  });

  test("assimilate() is not awaited", async () => {
    const run = (await create()).runParallel((task) => {
      while (!task.finished) void task.assimilate();
    });
    await expect(run).rejects.toThrow(/must be awaited/);
  });

  test("getState and putState out of turn, couplings mixed, calls overlapping", async () => {
    await expect((await create()).putState()).rejects.toThrow(/needs a getState/);
    const twice = await create();
    expect(await twice.getState()).toEqual({ member: 0, step: 0, steps: 2, time: undefined });
    await expect(twice.analyze()).rejects.toThrow(/uses the flexible coupling/);
    await expect(twice.getState()).rejects.toThrow(/called twice/);
    await expect(twice.putState()).rejects.toThrow(/has stopped after an error/);
    const busy = await create();
    const [first, second] = await Promise.allSettled([busy.analyze(), busy.analyze()]);
    expect(first.status).toBe("fulfilled");
    expect((second as PromiseRejectedResult).reason).toBeInstanceOf(AssimilationError);
  });
});

test("two assimilations in one process do not disturb each other", async () => {
  const changes = range(2).map((seed): Changes => ({ seed, method: { name: "lestkf", rotation: "random" } }));
  const together = await Promise.all(changes.map((change) => runWith("parallel", change)));
  for (const k of [0, 1]) expect(together[k].members).toEqual((await runWith("parallel", changes[k])).members);
  expect(together[0].members).not.toEqual(together[1].members);
});

test("a field's view cannot be replaced, which would leave the state unfilled", async () => {
  const collectState = ({ fields }) => void (fields.x = new Float64Array(size));
  const run = runWith("flexible", { fields: { x: size }, callbacks: { collectState } });
  await expect(run).rejects.toThrow(/read only property 'x'/);
});
