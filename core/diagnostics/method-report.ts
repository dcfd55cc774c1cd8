// Joins what the threads and ranks saw of one update.
import type { Communicator } from "../ranks/communicator.ts";
import { sumTallies, type Tally } from "./domain-tally.ts";
import type { AnalysisResult, DomainExplanation, FigureName, Summary } from "./result.ts";

/** What one rank saw. */
interface Findings {
  /** A value for each domain, and NaN for one with no observations. */
  readonly figures: ReadonlyMap<FigureName, Float64Array>;
  readonly tallies?: readonly Tally[];
  readonly explanation?: DomainExplanation;
}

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
  { figures }: Findings,
  pick: (values: Float64Array, k: number) => Value | undefined,
): Partial<Record<FigureName, Value>> {
  const entries = [...figures].map(([name, values], k) => [name, pick(values, k)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as object;
}

/** @param explained - The explained domain's number, as the options have it. */
export function reportOnMethod(
  communicator: Communicator,
  findings: Findings,
  explained?: number,
): Pick<AnalysisResult, "domains" | "figures" | "explanation"> {
  const { figures, tallies, explanation: found } = findings;
  const own = {
    totals: [...figures.values()].map(totalsOf),
    tallies: tallies ?? [],
    explanation: found && {
      ...found,
      domain: explained ?? found.domain,
      figures: byFigure(findings, (values) => (Number.isNaN(values[found.domain]) ? undefined : values[found.domain])),
    },
  };
  const all = communicator.allGather(own, "the report of an update");
  const explanation = all.find((rank) => rank.explanation)?.explanation;
  return {
    figures: byFigure(findings, (_, k) => summarize(all.map(({ totals }) => totals[k]))),
    ...(tallies && { domains: sumTallies(all.flatMap((rank) => rank.tallies)) }),
    ...(explanation && { explanation }),
  };
}
