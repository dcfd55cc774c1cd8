import { heatMap } from "./charts.ts";
import { Page } from "./page.ts";

/** The time-mean scores of one setting, over all seeds. They are absent if any seed's run failed. */
export interface SweepCell {
  readonly forget: number;
  readonly radius?: number;
  readonly failed: number;
  readonly rmseAnalysis?: number;
  readonly rmseWorst?: number;
  readonly spreadAnalysis?: number;
}

export interface Sweep {
  readonly title: string;
  readonly facts: Readonly<Record<string, string | number>>;
  readonly forgets: readonly number[];
  /** A global method has one, which is undefined. */
  readonly radii: readonly (number | undefined)[];
  readonly seeds: readonly number[];
  readonly cells: readonly SweepCell[];
  readonly best?: SweepCell;
}

export function buildSweepReport({ title, facts, seeds, cells, best }: Sweep): string {
  const page = new Page();
  const nameOf = (radius?: number): string => String(radius ?? "global");
  page.add("h1", `Tuning ${title}`);
  page.addTable(
    ["setting", "value"],
    Object.entries({ ...facts, seeds: seeds.join(", ") }).map(([name, value]) => [name, String(value)]),
  );
  page.add(
    "p",
    best
      ? `The error is least at forget ${best.forget}${best.radius === undefined ? "" : ` and radius ${best.radius}`}.`
      : "The model blew up in every setting.",
  );
  const chart = (
    caption: string,
    valueOf: (cell: SweepCell) => number,
    target: "least" | "one",
  ): ReturnType<typeof heatMap> =>
    heatMap(
      page,
      caption,
      ["forget", "radius"],
      cells.map((cell) => ({ x: String(cell.forget), y: nameOf(cell.radius), value: valueOf(cell) })),
      target,
    );
  page.addFigures([
    chart("Mean analysis RMSE", ({ rmseAnalysis }) => rmseAnalysis ?? NaN, "least"),
    chart(
      "Spread over RMSE, which is near 1 in a tuned filter",
      (cell) => Number(cell.spreadAnalysis) / Number(cell.rmseAnalysis),
      "one",
    ),
  ]);
  page.addTable(
    ["forget", "radius", "mean RMSE", "worst seed's RMSE", "spread", "runs that blew up"],
    cells.map((cell) => [
      String(cell.forget),
      nameOf(cell.radius),
      cell.rmseAnalysis,
      cell.rmseWorst,
      cell.spreadAnalysis,
      cell.failed,
    ]),
  );
  return page.toString();
}
