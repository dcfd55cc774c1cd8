import * as Plot from "@observablehq/plot";
import { type Element, type Figure, formatNumber, type Page } from "./page.ts";

const [WIDTH, HEIGHT] = [540, 260];
const LINE_COLOURS = ["#d55e00", "#0072b2", "#e69f00", "#56b4e9"];
const DIVERGING = ["#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"];
const RISING = ["#f0f9e8", "#ccebc5", "#a8ddb5", "#7bccc4", "#43a2ca", "#0868ac"];
const MASKED = "#b9b2a8";

/** More points or cells than these are averaged in blocks, which keeps the page small. */
const [MOST_POINTS, MOST_COLUMNS, MOST_ROWS] = [300, 120, 60];

function plot({ document }: Page, caption: string, options: Plot.PlotOptions): Element {
  const chart = Plot.plot({
    document: document as never,
    width: WIDTH,
    height: HEIGHT,
    marginLeft: 55,
    ...options,
  }) as unknown as Element;
  chart.setAttribute("role", "img");
  chart.setAttribute("aria-label", caption);
  return chart;
}

/** The mean of the values that are not NaN. */
export function meanOf(values: readonly number[]): number {
  const known = values.filter((value) => !Number.isNaN(value));
  return known.reduce((sum, value) => sum + value, 0) / known.length;
}

/** Splits 0 … length − 1 into at most `most` runs. */
function blocks(length: number, most: number): number[][] {
  const size = Math.ceil(length / most);
  return Array.from({ length: Math.ceil(length / size) }, (_, k) =>
    Array.from({ length: Math.min(size, length - k * size) }, (_, i) => k * size + i),
  );
}

/** Lines over a common axis, or bars if that has one value. NaN is a gap. */
export function series(
  page: Page,
  caption: string,
  label: string,
  x: readonly number[],
  lines: Readonly<Record<string, readonly number[]>>,
): Figure {
  const shown = Object.entries(lines)
    .map(([name, values], k) => ({ name, values, colour: LINE_COLOURS[k] }))
    .filter(({ values }) => values.some(Number.isFinite));
  if (x.length === 1) {
    const bars = Plot.barX(shown, { y: "name", x: ({ values }: (typeof shown)[number]) => values[0], fill: "colour" });
    const options = {
      height: 50 + 30 * shown.length,
      marginLeft: 130,
      x: { grid: true, label: null },
      y: { label: null, domain: shown.map(({ name }) => name) },
      marks: [bars],
    };
    return { caption, chart: plot(page, caption, options) };
  }
  const runs = blocks(x.length, MOST_POINTS);
  const averaged = (values: readonly number[]): number[] => runs.map((run) => meanOf(run.map((k) => values[k])));
  const marks = shown.map(({ values, colour }) =>
    Plot.line(runs, {
      x: averaged(x),
      y: averaged(values),
      stroke: colour,
      marker: runs.length < 40 ? "dot" : undefined,
    }),
  );
  const full = runs.length < x.length ? `${caption}, in means of ${runs[0].length}` : caption;
  return {
    caption: full,
    chart: plot(page, full, { x: { label }, y: { grid: true, zero: true }, marks }),
    key: shown.map(({ name, colour }) => [colour, name]),
  };
}

export function histogram(page: Page, caption: string, counts: readonly number[]): Figure {
  const bars = Plot.rectY(counts, {
    x1: (_: number, rank: number) => rank - 0.45,
    x2: (_: number, rank: number) => rank + 0.45,
    y: (count: number) => count,
    fill: LINE_COLOURS[1],
  });
  const chart = plot(page, caption, {
    height: 200,
    x: { label: "rank", tickFormat: (rank: number) => (Number.isInteger(rank) ? String(rank) : "") },
    y: { label: "count" },
    marks: [bars, Plot.ruleY([meanOf(counts)], { stroke: LINE_COLOURS[0] })],
  });
  return { caption, chart, key: [[LINE_COLOURS[0], "flat, as for a reliable ensemble"]] };
}

/** One axis of a map. */
export interface MapAxis {
  readonly label: string;
  readonly coords: readonly number[];
}

/** Values on a grid, row by row. NaN is masked. */
export interface FieldMap {
  readonly caption: string;
  /** Signed values get colours that are white at 0. */
  readonly signed: boolean;
  readonly x: MapAxis;
  readonly y: MapAxis;
  readonly values: ArrayLike<number>;
}

