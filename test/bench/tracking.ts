// Tracks 4 unknowns with 40 members, against npm's kalman-filter with its one state, and watches the heap over a million cycles.
// node --expose-gc --import tsx test/bench/tracking.ts [CYCLES]
import { createRequire } from "node:module";
import { createAssimilation, gridPoint, randomSource } from "pdaf-ts";

interface Estimated {
  mean: number[][];
}
const { KalmanFilter } = createRequire(import.meta.url)("kalman-filter") as {
  KalmanFilter: new (options: object) => {
    filter(step: { previousCorrected?: Estimated; observation: number[] }): Estimated;
  };
};

const [READINGS, ROUNDS, CYCLES] = [5000, 9, Number(process.argv[2] ?? 1e6)];
const [PUSH, ERROR] = [0.1, 5];

/** A body in a plane, whose velocity drifts. */
function* flight(count: number): Generator<{ truth: number[]; values: number[] }> {
  const random = randomSource(1).stream("flight");
  for (let [k, x, y, u, v] = [0, 0, 0, 1, -1]; k < count; k++) {
    [x, y, u, v] = [x + u, y + v, u + PUSH * random.normal(), v + PUSH * random.normal()];
    yield { truth: [x, y], values: [x + ERROR * random.normal(), y + ERROR * random.normal()] };
  }
}

type Tracker = (values: number[]) => Promise<number> | number;

async function ours(): Promise<Tracker> {
  const first = randomSource(2).stream("members");
  const tracker = await createAssimilation({
    method: "estkf",
    members: 40,
    fields: { position: 2, velocity: 2 },
    keepResults: 1,
    observations: [{ name: "radar", operator: gridPoint([0, 1]), stdDev: ERROR }],
    model({ fields: { position, velocity }, from, to, random }) {
      for (let axis = 0; axis < 2; axis++) {
        position[axis] += (to - from) * velocity[axis];
        velocity[axis] += PUSH * Math.sqrt(to - from) * random.normal();
      }
    },
    callbacks: { initEnsemble: ({ state }) => state.set([5, 5, 1, 1].map((spread) => spread * first.normal())) },
  });
  return async (values) => {
    await tracker.predict({ to: tracker.time + 1 });
    await tracker.update({ radar: { values } });
    return tracker.estimate("position", {quantiles: []}).mean[0];
  };
}

function theirs(): Tracker {
  const filter = new KalmanFilter({
    observation: { sensorDimension: 2, name: "sensor", sensorCovariance: [ERROR ** 2, ERROR ** 2] },
    dynamic: { name: "constant-speed", timeStep: 1, covariance: [0, 0, PUSH ** 2, PUSH ** 2] },
  });
  let previousCorrected: Estimated | undefined;
  return (observation) => (previousCorrected = filter.filter({ previousCorrected, observation })).mean[0][0];
}

const readings = [...flight(READINGS)];

async function race(track: Tracker): Promise<{ microseconds: number; error: number }> {
  let squares = 0;
  const start = performance.now();
  for (const { truth, values } of readings) {
    const x = track(values);
    squares += ((typeof x === "number" ? x : await x) - truth[0]) ** 2;
  }
  return { microseconds: (1000 * (performance.now() - start)) / READINGS, error: Math.sqrt(squares / READINGS) };
}

const rounds = [];
for (let round = 0; round < ROUNDS; round++) rounds.push([await race(await ours()), await race(theirs())]);
const ratioOf = ([a, b]: { microseconds: number }[]): number => a.microseconds / b.microseconds;
const median = rounds.toSorted((a, b) => ratioOf(a) - ratioOf(b))[ROUNDS >> 1];
for (const [k, name] of ["pdaf-ts, 40 members", "kalman-filter"].entries())
  console.log(`${name}: ${median[k].microseconds.toFixed(1)} µs a reading, error ${median[k].error.toFixed(2)}`);
console.log(`ratio ${ratioOf(median).toFixed(2)}, at most 1. In the first round, with compilation: ${ratioOf(rounds[0]).toFixed(2)}`);

function bytesInUse(): number {
  if (!globalThis.gc) throw new Error("Run this with node --expose-gc");
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

let growth = 0;
if (CYCLES > 0) {
  const track = await ours();
  let [cycle, start] = [0, 0];
  for (const { values } of flight(CYCLES)) {
    await track(values);
    if (++cycle === Math.ceil(CYCLES / 10)) start = bytesInUse();
    if (cycle === CYCLES) growth = bytesInUse() / start;
  }
  console.log(`memory after ${CYCLES} cycles: ${growth.toFixed(3)} times that after a tenth of them, at most 1.05`);
}
if (ratioOf(median) > 1 || growth > 1.05) process.exitCode = 1;
