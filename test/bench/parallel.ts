// A forecast-heavy twin experiment on two threads and on two ranks, each beside one.
import { mpirun } from "../support/mpi.ts";
import { execute, MAIN } from "../support/process.ts";

const LEAST_SPEEDUP = 1.7;
const REPEATS = 3;
const TWIN = [
  process.execPath,
  MAIN,
  ..."twin lorenz2005-iii --members 80 --cycles 10 --interval 60 --forget 0.9 --json".split(" "),
];

const hasMpi = (await execute([mpirun(2)[0], "--version"])).stdout.includes("Open MPI");
const WAYS = { "two threads": [...TWIN, "--threads", "2"], ...(hasMpi && { "two ranks": [...mpirun(2), ...TWIN] }) };
if (!hasMpi) console.log("Open MPI's mpirun is missing, so ranks are not timed");

const run = async (command: string[]) => JSON.parse((await execute(command)).stdout);
const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

const rounds = [];
for (let repeat = 0; repeat < REPEATS; repeat++) {
  const round = [await run([...TWIN, "--threads", "1"])];
  for (const command of Object.values(WAYS)) round.push(await run(command));
  rounds.push(round);
}
for (const [k, name] of Object.keys(WAYS).entries()) {
  const speedup = median(rounds.map((round) => round[0].seconds / round[k + 1].seconds));
  const gap = Math.abs(rounds[0][0].rmseAnalysis - rounds[0][k + 1].rmseAnalysis);
  const alone = median(rounds.map((round) => round[0].seconds)).toFixed(1);
  console.log(`twin on ${name}: ${speedup.toFixed(2)} times as fast as the ${alone} s on one, RMSE differs by ${gap}`);
  if (speedup < LEAST_SPEEDUP || gap > 1e-10) process.exitCode = 1;
}
