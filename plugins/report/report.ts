import type { AnalysisResult } from "../../core/contracts/result.ts";
import { type FieldMap, histogram, map, meanOf, series } from "./charts.ts";
import { addImpact } from "./impact.ts";
import { Page } from "./page.ts";

/** What a report shows. */
export interface Report {
  readonly title: string;
  /** Settings to list at the top. */
  readonly facts?: Readonly<Record<string, string | number>>;
  /** With `diagnostics: "full"`, they also give rank histograms. */
  readonly results: readonly AnalysisResult[];
  /** Analyses at the start that are charted, but left out of means and counts. @defaultValue 0 */
  readonly burnIn?: number;
  readonly maps?: readonly FieldMap[];
  /** By type and reason, observations that were left out before the analysis saw them. */
  readonly rejected?: Readonly<Record<string, Readonly<Record<string, number>>>>;
}

type Diagnostics = AnalysisResult["observations"][string];

const REASONS = {
  masked: "masked",
  missing: "missing",
  outside: "outside the grid",
  outlier: "outlier",
};

const sumOf = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);

function typeIn({ observations }: AnalysisResult, name: string): Diagnostics | undefined {
  return Object.hasOwn(observations, name) ? observations[name] : undefined;
}

function addScores(page: Page, { results }: Report, scored: readonly AnalysisResult[]): void {
  const fields = Object.keys(results[0].analysis?.fields ?? {});
  if (!results[0].analysis) return;
  const scoresOf = (some: readonly AnalysisResult[], field: string): Record<string, number[]> => {
    const pick = (stage: "forecast" | "analysis", score: "rmse" | "spread"): number[] =>
      some.map((result) => (fields.length > 0 ? result[stage]?.fields[field] : result[stage])?.[score] ?? NaN);
    return {
      "forecast error": pick("forecast", "rmse"),
      "analysis error": pick("analysis", "rmse"),
      "forecast spread": pick("forecast", "spread"),
      "analysis spread": pick("analysis", "spread"),
    };
  };
  const names = fields.length > 0 ? fields : ["state"];
  page.add("h2", "Error and spread");
  if (results[0].analysis.rmse === undefined)
    page.add("p", "The truth is not known, so the error shows only in the departures below.");
  const means = names.map((name) => [
    name,
    ...Object.values(scoresOf(scored, name))
      .map(meanOf)
      .map((mean) => (Number.isNaN(mean) ? undefined : mean)),
  ]);
  page.addTable(["", ...Object.keys(scoresOf([], ""))], means);
  page.addFigures(
    names.map((name) =>
      series(
        page,
        name,
        "step",
        results.map(({ step }) => step),
        scoresOf(results, name),
      ),
    ),
  );
}

