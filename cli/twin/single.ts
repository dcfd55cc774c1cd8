// One twin experiment, with its progress, its scores and its report.
import { type AnalysisResult, joinMpi, type PrePostStep } from "../../index.ts";
import { checkOutputs, writeOutputs } from "../../plugins/formats/atomic-write.ts";
import type { FieldMap } from "../../plugins/report/charts.ts";
import { reportOutput } from "../../plugins/report/output.ts";
import { type Snapshot, Snapshots } from "../../plugins/report/snapshots.ts";
import { speaks } from "../shared/output.ts";
import { progressBar } from "../shared/progress.ts";
import { type ModelName, runTwin } from "./experiment.ts";
import { scoresOf, type TwinFlags, twinOf } from "./settings.ts";

/** A bar on a terminal, and nothing elsewhere. */
const MAPPED_CYCLES = 60;

/** The ring of variables across, and time upwards. */
function mapsOf(snapshots: readonly Snapshot[]): FieldMap[] {
  if (snapshots.length === 0) return [];
  const axes = {
    x: { label: "variable", coords: [...snapshots[0].increment.keys()] },
    y: { label: "step", coords: snapshots.map(({ step }) => step) },
  };
  const spreads = snapshots.flatMap(({ spread = [] }) => [...spread]);
  return [
    {
      ...axes,
      caption: `Increment in the last ${snapshots.length} analyses`,
      signed: true,
      values: snapshots.flatMap(({ increment }) => [...increment]),
    },
    ...(spreads.length > 0 ? [{ ...axes, caption: "Their spread", signed: false, values: spreads }] : []),
  ];
}

/** A tuned filter's error is about its spread. */
const DIVERGED = 3;

function warnOfDivergence(error: number, spread: number): void {
  if (!(spread > 0 && error > DIVERGED * spread)) return;
  console.error(
    `The error is ${Math.round(error / spread)} times the spread, so the filter has lost the truth. ` +
      "More inflation, more members or a shorter radius may hold it.",
  );
}

export async function single(name: ModelName, flags: TwinFlags): Promise<void> {
  const experiment = twinOf(name, flags);
  const {
    methodName: method,
    cycles,
    scenario: { burnIn },
    options: { members, seed },
  } = experiment;
  const snapshots = new Snapshots(MAPPED_CYCLES);
  let results: AnalysisResult[] = [];
  const facts = { method, members, seed, ...(experiment.taper && { radius: String(experiment.taper.cutoff) }) };
  const report =
    flags.report === undefined
      ? []
      : reportOutput(flags.report, () => ({
          title: `Twin experiment on ${name}`,
          facts,
          results,
          burnIn,
          maps: mapsOf(snapshots.kept),
        }));
  checkOutputs(".", report, []);

  const bar = await progressBar("{bar} {value}/{total} cycles, {eta_formatted} left");
  bar?.start(cycles, 0);
  const prePostStep = (call: PrePostStep): void => {
    if (call.result) bar?.update(call.result.cycle + 1);
    if (flags.report !== undefined) snapshots.see(call);
  };
  const communicator = await joinMpi();
  const start = performance.now();
  results = await runTwin(experiment, communicator, prePostStep).finally(() => bar?.stop());
  const seconds = (performance.now() - start) / 1000;
  if (!speaks()) return;
  await writeOutputs(".", report, []);

  const scores = scoresOf(results, experiment);
  const ranks = communicator.size;
  const threads = results.reduce((most, result) => Math.max(most, result.threads), 1);
  warnOfDivergence(scores.rmseAnalysis, scores.spreadAnalysis);
  if (flags.json)
    return console.log(
      JSON.stringify({ model: name, method, members, cycles, burnIn, seed, ...scores, ranks, threads, seconds }),
    );
  const row = (stage: string, error: number, spread: number): string =>
    `${stage}  ${error.toFixed(4).padStart(8)}  ${spread.toFixed(4).padStart(8)}`;
  console.log(
    `${name}, ${method}, ${members} member${members > 1 ? "s" : ""}: means over cycles ${burnIn + 1} to ${cycles}`,
  );
  console.log(`              RMSE    spread\n${row("forecast", scores.rmseForecast, scores.spreadForecast)}`);
  console.log(
    `${row("analysis", scores.rmseAnalysis, scores.spreadAnalysis)}\n${seconds.toFixed(1)} s on ${ranks > 1 ? `${ranks} ranks of ` : ""}${threads} thread${threads > 1 ? "s" : ""}`,
  );
}
