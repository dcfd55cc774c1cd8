#!/usr/bin/env node
// Times the project beside Fortran PDAF on the same problems, turn by turn.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { readMembers, writeMembers } from "./files.mjs";
import { OTHER_WORKLOADS, workload, WORKLOADS } from "./workloads.mjs";

const text = (value) => ({ type: "string", default: value });
const { values: options } = parseArgs({
  options: {
    only: text(""),
    threads: text("1"),
    repeats: text("3"),
    seed: text("1"),
    scale: text("1"),
    solver: text("npm run -s solve-cases --"),
  },
});
const PEER = `"${fileURLToPath(new URL("peer/solve.mjs", import.meta.url))}"`;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function solve(command, scratch, env) {
  const outDir = mkdtempSync(join(scratch, "out-"));
  spawnSync(`${command} "${join(scratch, "in")}" "${outDir}"`, {
    shell: true,
    stdio: "inherit",
    env: { ...process.env, ...env },
  });
  const result = JSON.parse(readFileSync(join(outDir, "problem.json"), "utf8"));
  if (result.error) throw new Error(`${command}: ${result.error}`);
  const members = readMembers(result.ensemble, outDir);
  rmSync(outDir, { recursive: true });
  return { seconds: result.seconds, members };
}

function largestGap(ours, theirs) {
  let gap = 0;
  theirs.forEach((member, j) => member.forEach((value, i) => (gap = Math.max(gap, Math.abs(value - ours[j][i])))));
  return gap;
}

/** PDAF at its best: a cell-list search where the driver has one, and threads where they help. */
function peerSettings(problem) {
  const local = Boolean(problem.domains);
  const planar = problem.cycles[0].observations[0].localization?.distType === 0;
  return {
    PDAF_INDEXED: local && planar ? "1" : "0",
    OMP_NUM_THREADS: options.threads,
    OPENBLAS_NUM_THREADS: local ? "1" : options.threads,
  };
}

/** The least speed that each workload must show, as a multiple of PDAF's. A second figure is for a run with BLAS. */
const LEAST = {
  surface: [6],
  columns: [4],
  sphere: [15],
  serial: [35],
  global: [0.7, 1.1],
  "many-members": [6],
  "very-many-members": [6],
  "dense-observations": [2.5],
  "tall-columns": [2.5],
  "few-members": [2.5],
  "own-product": [2.5],
  lseik: [1.5],
  "global-many-members": [0.5, 1.1],
  enkf: [0.7, 1.1],
  lenkf: [3],
  "3dvar": [1.5],
  en3dvar: [2],
};

const meanOf = (members) =>
  members[0].map((_, i) => members.reduce((sum, member) => sum + member[i], 0) / members.length);

/** For each of our ways: our seconds, PDAF's, the median of their ratios, and the largest difference. */
function race(name, ways, scratch) {
  const inDir = join(scratch, "in");
  mkdirSync(inDir);
  const { problem, members, compare, tolerance } = workload(name, Number(options.seed), Number(options.scale));
  const ensemble = writeMembers(members, inDir, "ensemble.f64");
  writeFileSync(
    join(inDir, "problem.json"),
    JSON.stringify({ ...problem, ensemble, threads: Number(options.threads) }),
  );
  const compared = (run) => (compare === "mean" ? [meanOf(run.members)] : run.members);
  const rounds = Array.from({ length: Number(options.repeats) }, () => {
    const theirs = process.env.PDAF_DRIVER ? solve(PEER, scratch, peerSettings(problem)) : undefined;
    return ways.map((way) => {
      const ours = solve(options.solver, scratch, { PDAF_TS_BLAS: way });
      return {
        ours: ours.seconds,
        theirs: theirs?.seconds,
        gap: theirs && largestGap(compared(ours), compared(theirs)),
      };
    });
  });
  return ways.map((_, k) => {
    const runs = rounds.map((round) => round[k]);
    const [ours, theirs] = ["ours", "theirs"].map((key) => median(runs.map((run) => run[key])));
    const gap = Math.max(...runs.map((run) => run.gap));
    return { ours, theirs, ratio: median(runs.map((run) => run.theirs / run.ours)), gap, agrees: gap <= tolerance };
  });
}

const ratios = [];
for (const name of [...WORKLOADS, ...OTHER_WORKLOADS].filter((one) =>
  new RegExp(`^(${options.only || ".*"})$`).test(one),
)) {
  const [scratch, leasts] = [mkdtempSync(join(tmpdir(), "race-")), LEAST[name] ?? [0]];
  try {
    race(name, ["off", "on"].slice(0, leasts.length), scratch).forEach(({ ours, theirs, ratio, gap, agrees }, k) => {
      const line = `${name}${k > 0 ? " with BLAS" : ""}, ${options.threads} thread(s): ours ${ours.toFixed(3)} s`;
      if (!theirs) return console.log(`${line}, no PDAF_DRIVER to compare with`);
      const isMet = agrees && ratio >= leasts[k];
      const speed = `speed ${ratio.toFixed(2)}x PDAF's (least ${leasts[k]}), largest difference ${gap.toExponential(1)}`;
      console.log(`${line}, PDAF ${theirs.toFixed(3)} s, ${speed}${isMet ? "" : ": NOT MET"}`);
      if (!isMet) process.exitCode = 1;
      if (k === 0 && name in LEAST) ratios.push(ratio);
    });
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
if (ratios.length > 1) {
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
  console.log(`${ratios.length} workloads: geometric mean ${mean.toFixed(2)}, worst ${Math.min(...ratios).toFixed(2)}`);
}
