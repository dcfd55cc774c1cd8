// A page on one berror_stats file, or on two with common colour scales.
import * as Plot from "@observablehq/plot";
import { arraysOf, type BerrorArray, latitudesOf, longitudesOf } from "../covariances/gsi/statistics.ts";
import { type BerrorFile, headingsOf, rangeOf, summarize, tableOf } from "../covariances/gsi/summary.ts";
import { RADIANS } from "../roots/sphere.ts";
import { type Element, type Figure, formatNumber, Page } from "./page.ts";

const LINE_COLOURS = ["#0072b2", "#d55e00"];
const DIVERGING = ["#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d", "#b2182b"];
const RISING = ["#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84"];
const LATITUDE = { label: "latitude", domain: [-90, 90], ticks: [-90, -60, -30, 0, 30, 60, 90] };

const GROUPS: Readonly<Record<string, string>> = {
  balance: "Balance",
  amplitudes: "Standard deviations",
  hscales: "Horizontal lengths",
  vscales: "Inverse vertical lengths",
};
const MEANINGS: Readonly<Record<string, string>> = {
  agvin: "t at each level on sf at level 0",
  bgvin: "vp on sf",
  wgvin: "ps on sf",
  pput: "ps on unbalanced t",
  "amplitudes.sf": "m²/s",
  "amplitudes.vp": "m²/s, unbalanced",
  "amplitudes.t": "K, unbalanced",
  "amplitudes.ps": "kPa, unbalanced",
  "amplitudes.sst": "K",
  "hscales.sst": "km",
  hscales: "m",
  vscales: "per level",
};
const HUMIDITY_BINS = Array.from({ length: 25 }, (_, bin) => 0.05 * bin);

/** An array as lines along its first axis, one for each level or longitude. */
interface Section {
  readonly label: string;
  readonly dims: BerrorArray["dims"];
  readonly along: readonly number[];
  readonly across: readonly number[];
  readonly lines: readonly (readonly number[])[];
}

function sectionOf({ statistics }: BerrorFile, label: string, { dims, shape, values }: BerrorArray): Section {
  const along = dims[0] === "rhBin" ? HUMIDITY_BINS.slice(0, shape[0]) : latitudesOf(statistics);
  const across = dims[1] === "lon" ? longitudesOf(statistics) : Array.from({ length: shape[1] ?? 1 }, (_, k) => k);
  const lines = across.map((_, k) => along.map((_, row) => values[row + shape[0] * k]));
  return { label, dims, along, across, lines };
}

function figure({ document }: Page, caption: string, options: Plot.PlotOptions, key: Figure["key"]): Figure {
  const chart = Plot.plot({
    document: document as never,
    width: 540,
    height: 260,
    marginTop: 26,
    marginBottom: 36,
    marginRight: 30,
    ...options,
  }) as unknown as Element;
  chart.setAttribute("role", "img");
  chart.setAttribute("aria-label", caption);
  return { caption, chart, key };
}

/** Cells meet midway between their centres. */
function edgesOf(centres: readonly number[]): number[] {
  const half = centres.length > 1 ? (centres[1] - centres[0]) / 2 : 0.5;
  return [
    ...centres.map((centre, k) => (k > 0 ? (centre + centres[k - 1]) / 2 : centre - half)),
    centres.at(-1)! + half,
  ];
}

function shaded(
  page: Page,
  caption: string,
  { dims, along, across, lines }: Section,
  range: { min: number; max: number },
  signed: boolean,
): Figure {
  const most = Math.max(-range.min, range.max);
  const [least, span] = signed ? [-most, 2 * most] : [range.min, range.max - range.min];
  // Values that differ only by rounding get one colour.
  const uniform = span <= 1e-5 * most;
  const colours = uniform ? [DIVERGING[4]] : signed ? DIVERGING : RISING;
  const step = span / colours.length;
  const shadeOf = (value: number): number =>
    uniform ? 0 : Math.min(colours.length - 1, Math.floor((value - least) / step));

  // Neighbours of one shade make one rectangle, which keeps the page small.
  const isMap = dims[1] === "lon";
  const [alongEdges, acrossEdges] = [edgesOf(along), edgesOf(across)];
  const runs = colours.map((): number[][] => []);
  lines.forEach((line, k) => {
    for (let start = 0, end = 1; end <= line.length; end++) {
      if (end < line.length && shadeOf(line[end]) === shadeOf(line[start])) continue;
      const extents = [[alongEdges[start], alongEdges[end]], acrossEdges.slice(k, k + 2)];
      runs[shadeOf(line[start])].push((isMap ? extents.reverse() : extents).flat());
      start = end;
    }
  });
  const marks = colours.map((fill, shade) =>
    Plot.rect(runs[shade], { x1: "0", x2: "1", y1: "2", y2: "3", fill, shapeRendering: "crispEdges" }),
  );
  const first = { ...(dims[0] === "lat" ? LATITUDE : { label: "relative humidity" }), round: true, clamp: true };
  const second = {
    round: true,
    ...(isMap ? { label: "longitude", ticks: [0, 90, 180, 270] } : levelAxis(across.length)),
  };
  const bound = (shade: number): string => formatNumber(Number((least + shade * step).toPrecision(3)));
  return figure(
    page,
    caption,
    { x: isMap ? second : first, y: isMap ? first : second, marks: [...marks, Plot.frame()] },
    colours.map((colour, shade) => [colour, uniform ? `${bound(0)} everywhere` : `from ${bound(shade)}`]),
  );
}

