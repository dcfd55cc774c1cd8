// Joins what the threads and ranks saw of one update.
import type { CheckedOptions } from "../options/options.ts";
import type { Partition } from "../ranks/partition.ts";
import { sumTallies, type Tally } from "./domain-tally.ts";
import type { AnalysisResult, DomainExplanation, Summary } from "./result.ts";

/** What one rank saw. */
interface Findings {
  /** NaN stands for no value, as in a domain with no observations. */
  readonly figures: ReadonlyMap<string, Float64Array>;
  /** Those figures that have a value for each domain. */
  readonly ofDomains: ReadonlyMap<string, Float64Array>;
  readonly tallies?: readonly Tally[];
  readonly explanation?: DomainExplanation;
}

type Report = {
  -readonly [Key in "domains" | "figures" | "figuresByDomain" | "explanation"]?: AnalysisResult[Key];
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

/** Subdomains have domains of their own. Otherwise each rank has filled its share of one list. */
function joinDomains(values: Float64Array, { communicator, subdomains }: Partition): (number | null)[] | undefined {
  const all = communicator.allGather(values, "the figures of the domains");
  const joined = subdomains
    ? all.flatMap((own) => [...own])
    : Array.from(values, (_, d) => all.find((own) => !Number.isNaN(own[d]))?.[d] ?? NaN);
  return joined.every(Number.isNaN) ? undefined : joined.map((value) => (Number.isNaN(value) ? null : value));
}

export function reportOnMethod(
  partition: Partition,
  findings: Findings,
  { explainDomain: explained, diagnostics }: Pick<CheckedOptions, "explainDomain" | "diagnostics">,
): Report {
  const { figures, tallies, explanation: found } = findings;
  const own = {
    totals: [...figures.values()].map(totalsOf),
    tallies: tallies ?? [],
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
  const report: Report = { figures: byFigure(figures, (_, k) => summarize(all.map(({ totals }) => totals[k]))) };
  if (tallies) report.domains = sumTallies(all.length > 1 ? all.flatMap((rank) => rank.tallies) : tallies);
  if (tallies && diagnostics === "full")
    report.figuresByDomain = byFigure(findings.ofDomains, (values) => joinDomains(values, partition));
  if (explanation) report.explanation = explanation;
  return report;
}
