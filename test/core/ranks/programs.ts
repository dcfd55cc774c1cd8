// What each rank does in the tests of faults and collectives.
import { type Communicator, createAssimilation, diagonalRoot, gridPoint, lorenz63, type ModelStep } from "pdaf-ts";
import { outcomeOf, type Ring, ringCoupling, runRing } from "../../support/ring.ts";
import { drift, startTracker } from "../../support/tracker.ts";

const boom = () => {
  throw new Error("boom");
};

const FAULTS: Record<string, (rank: number) => Ring> = {
  collectState: (rank) => ({ callbacks: () => (rank === 1 ? { collectState: boom } : {}) }),
  initEnsemble: (rank) => ({ callbacks: () => (rank === 2 ? { initEnsemble: boom } : {}) }),
  initDimL: (rank) => ({ split: true, callbacks: () => (rank === 2 ? { initDimL: boom } : {}) }),
  obsOp: (rank) => ({ split: true, type: { obsOp: ({ observed }) => (rank === 1 ? boom() : observed.fill(0)) } }),
  lastCallback: (rank) => ({
    coupling: "offline",
    callbacks: () => ({ prePostStep: ({ stage }: { stage: string }) => rank === 1 && stage === "analysis" && boom() }),
  }),
  option: (rank) => ({ setup: { seed: rank === 1 ? "one" : 1 } }),
  everywhere: () => ({ callbacks: () => ({ nextObservation: boom }) }),
  members: (rank) => ({ setup: { members: rank === 2 ? 8 : 7 } }),
  schedule: (rank) => ({ cycles: rank === 1 ? 2 : 3 }),
  observations: (rank) => ({
    type: { initDimObs: () => ({ values: [rank], coords: [0], stdDev: 1, operator: gridPoint([0]) }) },
  }),
  coords: (rank) => ({
    type: { initDimObs: () => ({ values: [1], coords: [rank], stdDev: 1, operator: gridPoint([0]) }) },
  }),
  overlap: () => ({
    callbacks: () => ({ initDimL: ({ domain }: { domain: number }) => ({ coords: [0], indices: [domain % 20] }) }),
  }),
  g2lState: () => ({ callbacks: () => ({ g2lState: boom, l2gState: boom }) }),
  control: (rank) => ({
    split: true,
    setup: { members: 1, method: { name: "3dvar", covariance: diagonalRoot(new Array(rank < 2 ? 22 : 16).fill(1)) } },
  }),
  gather: (rank) => ({
    callbacks: () => ({
      prePostStep: ({ ensemble }: never) => rank === 0 && ensemble["gather"](ensemble["members"][0]),
    }),
  }),
};

export const runFault = (communicator: Communicator, name: string) =>
  runRing(FAULTS[name](communicator.rank), communicator);

export const runGiven = (communicator: Communicator, ring: Ring) => runRing(ring, communicator);

export async function endEarly(communicator: Communicator) {
  const { setup, loop } = ringCoupling({}, communicator);
  await (await createAssimilation(setup)).runParallel((task) => communicator.rank === 1 || loop(task));
}

export async function collectives(communicator: Communicator) {
  const { rank } = communicator;
  return {
    gathered: communicator.allGather({ rank }),
    summed: [...communicator.sum(Float64Array.of([1e16, 1, -1e16][rank], rank))],
    exchanged: communicator
      .exchange([0, 1, 2].map((to) => new Float64Array(to * rank).fill(to)))
      .map((values) => [...values]),
  };
}

/** What each rank holds and sees. */
export async function shares(communicator: Communicator, ring: Ring) {
  const loaded: number[] = [];
  let seen = 0;
  const { setup } = ringCoupling(ring, communicator);
  const { initEnsemble } = setup.callbacks;
  const spy = {
    name: "spy",
    options: {},
    create: () => ({ localization: "domains", analyze: ({ observed }: never) => void (seen = observed["count"]) }),
  };
  const assimilation = await createAssimilation({
    ...setup,
    method: "spy",
    plugins: [...setup.plugins!, { name: "spy", methods: [spy] }],
    callbacks: { ...setup.callbacks, initEnsemble: (call: never) => (loaded.push(call["member"]), initEnsemble(call)) },
  } as never);
  await assimilation.analyze();
  const { offset, members } = assimilation.ensemble;
  return { loaded, seen, offset, length: members[0].length };
}

/** A state with fewer elements than there are ranks. */
export async function tinyState(communicator: Communicator | undefined, method: string) {
  const field = new Float64Array(3);
  const assimilation = await createAssimilation({
    method: method as "estkf",
    members: 4,
    fields: { x: 1, y: 1 },
    communicator,
    observations: [{ name: "x", initDimObs: () => ({ values: [1], stdDev: 1, operator: gridPoint([0]) }) }],
    callbacks: {
      initEnsemble: ({ member, state }) => state.set([member, member ** 2]),
      collectState: ({ state }) => state.set(field.subarray(0, 2)),
      distributeState: ({ state }) => field.set([...state, 20]),
      nextObservation: ({ step }) => (step < 4 ? { steps: 2 } : null),
    },
  });
  await assimilation.run(({ steps }) => lorenz63().advance(field, steps));
  return outcomeOf(assimilation).states;
}

/** Predicts and updates, with noise, an angle and a member that fails. */
export async function tracking(communicator: Communicator | undefined, name: string) {
  const { tracker, read } = await startTracker({
    communicator,
    method: { name, lag: 1 },
    fields: { x: 1, v: 1, more: { size: 3, circular: 7 } },
    modelNoise: { more: 0.3 },
    replaceFailed: 0.1,
    model: (step: ModelStep) => (step.from === 1 && step.member === 4 ? boom() : drift(step)),
  });
  for (const time of [1, 1.5, 3]) await read(time, time);
  const estimates = [
    tracker.estimate("more"),
    tracker.estimate("v", { lag: 1 }),
    (await tracker.lookAhead({ to: 5 })).estimate(),
  ];
  return estimates.map(({ mean, spread, quantiles }) => [mean, spread, Object.values(quantiles)]);
}