function levelAxis(levels: number): Plot.ScaleOptions {
  return { label: "level", ticks: Math.min(levels - 1, 6), tickFormat: "d" };
}

/** Profiles of sections, or the values themselves where there is only latitude. */
function curves(page: Page, name: string, sections: readonly Section[]): Figure {
  const layered = sections[0].dims.length > 1;
  // Balance changes its sign at the equator, so its mean would say little.
  const power = name.includes(".") ? 1 : 2;
  const marks = sections.map(({ along, across, lines }, k) => {
    const weights = along.map((latitude) => Math.cos(latitude * RADIANS));
    const total = weights.reduce((sum, weight) => sum + weight);
    const meanOf = (line: readonly number[]): number =>
      line.reduce((sum, value, row) => sum + (value ** power * weights[row]) / total, 0) ** (1 / power);
    const points = layered
      ? lines.map((line, level) => [meanOf(line), across[level]])
      : along.map((latitude, row) => [latitude, lines[0][row]]);
    return Plot.line(points, { stroke: LINE_COLOURS[k], strokeDasharray: k > 0 ? "5 3" : undefined });
  });
  const values = { grid: true, zero: true, nice: true, ticks: 5, tickFormat: formatNumber };
  const levels = levelAxis(Math.max(...sections.map(({ across }) => across.length)));
  return figure(
    page,
    layered ? `${name}, global ${power === 1 ? "mean" : "root mean square"}` : name,
    layered ? { x: values, y: levels, marks } : { x: LATITUDE, y: values, marginLeft: 60, marks },
    sections.flatMap(({ label }, k) => (label ? [[LINE_COLOURS[k], label] as const] : [])),
  );
}

function figuresOf(page: Page, name: string, sections: readonly Section[]): Figure[] {
  const [first, second] = sections;
  if (second && String(first.dims) !== String(second.dims))
    return sections.flatMap((section) => figuresOf(page, name, [section]));
  if (first.dims.length === 1) return [curves(page, name, sections)];
  const range = rangeOf(sections.flatMap(({ lines }) => lines.flat()));
  const figures = sections.map((section) =>
    shaded(page, section.label ? `${name}, ${section.label}` : name, section, range, range.min < 0),
  );
  if (second?.along.length === first.along.length && second.across.length === first.across.length) {
    const lines = second.lines.map((line, k) => line.map((value, row) => value - first.lines[k][row]));
    figures.push(shaded(page, `${name}, B − A`, { ...first, lines }, rangeOf(lines.flat()), true));
  }
  return first.dims[0] === "lat" && first.dims[1] !== "lon" ? [...figures, curves(page, name, sections)] : figures;
}

export function berrorReport(files: readonly BerrorFile[]): string {
  const page = new Page();
  const summary = summarize(files);
  const { header, rows } = tableOf(summary);
  page.add("h1", "GSI background-error statistics");
  for (const heading of headingsOf(summary)) page.add("p", heading);
  page.addTable(header, rows);
  page.add("p", "Level 0 is the lowest. Levels are drawn by their index. Global means are weighted by area.");

  const arrays = files.map(({ statistics }) => arraysOf({ ...statistics, coordinates: undefined }));
  const names = [...new Set(arrays.flatMap((byName) => [...byName.keys()]))];
  for (const [group, title] of Object.entries(GROUPS)) {
    const members = names.filter((name) => (name.includes(".") ? name.split(".")[0] : "balance") === group);
    if (members.length > 0) page.add("h2", title);
    for (const name of members) {
      const meaning = MEANINGS[name] ?? MEANINGS[group];
      const sections = files.flatMap((file, k) => {
        const array = arrays[k].get(name);
        return array ? [sectionOf(file, files.length > 1 ? "AB"[k] : "", array)] : [];
      });
      page.add("h3", meaning ? `${name} (${meaning})` : name);
      page.addFigures(figuresOf(page, name, sections));
    }
  }
  return page.toString();
}
