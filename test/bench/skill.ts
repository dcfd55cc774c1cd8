// `npm run skill`: runs the twin experiments that have a published score, and fails if the median of five seeds misses it.
// The scores are those in DAPPER's Lorenz96/sakov2008.py and Lorenz63/sakov2012.py.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const ROWS = [
  ["lorenz96 --method enkf --members 40 --forget 0.89", 0.22, 0.1],
  ["lorenz96 --method etkf --members 24 --forget 0.9745 --rotation random", 0.18, 0.1],
  ["lorenz96 --method letkf --members 7 --forget 0.9246 --radius 14.56 --rotation random", 0.22, 0.1],
  ["lorenz96 --method eakf --members 7 --forget 0.8734 --radius 21.84 --rotation random", 0.23, 0.1],
  ["lorenz96 --method 3dvar --b-scale 0.02", 0.41, 0.1],
  ["lorenz96 --interval 12 --method ienks --members 25 --forget 0.6944 --rotation random", 0.46, 0.15],
  ["lorenz63 --method etkf --members 10 --forget 0.9612 --rotation random", 0.6, 0.15],
  ["lorenz63 --method enkf --members 100 --forget 0.9803", 0.56, 0.15],
  ["lorenz63 --method ienks --members 10 --forget 0.9612 --rotation random", 0.31, 0.15],
] as const;

const command = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

async function score(flags: string, seed: number) {
  const { stdout } = await promisify(execFile)(process.execPath, [
    command,
    ...`twin ${flags} --cycles 2000 --seed ${seed} --threads 1 --json`.split(" "),
  ]);
  return JSON.parse(stdout).rmseAnalysis as number;
}

console.log("| `pdaf-ts twin … --cycles 2000` | Published | Median of seeds 1 to 5 | Range |\n|---|---|---|---|");
for (const [flags, published, allowed] of ROWS) {
  const scores = (await Promise.all([1, 2, 3, 4, 5].map((seed) => score(flags, seed)))).sort((a, b) => a - b);
  console.log(
    `| \`${flags}\` | ${published.toFixed(2)} | ${scores[2].toFixed(3)} | ${scores[0].toFixed(3)} to ${scores[4].toFixed(3)} |`,
  );
  if (Math.abs(scores[2] / published - 1) <= allowed) continue;
  console.error(`That is more than ${100 * allowed}% from the published score.`);
  process.exitCode = 1;
}
