// The share of the time that is spent in the kernels: in the race's workloads, and in a long run of a small problem.
import { execFileSync } from "node:child_process";
import { createAssimilation, gridDomains, gridPoint, lorenz96, randomSource } from "pdaf-ts";
import { solve } from "../conformance/solve.ts";
import { kernelShare } from "./profile.ts";
import { workload, WORKLOADS } from "./workloads.mjs";

const CYCLES = 10_000;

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
  return { share, threads, seconds: (performance.now() - start) / 1000 };
}

/** Each run is a process of its own, so that each pays for compiling the code. */
function reportOnCycles() {
  const runs = Array.from({ length: 5 }, () =>
    JSON.parse(execFileSync(process.execPath, [...process.execArgv, process.argv[1], "cycles"], { encoding: "utf8" })),
  );
  const median = (key: string) => runs.map((run) => run[key]).sort((a, b) => a - b)[2];
  const ratios = runs.map(({ share }) => (1 / share).toFixed(2)).sort();
  const met = 1 / median("share") < 2 && runs.every(({ threads }) => threads === 1);
  console.log(
    `${CYCLES} cycles of Lorenz-96: ${median("seconds").toFixed(1)} s on ${median("threads")} thread(s), ` +
      `${ratios[2]} times their kernels (${ratios[0]} to ${ratios[4]})${met ? "" : ": NOT MET"}`,
  );
  if (!met) process.exitCode = 1;
}

async function reportOnWorkload(name: string) {
  const { problem, members } = workload(name);
  let share = 0;
  await solve(
    { ...problem, ensemble: members },
    undefined,
    async (analyze) => void (share = await kernelShare(analyze)),
  );
  console.log(`${name}: ${percent(share)} of the time in kernels`);
}

const [, , part] = process.argv;
if (part === "cycles") console.log(JSON.stringify(await lorenzCycles(CYCLES)));
else if (WORKLOADS.includes(part)) await reportOnWorkload(part);
else {
  reportOnCycles();
  for (const name of part === "small" ? [] : WORKLOADS)
    execFileSync(process.execPath, [...process.execArgv, process.argv[1], name], { stdio: "inherit" });
}
