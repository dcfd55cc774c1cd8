// A local analysis of an ensemble above 4 GiB, checked against the closed form for one observation in reach.
import { createAssimilation, gridDomains, gridPoint, joinMpi } from "pdaf-ts";

const [SIDE, LEVELS, MEMBERS, SPACING] = [512, 64, 36, 16];
const POINTS = SIDE * SIDE;

const amplitude = (element: number) => 1 + (element % 7);
const deviation = (member: number) => (member - (MEMBERS - 1) / 2) / Math.sqrt((MEMBERS * (MEMBERS + 1)) / 12);
const isObserved = (point: number) => point % SPACING === 0 && Math.floor(point / SIDE) % SPACING === 0;
const seen = Array.from({ length: POINTS }, (_, point) => point).filter(isObserved);

const communicator = await joinMpi();
const assimilation = await createAssimilation({
  method: "lestkf",
  members: MEMBERS,
  stateSize: POINTS * LEVELS,
  communicator,
  observations: [
    {
      name: "surface",
      localization: { weight: "uniform", cutoff: 7.9 },
      initDimObs: () => ({
        values: seen.map(() => 1),
        coords: seen.map((point) => [point % SIDE, Math.floor(point / SIDE)]),
        stdDev: 1,
        operator: gridPoint(seen),
      }),
    },
  ],
  callbacks: {
    initEnsemble({ member, state }) {
      for (let i = 0, scale = deviation(member); i < state.length; i++) state[i] = scale * amplitude(i);
    },
    ...gridDomains({ axes: [SIDE, SIDE] }),
  },
});
const start = performance.now();
await assimilation.analyze();
const seconds = (performance.now() - start) / 1000;

// With unit deviations and errors, the mean moves by a·b / (1 + b²), where b is the amplitude at the observation.
const { members, offset, stateSize } = assimilation.ensemble;
let worst = 0;
for (let i = 0; i < stateSize; i++) {
  const point = (offset + i) % POINTS;
  if (!isObserved(point)) continue;
  const mean = members.reduce((sum, state) => sum + state[i], 0) / MEMBERS;
  worst = Math.max(worst, Math.abs(mean - (amplitude(offset + i) * amplitude(point)) / (1 + amplitude(point) ** 2)));
}
const all = communicator.allGather({ worst, bytes: process.resourceUsage().maxRSS * 1024 });
const [error, peak] = (["worst", "bytes"] as const).map((key) => Math.max(...all.map((rank) => rank[key])));
const bytes = 8 * MEMBERS * POINTS * LEVELS;
if (communicator.rank === 0) {
  console.log(
    `${(bytes / 2 ** 30).toFixed(1)} GiB on ${communicator.size} process(es): ${seconds.toFixed(1)} s, ` +
      `peak memory of one ${(peak / bytes).toFixed(2)} times the ensemble, largest error ${error.toExponential(1)}`,
  );
}
if (!(error < 1e-10)) process.exitCode = 1;
