// A small nonlinear model on a ring with two layers, which can be run whole or split into subdomains.
import {
  type Assimilation,
  type Communicator,
  createAssimilation,
  type Forecast,
  gridPoint,
  type ModelTask,
  type Observations,
  type ObsType,
  randomSource,
  type Setup,
  weightedSum,
} from "pdaf-ts";
import { createCommunicator, provide, TOKENS } from "pdaf-ts/plugin";

export const POINTS = 30;
export const SIZE = 2 * POINTS;

export interface Ring {
  /** Whether a point's two elements are neighbours in the state, so that subdomains are runs of it. */
  split?: boolean;
  coupling?: "offline" | "flexible" | "parallel";
  cycles?: number;
  /** Whether every step is observed, though every third is analysed. */
  stops?: boolean;
  observedEvery?: number;
  setup?: object;
  callbacks?: (place: Place) => object;
  /** For the first observation type. */
  type?: Partial<ObsType>;
  errors?: Partial<Observations>;
}

const range = (from: number, to: number) => Array.from({ length: to - from }, (_, k) => from + k);
export const normal = (purpose: string, step: number, member: number) =>
  randomSource(5).stream(purpose, step, member).normal();

/** Subdomains are of unequal size. The last points have no observations, so of several ranks the last has none. */
function placeOf({ split }: Ring, { rank, size }: Communicator) {
  const edges =
    size === 1 || !split ? [0, POINTS] : [...range(0, size).map((r) => Math.round((22 * r) / (size - 1))), POINTS];
  const points = edges.length === 2 ? range(0, POINTS) : range(edges[rank], edges[rank + 1]);
  const indexOf = (point: number, layer: number) => (split ? 2 * (point - points[0]) + layer : layer * POINTS + point);
  return { points, indexOf, isPart: edges.length > 2, rank };
}

export type Place = ReturnType<typeof placeOf>;

export function ringCoupling(ring: Ring, communicator = createCommunicator()) {
  const place = placeOf(ring, communicator);
  const { points, indexOf, isPart } = place;
  const fill = (state: Float64Array, valueAt: (point: number, layer: number) => number) =>
    points.forEach((point) => [0, 1].forEach((layer) => (state[indexOf(point, layer)] = valueAt(point, layer))));
  const models: Float64Array[] = [];
  const modelOf = (member: number) => (models[member] ??= new Float64Array(2 * points.length));

  function step(state: Float64Array) {
    const { rank, size } = communicator;
    const before = state.slice();
    let halo: Float64Array = Float64Array.from([0, 1], (layer) => state[indexOf(points.at(-1)!, layer)]);
    if (isPart)
      halo = communicator.exchange(Object.assign([], { [(rank + 1) % size]: halo }))[(rank + size - 1) % size];
    const west = (point: number, layer: number) =>
      point === points[0] ? halo[layer] : before[indexOf(point - 1, layer)];
    fill(state, (point, layer) => west(point, layer) + 0.2 * Math.sin(before[indexOf(point, 1 - layer)]));
  }

  const localization = { distance: "periodic", period: [POINTS], cutoff: 4 } as const;
  const typeOf = (name: string, places: number[], more: Partial<Observations>): ObsType => ({
    name,
    localization,
    initDimObs({ step }) {
      const own = places.filter((point) => points.includes(point));
      if (own.length === 0 || step % (ring.observedEvery ?? 1) !== 0) return null;
      const values = own.map((point) =>
        point === 6 ? NaN : Math.sin(point / 3 - step) + 0.3 * normal(name, step, point),
      );
      const operator =
        name === "many"
          ? gridPoint(own.map((point) => indexOf(point, 0)))
          : weightedSum(
              own.map((point) => [indexOf(point, 0), indexOf(point, 1)]),
              own.map(() => [0.3, 0.7]),
            );
      return { values, coords: own, operator, ...more };
    },
  });
  const warnings: string[] = [];
  const last = 3 * (ring.cycles ?? 3);
  const setup = {
    method: "lestkf",
    members: 7,
    stateSize: 2 * points.length,
    communicator,
    subdomains: isPart,
    observations: [
      {
        ...typeOf(
          "many",
          range(0, 11).map((k) => 2 * k),
          ring.errors ?? { stdDev: 0.8 },
        ),
        ...ring.type,
      },
      typeOf("few", [1, 5, 19], { stdDev: 0.6 }),
    ],
    plugins: [{ name: "quiet", providers: [provide(TOKENS.logger, () => ({ warn: (text) => warnings.push(text) }))] }],
    ...ring.setup,
    callbacks: {
      initEnsemble: ({ member, state }) => fill(state, (point, layer) => normal("first", 2 * point + layer, member)),
      collectState: ({ member, state }) => state.set(modelOf(member)),
      distributeState: ({ member, state }) => modelOf(member).set(state),
      nextObservation: ({ step }) =>
        step >= last ? null : ring.stops ? { steps: 1, analyze: step % 3 === 2 } : { steps: 3 },
      trueState: ({ step, state }) => fill(state, (point) => Math.sin(point / 3 - step)),
      initNDomains: () => points.length,
      initDimL: ({ domain }) => ({
        coords: [points[domain]],
        indices: [0, 1].map((layer) => indexOf(points[domain], layer)),
      }),
      initStateCoords: () =>
        ((coords) => (fill(coords, (point) => point), coords))(new Float64Array(2 * points.length)),
      ...ring.callbacks?.(place),
    },
  } as Setup;
  return {
    setup,
    warnings,
    advance: ({ member, steps }: Forecast) => range(0, steps).forEach(() => step(modelOf(member))),
    async loop(task: ModelTask) {
      while (task.step < last) {
        step(modelOf(task.member));
        await task.assimilate();
      }
    },
  };
}

/** All that a run gives, whole, but for its timings. */
export function outcomeOf({ ensemble, smoothed, results }: Assimilation) {
  return {
    states: [ensemble, ...smoothed.map((past) => past.ensemble)].map(({ members, gather }) =>
      members.map((part) => [...gather(part)]),
    ),
    results: JSON.parse(JSON.stringify(results.map(({ seconds: _seconds, threads: _threads, ...result }) => result))),
  };
}

export async function runRing(ring: Ring, communicator?: Communicator) {
  const { setup, advance, loop, warnings } = ringCoupling(ring, communicator);
  const assimilation = await createAssimilation(setup);
  if (ring.coupling === "offline") await assimilation.analyze({ step: 2 });
  else if (ring.coupling === "parallel") await assimilation.runParallel(loop);
  else await assimilation.run(advance);
  await assimilation.close();
  return { ...outcomeOf(assimilation), warnings };
}
