// `analyze` on files, beside reading and rewriting them, and at ten times the size. It needs 5 GB of memory and 8 GB of disk.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { randomSource } from "pdaf-ts";
import { withNetcdf } from "../../plugins/formats/netcdf/open.ts";
import { numericVariable } from "../../plugins/formats/netcdf/variable.ts";
import { writeNetcdf } from "../../plugins/formats/netcdf/write.ts";

const [MEMBERS, LEVELS, ROWS] = [24, 30, 240];
const PEAK = "data:text/javascript,process.on('exit',()=>console.log(process.resourceUsage().maxRSS))";

/** Cartesian, so that ten times the columns are ten times the area. */
async function writeInputs(folder: string, columns: number) {
  const random = randomSource(1).stream("benchmark");
  const shape = [LEVELS, ROWS, columns];
  const axes = ["z", "y", "x"].map((name, axis) => ({
    ...{ name, dimensions: [name], shape: [shape[axis]], attributes: new Map() },
    values: new Float64Array(shape[axis]).map((_, k) => k),
  }));
  for (let member = 0; member < MEMBERS; member++) {
    const values = new Float64Array(LEVELS * ROWS * columns).map(() => 10 + random.uniform());
    const field = { name: "t", dimensions: ["z", "y", "x"], shape, attributes: new Map(), values };
    await writeNetcdf(join(folder, `m${member}.nc`), [...axes, field], new Map());
  }
  const row = () => [...shape.map((length) => (length - 1) * random.uniform()), 10.5].map((x) => x.toFixed(3)).join();
  writeFileSync(join(folder, "o.csv"), ["z,y,x,value", ...Array.from({ length: ROWS * columns }, row)].join("\n"));
  const observations = [
    { name: "o", file: "o.csv", variables: { t: "t" }, vertical: "z", stdDev: 1, localization: { cutoff: 4 } },
  ];
  const run = {
    method: "lestkf",
    threads: 1,
    ensemble: { files: "m*.nc", variables: ["t"] },
    observations,
    out: "out",
  };
  writeFileSync(join(folder, "run.yaml"), JSON.stringify(run));
}

async function measure(columns: number) {
  const folder = mkdtempSync(join(tmpdir(), "pdaf-ts-"));
  try {
    await writeInputs(folder, columns);
    const start = performance.now();
    for (let member = 0; member < MEMBERS; member++) {
      copyFileSync(join(folder, `m${member}.nc`), join(folder, "copy.nc"));
      await withNetcdf(
        join(folder, "copy.nc"),
        (file) => numericVariable(file, "t").write(numericVariable(file, "t").read()),
        { update: true },
      );
    }
    const middle = performance.now();
    const said = execFileSync(
      process.execPath,
      ["--import", PEAK, "dist/cli/main.js", "analyze", join(folder, "run.yaml")],
      { encoding: "utf8" },
    );
    const [seconds, plain] = [(performance.now() - middle) / 1000, (middle - start) / 1000];
    const [peak, ensemble] = [
      Number(said.trim().split("\n").at(-1)) * 1.024e-3,
      8e-6 * MEMBERS * LEVELS * ROWS * columns,
    ];
    console.log(
      `Files of ${ensemble.toFixed(0)} MB: ${seconds.toFixed(1)} s, ${(seconds / plain).toFixed(1)} times rewriting them; peak ${peak.toFixed(0)} MB`,
    );
    if (peak > 1.5 * ensemble + 250) process.exitCode = 1;
    return { seconds, peak };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const [small, large] = [await measure(240), await measure(2400)];
const [time, memory] = [large.seconds / small.seconds, large.peak / small.peak];
console.log(`At ten times the size: ${time.toFixed(1)} times the time, ${memory.toFixed(1)} times the memory`);
if (time > 11 || memory > 11) process.exitCode = 1;
