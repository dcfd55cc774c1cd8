// `twin --sweep`: one experiment for each forgetting factor, radius and seed, side by side on threads and ranks.
import { InvalidArgumentError } from "commander";
import { availableParallelism } from "node:os";
import { runsInThreads } from "../../core/index.ts";
import { ThreadPool } from "../../core/parallel/thread-pool.ts";
import { InputError, joinMpi, OptionError } from "../../index.ts";
import { checkOutputs, writeOutputs } from "../../plugins/formats/atomic-write.ts";
import { pageOutput } from "../../plugins/report/output.ts";
import type { Sweep, SweepCell } from "../../plugins/report/sweep.ts";
import { number } from "../shared/flags.ts";
import { chooseMethod, USUAL_SEED } from "../shared/method-flags.ts";
import { speaks } from "../shared/output.ts";
import { type ModelName, runTwin, SCENARIOS } from "./experiment.ts";
import { type Scores, scoresOf, type SweepLists, twinOf, type TwinFlags } from "./settings.ts";

const FORGETS = [0.8, 0.85, 0.9, 0.95, 0.98, 1];
const RADIUS_FACTORS = [0.25, 0.5, 1, 2];
const SEEDS = 3;

export function sweepList(text: string, earlier: SweepLists | true = {}): SweepLists {
  const [, key, list] = /^(forget|radius|seed)=(.+)$/.exec(text.replace(/^cutoff=/, "radius=")) ?? [];
  if (!key) throw new InvalidArgumentError("Expected forget=, radius= or seed=, and then numbers with commas between.");
  if (earlier !== true && key in earlier) throw new InvalidArgumentError(`There is a list for ${key} already.`);
  return { ...(earlier !== true && earlier), [key]: [...new Set(list.split(",").map(number))].sort((a, b) => a - b) };
}

function listsOf(
  name: ModelName,
  flags: TwinFlags,
): { forget: number[]; radius: (number | undefined)[]; seed: number[] } {
  const given = flags.sweep === true ? {} : (flags.sweep ?? {});
  const { options, traits, takes } = chooseMethod(flags, "lestkf");
  if (flags.checkpoint !== undefined)
    throw new OptionError("--sweep runs many experiments, but a checkpoint holds one");
  if (!takes("forget")) throw new OptionError(`${options.name} has no forgetting factor to sweep`);
  const twice = (["forget", "radius"] as const).find((key) => given[key] && flags[key] !== undefined);
  if (twice) throw new OptionError(`Give --${twice} or else ${twice}= in --sweep, not both`);
  if (flags.set && "forget" in flags.set)
    throw new OptionError("With --sweep, give forget= there or --forget, not --set");
  if (given.seed && flags.seed !== USUAL_SEED) throw new OptionError("Give --seed or else seed= in --sweep, not both");
  const usualForgets = flags.inflation?.adaptive ? [1] : FORGETS;
  const usualRadii = traits.localization
    ? RADIUS_FACTORS.map((factor) => factor * SCENARIOS[name].radius)
    : [undefined];
  return {
    forget: given.forget ?? (flags.forget === undefined ? usualForgets : [flags.forget]),
    radius: given.radius ?? (flags.radius === undefined ? usualRadii : [flags.radius]),
    seed: given.seed ?? Array.from({ length: SEEDS }, (_, k) => flags.seed + k),
  };
}

interface Run {
  readonly index: number;
  readonly flags: TwinFlags;
}

/** A run whose model blows up has no scores. Any other fault ends the sweep. */
export async function sweepTask(
  { name, runs }: { name: ModelName; runs: readonly Run[] },
  nextChunk: () => number,
): Promise<{ index: number; scores?: Scores }[]> {
  const done = [];
  for (let chunk = nextChunk(); chunk >= 0; chunk = nextChunk()) {
    const { index, flags } = runs[chunk];
    const twin = twinOf(name, flags);
    try {
      done.push({ index, scores: scoresOf(await runTwin(twin), twin) });
    } catch (error) {
      if (!(error instanceof InputError && /finite|too large|collapsed/.test(error.reason))) throw error;
      done.push({ index });
    }
  }
  return done;
}