function addDepartures(
  page: Page,
  { results }: Report,
  scored: readonly AnalysisResult[],
  names: readonly string[],
): void {
  page.add("h2", "Departures");
  page.add(
    "p",
    "Observations minus the ensemble's mean. In a consistent system the forecast's rms is near the expected one, and Desroziers' estimate near the assumed error.",
  );
  const summary = (name: string): (string | number | undefined)[] => {
    const types = scored.flatMap((result) => typeIn(result, name) ?? []);
    const pooled = (pick: (type: Diagnostics) => number | undefined, power = 1): number => {
      const known = types.filter((type) => pick(type) !== undefined);
      return (
        sumOf(known.map((type) => type.used * (pick(type) as number) ** power)) / sumOf(known.map(({ used }) => used))
      );
    };
    const squares = [
      pooled((type) => type.forecast?.rms, 2),
      pooled((type) => type.analysis?.rms, 2),
      pooled((type) => type.errorVariance),
      pooled((type) => type.desroziers?.observationVariance),
    ];
    const figures = [
      pooled((type) => type.forecast?.mean),
      pooled((type) => type.analysis?.mean),
      ...squares.map(Math.sqrt),
    ];
    return [
      name,
      sumOf(types.map(({ used }) => used)),
      ...figures.map((value) => (Number.isNaN(value) ? undefined : value)),
    ];
  };
  page.addTable(
    [
      "type",
      "used",
      "forecast mean",
      "analysis mean",
      "forecast rms",
      "analysis rms",
      "assumed error",
      "Desroziers' error",
    ],
    names.map(summary),
  );
  for (const name of names) {
    const over = (pick: (type: Diagnostics) => number | undefined): number[] =>
      results.map((result) => typeIn(result, name)).map((type) => (type && pick(type)) ?? NaN);
    const lines = {
      "forecast rms": over((type) => type.forecast?.rms),
      "analysis rms": over((type) => type.analysis?.rms),
      "expected forecast rms": over(
        ({ forecast, errorVariance = NaN }) => forecast && Math.sqrt(forecast.spread ** 2 + errorVariance),
      ),
    };
    if (lines["forecast rms"].every(Number.isNaN)) continue;
    const ranks = scored.map((result) => typeIn(result, name)?.rankHistogram).filter((counts) => counts !== undefined);
    const counts = ranks[0]?.map((_, rank) => sumOf(ranks.map((some) => some[rank]))) ?? [];
    page.add("h3", name);
    page.addFigures([
      series(
        page,
        "Departures",
        "step",
        results.map(({ step }) => step),
        lines,
      ),
      ...(counts.length > 2 ? [histogram(page, "Ranks of the observations in the forecast", counts)] : []),
    ]);
  }
}

function addLeftOut(
  page: Page,
  { rejected = {} }: Report,
  scored: readonly AnalysisResult[],
  names: readonly string[],
): void {
  const rows = [
    ...Object.entries(rejected).flatMap(([name, counts]) =>
      Object.entries(counts).map(([reason, count]) => [name, reason, count] as const),
    ),
    ...names.flatMap((name) =>
      Object.entries(REASONS).map(
        ([key, reason]) =>
          [
            name,
            reason,
            sumOf(scored.map((result) => typeIn(result, name)?.leftOut[key as keyof typeof REASONS] ?? 0)),
          ] as const,
      ),
    ),
  ].filter(([, , count]) => count > 0);
  page.add("h2", "Left out");
  if (rows.length === 0) page.add("p", "No observation was left out.");
  else page.addTable(["type", "reason", "observations"], rows);
}

function addTimings(page: Page, { results }: Report): void {
  const phases = Object.keys(results[0].seconds) as (keyof AnalysisResult["seconds"])[];
  const seconds = phases.map((phase) => sumOf(results.map((result) => result.seconds[phase])));
  page.add("h2", "Timings");
  page.addTable(
    ["phase", "seconds", "percent"],
    phases.map((phase, k) => [phase, Number(seconds[k].toFixed(3)), Math.round((100 * seconds[k]) / sumOf(seconds))]),
  );
}

export function buildReport(report: Report): string {
  const { title, facts = {}, results, burnIn = 0, maps = [] } = report;
  const page = new Page();
  page.add("h1", title);
  const counted = {
    ...facts,
    analyses: burnIn > 0 ? `${results.length}; the tables leave out the first ${burnIn}` : results.length,
  };
  page.addTable(
    ["setting", "value"],
    Object.entries(counted).map(([name, value]) => [name, String(value)]),
  );
  if (results.length === 0) return page.toString();
  const scored = results.slice(burnIn);
  const names = [...new Set(results.flatMap(({ observations }) => Object.keys(observations)))];
  addScores(page, report, scored);
  if (maps.length > 0) page.add("h2", "Maps");
  page.addFigures(maps.map((fieldMap) => map(page, fieldMap)));
  addDepartures(page, report, scored, names);
  addImpact(page, scored, names);
  addLeftOut(page, report, scored, names);
  addTimings(page, report);
  return page.toString();
}
