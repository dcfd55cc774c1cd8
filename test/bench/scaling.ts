// Time and memory at ten times the area, the cost of describing fields, and what the domain loop allocates. Each size is a process of its own.
import { execFileSync } from "node:child_process";
import { createAssimilation, gridDomains, gridPoint, observe, randomSource } from "pdaf-ts";
import { bytesAllocatedIn } from "./profile.ts";

const SHAPES = {
  surface: { method: "lestkf", side: 256, levels: 1, members: 32, observations: 4096, cutoff: 20 },
  columns: { method: "lestkf", side: 128, levels: 40, members: 48, observations: 4096, cutoff: 12 },
  serial: { method: "ensrf", side: 192, levels: 1, members: 32, observations: 2048, cutoff: 20 },
  lseik: { method: "lseik", side: 96, levels: 10, members: 32, observations: 1024, cutoff: 15 },
  lenkf: { method: "lenkf", side: 96, levels: 1, members: 32, observations: 3000, cutoff: 20 },
} as const;
type Name = keyof typeof SHAPES;

function start(name: Name, scale: number, described = false) {
  const { method, side, levels, members, observations, cutoff } = SHAPES[name];
  const points = side * side * scale;
  const random = randomSource(1).stream("benchmark");
  const seen = Array.from({ length: observations * scale }, () => Math.floor(random.uniform() * points));
  const given = {
    values: seen.map(() => random.normal()),
    coords: seen.flatMap((point) => [point % side, Math.floor(point / side)]),
    stdDev: 0.5,
    operator: described ? observe("field", { level: 0 }) : gridPoint(seen),
  };
  const grid = { axes: [side, side * scale] };
  return createAssimilation({
    method,
    members,
    fields: { field: described ? { grid, levels: Array.from({ length: levels }, (_, k) => k) } : points * levels },
    threads: 1,
    observations: [{ name: "A", localization: { cutoff }, initDimObs: () => given }],
    callbacks: {
      initEnsemble: ({ state }) => state.forEach((_, i) => (state[i] = 3 * random.uniform())),
      ...(!described && gridDomains(grid)),
    },
  });
}

async function measure(name: Name, scale: number, described: boolean) {
  const assimilation = await start(name, scale, described);
  const before = performance.now();
  await assimilation.analyze();
  const seconds = (performance.now() - before) / 1000;
  const { members, stateSize } = assimilation.ensemble;
  return { seconds, peak: process.resourceUsage().maxRSS * 1024, ensemble: 8 * members.length * stateSize };
}

async function loopBytes(scale: number) {
  const assimilation = await start("surface", scale);
  await assimilation.analyze();
  return bytesAllocatedIn("domainTask", () => assimilation.analyze());
}

const measureApart = (...words: string[]) =>
  JSON.parse(execFileSync(process.execPath, [...process.execArgv, process.argv[1], ...words], { encoding: "utf8" }));

/** A shared machine's speed drifts, so the small size is timed before and after. */
function compareSizes(name: string) {
  const [small, large, again] = ["1", "10", "1"].map((scale) => measureApart(name, scale));
  return { small, large, time: (2 * large.seconds) / (small.seconds + again.seconds) };
}

function report(line: string, met: boolean) {
  console.log(met ? line : `${line}: NOT MET`);
  if (!met) process.exitCode = 1;
}

if (process.argv.length > 2) {
  console.log(
    JSON.stringify(await measure(process.argv[2] as Name, Number(process.argv[3]), process.argv[4] === "described")),
  );
} else {
  const timeOf = (form: string) => measureApart("columns", "1", form).seconds;
  const ratios = [1, 2, 3, 4, 5].map(() => timeOf("described") / timeOf("gridDomains")).sort((a, b) => a - b);
  report(
    `columns with described fields: ${ratios[2].toFixed(2)} times the time with gridDomains (${ratios[0].toFixed(2)} to ${ratios[4].toFixed(2)})`,
    ratios[2] <= 1.1,
  );
  for (const name of Object.keys(SHAPES)) {
    const rounds = [1, 2, 3].map(() => compareSizes(name)).sort((a, b) => a.time - b.time);
    const [least, time, most] = rounds.map((round) => round.time.toFixed(1));
    const { small, large } = rounds[1];
    const memory = large.peak / small.peak;
    report(
      `${name} at ten times the area: ${time} times the time (${least} to ${most}), ${memory.toFixed(1)} times the memory`,
      rounds[1].time <= 11 && memory <= 11,
    );
    for (const { peak, ensemble } of [small, large])
      report(
        `  peak ${(peak / 1e6).toFixed(0)} MB for an ensemble of ${(ensemble / 1e6).toFixed(0)} MB`,
        peak <= 1.5 * ensemble + 250e6,
      );
  }
  // The difference leaves out what the loop takes once. The smallest object has 12 bytes.
  const bytes = ((await loopBytes(5)) - (await loopBytes(1))) / (4 * 256 ** 2);
  report(`the domain loop allocates ${bytes.toFixed(1)} bytes for each further domain`, bytes < 12);
}
