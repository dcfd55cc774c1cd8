// The share of the time that is spent in the kernels: in the race's workloads, and in a long run of a small problem.
import { createAssimilation, gridDomains, gridPoint, lorenz96, randomSource } from "pdaf-ts";
import { solve } from "../conformance/solve.ts";
import { kernelShare } from "./profile.ts";
import { workload, WORKLOADS } from "./workloads.mjs";

const percent = (share: number) => `${Math.round(100 * share)}%`;

async function lorenzCycles(cycles: number) {
  const model = lorenz96();
  const random = randomSource(1).stream("benchmark");
  const truth = new Float64Array(model.size).map(() => random.normal());
  model.advance(truth, 1000);
  const first = truth.slice();
  const values = Array.from(
    { length: cycles },
    () => (model.advance(truth, 1), truth.map((value) => value + random.normal())),
  );
  const [field, coords] = [new Float64Array(model.size), [...truth.keys()]];
  const operator = gridPoint(coords);
  const assimilation = await createAssimilation({
    method: { name: "lestkf", forget: 0.95 },
    members: 10,
    stateSize: model.size,
    diagnostics: "minimal",
    observations: [
      {
        name: "all",
        localization: { distance: "periodic", period: [model.size], cutoff: 14.56 },
        initDimObs: ({ step }) => ({ values: values[step - 1], coords, stdDev: 1, operator }),
      },
    ],
    callbacks: {
      initEnsemble: ({ state }) => state.set(first.map((value) => value + random.normal())),
      collectState: ({ state }) => state.set(field),
      distributeState: ({ state }) => field.set(state),
      nextObservation: ({ step }) => (step < cycles ? { steps: 1 } : null),
      ...gridDomains({ axes: [model.size] }),
    },
  });
  const start = performance.now();
  const share = await kernelShare(() => assimilation.run(({ steps }) => model.advance(field, steps)));
  const threads = Math.max(...assimilation.results.map((result) => result.threads));
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  console.log(
    `${cycles} cycles of Lorenz-96: ${seconds} s on ${threads} thread(s), ${(1 / share).toFixed(2)} times their kernels`,
  );
  if (threads > 1) process.exitCode = 1;
}

await lorenzCycles(10_000);
for (const name of process.argv[2] === "small" ? [] : WORKLOADS) {
  const { problem, members } = workload(name);
  let share = 0;
  await solve(
    { ...problem, ensemble: members },
    undefined,
    async (analyze) => void (share = await kernelShare(analyze)),
  );
  console.log(`${name}: ${percent(share)} of the time in kernels`);
}
