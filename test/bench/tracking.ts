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

const [READINGS, ROUNDS, CYCLES] = [5000, 21, Number(process.argv[2] ?? 1e6)];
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

async function ours(diagnostics: "minimal" | "standard"): Promise<Tracker> {
  const first = randomSource(2).stream("members");
  const tracker = await createAssimilation({
    method: "estkf",
    members: 40,
    fields: { position: 2, velocity: 2 },
    keepResults: 1,
    diagnostics,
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
    return tracker.estimate("position", { quantiles: [] }).mean[0];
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

const flown = [...flight(READINGS * ROUNDS)];

async function race(track: Tracker, round: number): Promise<{ microseconds: number; error: number }> {
  const readings = flown.slice(round * READINGS, (round + 1) * READINGS);
  let squares = 0;
  const start = performance.now();
  for (const { truth, values } of readings) {
    const x = track(values);
    squares += ((typeof x === "number" ? x : await x) - truth[0]) ** 2;
  }
  return { microseconds: (1000 * (performance.now() - start)) / READINGS, error: Math.sqrt(squares / READINGS) };
}

// kalman-filter gives a mean and a covariance, and no diagnostics. So that is what the limit is for.
const NAMES = ["kalman-filter", "pdaf-ts, minimal diagnostics", "pdaf-ts, standard diagnostics"];
const rounds: Awaited<ReturnType<typeof race>>[][] = [];
const trackers = [theirs(), await ours("minimal"), await ours("standard")];
for (let round = 0; round < ROUNDS; round++) {
  rounds.push([]);
  for (const track of trackers) rounds[round].push(await race(track, round));
}
const median = (values: number[]): number => values.sort((a, b) => a - b)[values.length >> 1];
const ratios = NAMES.map((_, k) => median(rounds.map((round) => round[k].microseconds / round[0].microseconds)));
for (const [k, name] of NAMES.entries()) {
  const microseconds = median(rounds.map((round) => round[k].microseconds)).toFixed(1);
  const limit = k === 1 ? ", at most 1" : "";
  console.log(
    `${name}: ${microseconds} µs a reading, error ${rounds[0][k].error.toFixed(2)}, ratio ${ratios[k].toFixed(2)}${limit}`,
  );
}

function bytesInUse(): number {
  if (!globalThis.gc) throw new Error("Run this with node --expose-gc");
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

let growth = 0;
if (CYCLES > 0) {
  const track = await ours("standard");
  let [cycle, start] = [0, 0];
  for (const { values } of flight(CYCLES)) {
    await track(values);
    if (++cycle === Math.ceil(CYCLES / 10)) start = bytesInUse();
    if (cycle === CYCLES) growth = bytesInUse() / start;
  }
  console.log(`memory after ${CYCLES} cycles: ${growth.toFixed(3)} times that after a tenth of them, at most 1.05`);
}
if (ratios[1] > 1 || growth > 1.05) process.exitCode = 1;
