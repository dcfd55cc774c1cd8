// Joins what the threads and ranks saw of one update.
import type {
  AnalysisResult,
  DomainExplanation,
  Minimization,
  Options,
  Partition,
  Summary,
} from "../contracts/index.ts";
import { sumTallies, type Tally } from "./domain-tally.ts";

/** What one rank saw. */
export interface Findings {
  /** NaN stands for no value, as in a domain with no observations. */
  readonly figures: Map<string, Float64Array>;
  /** Those figures that have a value for each domain. */
  readonly ofDomains: Map<string, Float64Array>;
  /** Of a regression's elements. */
  readonly elements: Tally[];
  tallies?: readonly Tally[];
  explanation?: DomainExplanation;
  minimization?: Minimization;
  /** The fewest threads that solved the domains of any transform. */
  threads?: number;
}

export function noFindings(): Findings {
  return { figures: new Map(), ofDomains: new Map(), elements: [] };
}

/** The method's share of a result. */
export type MethodReport = {
  -readonly [Key in "domains" | "figuresByDomain" | "minimization" | "explanation" | "threads"]?: AnalysisResult[Key];
} & Pick<AnalysisResult, "figures">;

interface Totals {
  sum: number;
  count: number;
  least: number;
  most: number;
}

function totalsOf(values: Float64Array): Totals {
  const totals = { sum: 0, count: 0, least: Infinity, most: -Infinity };
  for (const value of values) {
    if (Number.isNaN(value)) continue;
    totals.sum += value;
    totals.count++;
    totals.least = Math.min(totals.least, value);
    totals.most = Math.max(totals.most, value);
  }
  return totals;
}

function summarize(all: readonly Totals[]): Summary | undefined {
  const total = (key: "sum" | "count"): number => all.reduce((sum, totals) => sum + totals[key], 0);
  if (total("count") === 0) return undefined;
  return {
    mean: total("sum") / total("count"),
    least: Math.min(...all.map(({ least }) => least)),
    most: Math.max(...all.map(({ most }) => most)),
  };
}

function byFigure<Value>(
  figures: Findings["figures"],
  pick: (values: Float64Array, k: number) => Value | undefined,
): Record<string, Value> {
  if (figures.size === 0) return {};
  const entries = [...figures].map(([name, values], k) => [name, pick(values, k)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Record<string, Value>;
}

function joinDomains(values: Float64Array, partition: Partition): (number | null)[] | undefined {
  const all = partition.joinFigure(values);
  return all.every(Number.isNaN) ? undefined : all.map((value) => (Number.isNaN(value) ? null : value));
}

/** `unreached` is set if the method localizes, and no observation reached anything that has a place. */
export function reportOnMethod(
  partition: Partition,
  findings: Findings,
  { explainDomain: explained, diagnostics }: Pick<Options, "explainDomain" | "diagnostics">,
): { report: MethodReport; unreached: boolean } {
  const { figures, tallies, explanation: found } = findings;
  const searched = tallies ?? findings.elements;
  const own = {
    totals: [...figures.values()].map(totalsOf),
    tallies: tallies ?? [],
    tried: searched.some(({ total, placeless }) => total > placeless),
    reached: searched.some(({ observed, placeless }) => observed > placeless),
    explanation: found && {
      ...found,
      domain: explained ?? found.domain,
      figures: byFigure(findings.ofDomains, (values) =>
        Number.isNaN(values[found.domain]) ? undefined : values[found.domain],
      ),
    },
  };
  const all = partition.communicator.allGather(own, "the report of an update");
  const explanation = all.find((rank) => rank.explanation)?.explanation;
  const report: MethodReport = { figures: byFigure(figures, (_, k) => summarize(all.map(({ totals }) => totals[k]))) };
  if (tallies) report.domains = sumTallies(all.length > 1 ? all.flatMap((rank) => rank.tallies) : tallies);
  if (tallies && diagnostics === "full")
    report.figuresByDomain = byFigure(findings.ofDomains, (values) => joinDomains(values, partition));
  if (explanation) report.explanation = explanation;
  if (findings.threads) report.threads = findings.threads;
  if (findings.minimization) report.minimization = findings.minimization;
  return { report, unreached: all.some(({ tried }) => tried) && !all.some(({ reached }) => reached) };
}
