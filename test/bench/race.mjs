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
    need: text("0"),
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

for (const name of [...WORKLOADS, ...OTHER_WORKLOADS].filter((candidate) => new RegExp(options.only).test(candidate))) {
  const scratch = mkdtempSync(join(tmpdir(), "race-"));
  try {
    const inDir = join(scratch, "in");
    mkdirSync(inDir);
    const { problem, members } = workload(name, Number(options.seed), Number(options.scale));
    const ensemble = writeMembers(members, inDir, "ensemble.f64");
    writeFileSync(
      join(inDir, "problem.json"),
      JSON.stringify({ ...problem, ensemble, threads: Number(options.threads) }),
    );
    const runs = Array.from({ length: Number(options.repeats) }, () => {
      const ours = solve(options.solver, scratch, {});
      if (!process.env.PDAF_DRIVER) return { ours: ours.seconds };
      const theirs = solve(PEER, scratch, peerSettings(problem));
      return { ours: ours.seconds, theirs: theirs.seconds, gap: largestGap(ours.members, theirs.members) };
    });
    const line = `${name}, ${options.threads} thread(s): ours ${median(runs.map((run) => run.ours)).toFixed(3)} s`;
    const ratio = median(runs.map((run) => run.theirs / run.ours));
    const gap = Math.max(...runs.map((run) => run.gap));
    const peer = `PDAF ${median(runs.map((run) => run.theirs))?.toFixed(3)} s, speed ${ratio.toFixed(2)}x PDAF's, largest difference ${gap.toExponential(1)}`;
    console.log(`${line}, ${process.env.PDAF_DRIVER ? peer : "no PDAF_DRIVER to compare with"}`);
    const wanted = process.env.PDAF_DRIVER || Number(options.need) > 0;
    if (wanted && !(gap <= 1e-9 && ratio >= Number(options.need))) process.exitCode = 1;
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