runsInThreads(import.meta.url, { sweepTask });

async function runAll(
  name: ModelName,
  runs: readonly Run[],
  threads: TwinFlags["threads"],
): Promise<(Scores | undefined)[]> {
  const communicator = await joinMpi();
  const own = runs.filter(({ index }) => index % communicator.size === communicator.rank);
  const pool = new ThreadPool(
    typeof threads === "number" ? threads : communicator.size > 1 ? 1 : availableParallelism(),
    [],
  );
  const job = { task: sweepTask, input: { name, runs: own }, chunks: own.length, flops: Infinity };
  const done = await pool.run(job).finally(() => pool.close());
  const all = communicator.allGather(done.flat(), "the end of the sweep").flat();
  return all.sort((a, b) => a.index - b.index).map(({ scores }) => scores);
}

function cellOf(forget: number, radius: number | undefined, runs: readonly (Scores | undefined)[]): SweepCell {
  const scores = runs.filter((run) => run !== undefined);
  const cell = { forget, radius, failed: runs.length - scores.length };
  if (cell.failed > 0) return cell;
  const mean = (key: keyof Scores): number => scores.reduce((sum, run) => sum + run[key], 0) / scores.length;
  const errors = scores.map(({ rmseAnalysis }) => rmseAnalysis);
  return {
    ...cell,
    rmseAnalysis: mean("rmseAnalysis"),
    rmseWorst: Math.max(...errors),
    spreadAnalysis: mean("spreadAnalysis"),
  };
}

function printTable({ title, forgets, radii, cells, seeds, best }: Sweep): void {
  const line = (...texts: string[]): string => texts.map((text) => text.padStart(9)).join("");
  console.log(`${title}: mean analysis RMSE over seeds ${seeds.join(", ")}`);
  console.log(line("forget", ...forgets.map(String)));
  for (const radius of radii) {
    const row = cells
      .filter((cell) => cell.radius === radius)
      .map(({ rmseAnalysis }) => rmseAnalysis?.toFixed(4) ?? "blew up");
    console.log(line(radius === undefined ? "" : `r ${radius}`, ...row));
  }
  if (best) console.log(`Best: --forget ${best.forget}${best.radius === undefined ? "" : ` --radius ${best.radius}`}`);
}

export async function sweep(name: ModelName, flags: TwinFlags): Promise<void> {
  const { forget: forgets, radius: radii, seed: seeds } = listsOf(name, flags);
  const settings = radii.flatMap((radius) => forgets.map((forget) => ({ forget, radius })));
  const runs = settings
    .flatMap((setting) =>
      seeds.map((seed): TwinFlags => ({ ...flags, ...setting, seed, threads: 1, report: undefined })),
    )
    .map((each, index) => ({ index, flags: each }));
  const { methodName: method, options, cycles, scenario } = twinOf(name, runs[0].flags);
  const facts = { method, members: options.members, cycles, burnIn: scenario.burnIn };
  const report = (result?: Sweep): ReturnType<typeof pageOutput> =>
    flags.report === undefined
      ? []
      : pageOutput(flags.report, async () =>
          (await import("../../plugins/report/sweep.ts")).buildSweepReport(result as Sweep),
        );
  checkOutputs(".", report(), []);

  const scores = await runAll(name, runs, flags.threads);
  const cells = settings.map(({ forget, radius }, k) =>
    cellOf(forget, radius, scores.slice(k * seeds.length, (k + 1) * seeds.length)),
  );
  const [best] = cells
    .filter(({ failed }) => failed === 0)
    .sort((a, b) => Number(a.rmseAnalysis) - Number(b.rmseAnalysis));
  const result = { title: `${name}, ${method}`, facts, forgets, radii, seeds, cells, best };
  if (!speaks()) return;
  await writeOutputs(".", report(result), []);
  if (flags.json) console.log(JSON.stringify({ model: name, ...facts, seeds, cells, best }));
  else printTable(result);
}
