import type { AnalysisResult } from "../../core/contracts/result.ts";
import { meanOf, series } from "./charts.ts";
import type { Page } from "./page.ts";

/** Degrees of freedom for signal, by type and by domain, if the results have them. */
export function addImpact(page: Page, scored: readonly AnalysisResult[], names: readonly string[]): void {
  const results = scored.filter(({ figures }) => figures.dfs);
  if (results.length === 0) return;
  const lists = results.flatMap(({ figuresByDomain }) => (figuresByDomain?.dfs ? [figuresByDomain.dfs] : []));
  const mean = (figure: string): number => meanOf(results.map(({ figures }) => figures[figure]?.mean ?? 0));
  page.add("h2", "Observation impact");
  page.add(
    "p",
    "Degrees of freedom for signal: how many independent numbers the observations give an analysis" +
      (lists.length > 0 ? ", as a mean over the domains that they reach." : "."),
  );
  page.addTable(
    ["type", "degrees of freedom", "percent"],
    [...names.map((name) => [name, mean(`dfs/${name}`)] as const), ["all", mean("dfs")] as const].map(
      ([name, signal]) => [name, signal, mean("dfs") > 0 ? Math.round((100 * signal) / mean("dfs")) : undefined],
    ),
  );
  if (lists.length === 0) return;
  const domains = [...lists[0].keys()];
  const byDomain = (figure: string): number[] =>
    domains.map((domain) => meanOf(results.map(({ figuresByDomain }) => figuresByDomain?.[figure]?.[domain] ?? 0)));
  const charted = names.length > 1 ? [["all", "dfs"], ...names.map((name) => [name, `dfs/${name}`])] : [["all", "dfs"]];
  page.addFigures(
    charted.map(([name, figure]) =>
      series(page, `Degrees of freedom by domain: ${name}`, "domain", domains, {
        "mean over the analyses": byDomain(figure),
      }),
    ),
  );
}