/** A run of cells ends midway to the next. */
function extentOf({ coords }: MapAxis, run: readonly number[]): number[] {
  const at = (k: number): number =>
    coords[k] ??
    (coords.length === 1 ? coords[0] + k : k < 0 ? 2 * coords[0] - coords[1] : 2 * coords[k - 1] - coords[k - 2]);
  const [first, last] = [run[0], run[run.length - 1]];
  return [(at(first - 1) + at(first)) / 2, (at(last) + at(last + 1)) / 2];
}

export function map(page: Page, { caption, signed, x, y, values }: FieldMap): Figure {
  const columns = x.coords.length;
  const cells = blocks(y.coords.length, MOST_ROWS).flatMap((rows) =>
    blocks(columns, MOST_COLUMNS).map((run) => {
      const [[x1, x2], [y1, y2]] = [extentOf(x, run), extentOf(y, rows)];
      return {
        x1,
        x2,
        y1,
        y2,
        value: meanOf(rows.flatMap((row) => run.map((column) => values[row * columns + column]))),
      };
    }),
  );
  const known = cells.map(({ value }) => value).filter(Number.isFinite);
  const most = Math.max(0, ...known.map(Math.abs)) || 1;
  const [colours, least] = signed ? [DIVERGING, -most] : [RISING, 0];
  const width = (most - least) / colours.length;
  const fill = ({ value }: { value: number }): string =>
    Number.isNaN(value) ? MASKED : colours[Math.min(colours.length - 1, Math.floor((value - least) / width))];
  // One mark for each colour keeps that attribute off thousands of cells.
  const marks = [...colours, MASKED].map((colour) =>
    Plot.rect(
      cells.filter((cell) => fill(cell) === colour),
      { x1: "x1", x2: "x2", y1: "y1", y2: "y2", fill: colour, shapeRendering: "crispEdges" },
    ),
  );
  const key = colours.map(
    (colour, k) =>
      [colour, formatNumber(Math.abs(least + (k + 0.5) * width) < width / 4 ? 0 : least + (k + 0.5) * width)] as const,
  );
  return {
    caption,
    chart: plot(page, caption, {
      height: 300,
      x: { label: x.label, round: true },
      y: { label: y.label, round: true },
      marks: [...marks, Plot.frame()],
    }),
    key: known.length < cells.length ? [...key, [MASKED, "masked"]] : key,
  };
}

/** How far a value may be from the best for each colour, from the darkest on. Diverged runs would swamp a linear scale. */
const STEPS_FROM_BEST = [1.02, 1.05, 1.1, 1.25, 2, Infinity];

/** Labelled cells, darker the nearer they are to the least value, or to 1. NaN is masked. */
export function heatMap(
  page: Page,
  caption: string,
  [xLabel, yLabel]: readonly [string, string],
  cells: readonly { x: string; y: string; value: number }[],
  target: "least" | "one",
): Figure {
  const best = target === "one" ? 1 : Math.min(...cells.map(({ value }) => value).filter(Number.isFinite));
  const colours = RISING.toReversed();
  const shade = ({ value }: { value: number }): number =>
    STEPS_FROM_BEST.findIndex((step) => Math.max(value / best, best / value) <= step);
  const [columns, rows] = (["x", "y"] as const).map((axis) => [...new Set(cells.map((cell) => cell[axis]))]);
  const marks = cells.flatMap((cell) => [
    Plot.cell([cell], { x: "x", y: "y", fill: colours[shade(cell)] ?? MASKED, inset: 1 }),
    Plot.text([cell], {
      x: "x",
      y: "y",
      text: () => (Number.isNaN(cell.value) ? "none" : cell.value.toFixed(3)),
      fill: shade(cell) === 0 ? "white" : "black",
    }),
  ]);
  const options = {
    height: 50 + 45 * rows.length,
    marginBottom: 40,
    x: { label: xLabel, domain: columns },
    y: { label: yLabel, domain: rows },
    marks,
  };
  return {
    caption,
    chart: plot(page, caption, options),
    key: STEPS_FROM_BEST.map((step, k) => [
      colours[k],
      step < Infinity ? `within ${Math.round(100 * (step - 1))}%` : "farther",
    ]),
  };
}
