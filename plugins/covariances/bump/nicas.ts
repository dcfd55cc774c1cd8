// NICAS: Ménétrier's normalized interpolated convolution on an adaptive subgrid.
import { addScaled, dot, InvalidOption, parseOptions, section, z } from "../../../core/index.ts";
import { denseRoot } from "../../roots/matrix-roots.ts";
import type { SphereLayout, SphereRoot } from "../../roots/sphere.ts";
import {
  checkLayout,
  heightOf,
  type Layer,
  layersOf,
  type Points,
  profiles,
  type Profiles,
  stateSizeOf,
} from "./layout.ts";
import { resolveRadii } from "./radii.ts";
import { verticalCorrelation } from "./shapes.ts";
import { Smoother } from "./smoother.ts";
import { columnOf, COMMON, isCommon, levelIn, type StrategyOptions, strategyShape } from "./strategy.ts";
import { Subgrid } from "./subgrid.ts";

/** Options of {@link nicasRoot}, under BUMP's names. */
export interface NicasOptions extends StrategyOptions {
  /** The distance in metres at which the correlation ends. */
  rh: Profiles;
  /** The same in the unit of `levelCoords`. Needed if any variable has levels. */
  rv?: Profiles;
  /** The subgrid's nodes along the shortest `rh`. @defaultValue 8 */
  resol?: number;
  /** The most nodes of a subgrid. `resol` is lowered to keep to it, with a warning. @defaultValue 15000 */
  nc1max?: number;
  /** For `common_weighted`: the correlation between each two variables at one place. */
  loc_wgt?: readonly (readonly number[])[];
}

/** With fewer nodes along a radius, the cone would hold one node, and the correlation would be the interpolation's. */
const LEAST_RESOLUTION = 3;

/** A level with less variance of its own than this is a combination of earlier ones. */
const LEAST_PIVOT = 1e-13;

export const nicasShape = {
  ...strategyShape,
  rh: profiles(z.number().min(100)),
  rv: profiles(z.number().min(0)).optional(),
  resol: z.number().min(LEAST_RESOLUTION).max(100).default(8),
  nc1max: z.int().min(3).max(2e6).default(15_000),
  loc_wgt: z.array(z.array(z.number())).optional(),
};

type Settings = z.output<z.ZodObject<typeof nicasShape>>;
type Warn = (message: string) => void;

interface PlacedLayer extends Layer {
  readonly height: number;
  readonly rh: number;
  readonly rv: number;
}

function fitSubgrid(points: Points, radius: number, { resol, nc1max }: Settings, warn: Warn): Subgrid {
  for (let resolution = resol; ;) {
    const subgrid = new Subgrid(points, radius / resolution);
    if (subgrid.inner <= nc1max) {
      if (resolution < resol)
        warn(`nc1max lowers resol from ${resol} to ${resolution.toFixed(1)} for rh = ${Math.round(radius)} m`);
      return subgrid;
    }
    if (resolution === LEAST_RESOLUTION)
      throw new InvalidOption(
        ["nc1max"],
        `rh = ${Math.round(radius)} m needs at least ${subgrid.inner} nodes, but it allows ${nc1max}`,
      );
    resolution = Math.max(LEAST_RESOLUTION, 0.98 * resolution * Math.sqrt(nc1max / subgrid.inner));
  }
}

/** A smoother for each radius, all on one subgrid, so that they can share a control vector. */
function smoothersFor(points: Points, radii: readonly number[], settings: Settings, warn: Warn): Map<number, Smoother> {
  const subgrid = fitSubgrid(points, Math.min(...radii), settings, warn);
  const distances = subgrid.distances(Math.max(...radii) / 2);
  return new Map(radii.map((radius) => [radius, new Smoother(subgrid, distances, radius)]));
}

/** The rows of a triangular root of a semidefinite matrix, without its zero columns. */
function triangularRoot(size: number, entry: (i: number, j: number) => number): number[][] {
  const rows: number[][] = [];
  const pivots: number[] = [];
  for (let i = 0; i < size; i++) {
    const row: number[] = (rows[i] = []);
    pivots.forEach((j, k) => row.push((entry(i, j) - dot(row, rows[j])) / rows[j][k]));
    const left = entry(i, i) - dot(row, row);
    if (left > LEAST_PIVOT) pivots.push(i);
    if (left > LEAST_PIVOT) row.push(Math.sqrt(left));
    else rows[i] = row.map((value) => value * Math.sqrt(entry(i, i) / (entry(i, i) - left) || 0));
  }
  return rows;
}

function variableWeights({ variables }: SphereLayout, { strategy, loc_wgt }: Settings): (a: Layer, b: Layer) => number {
  if ((strategy === "common_weighted") !== Boolean(loc_wgt))
    throw new InvalidOption(["loc_wgt"], "it goes with the strategy common_weighted, and with no other");
  if (!loc_wgt) return () => 1;
  if (loc_wgt.length !== variables.length)
    throw new InvalidOption(["loc_wgt"], `expected a row for each of the ${variables.length} variables`);
  try {
    denseRoot(loc_wgt);
  } catch (error) {
    throw new InvalidOption(["loc_wgt"], (error as Error).message);
  }
  return (a, b) => loc_wgt[variables.indexOf(a.variable)][variables.indexOf(b.variable)];
}

/** The layers, in groups that are not correlated with each other. */
function groupLayers(layout: SphereLayout, settings: Settings): PlacedLayer[][] {
  const { strategy } = settings;
  const { rh, rv } = resolveRadii(layout, strategy, settings.rh, settings.rv);
  const alone = strategy === "specific_univariate";
  const layers = layersOf(layout).map((layer) => {
    const column = alone ? layer.variable : columnOf(layout);
    const place = levelIn(column, layer, settings);
    const [block, level] = isCommon(strategy) ? [COMMON, place] : [layer.variable.name, layer.level];
    // A surface field has no depth of its own, and with none it would be correlated with no level.
    const depth =
      layer.variable.levels === 1 && !isCommon(strategy) ? rv[block][0] || rv[column.name][place] : rv[block][level];
    return { ...layer, height: heightOf(column, place), rh: rh[block][level], rv: depth };
  });
  return alone ? layout.variables.map((variable) => layers.filter((layer) => layer.variable === variable)) : [layers];
}

/**
 * The root of a correlation that ends at given radii, on any set of points. Its diagonal is exactly 1.
 * It serves as a static correlation, and as the `localization` of ensemble and hybrid 3D-Var.
 *
 * @param warn - Hears when `nc1max` lowers the resolution.
 */
export function nicasRoot(
  layout: SphereLayout,
  options: NicasOptions,
  warn: (message: string) => void = console.warn,
): SphereRoot {
  const checked = checkLayout(layout);
  const settings = parseOptions(section(nicasShape), options);
  const weight = variableWeights(checked, settings);
  const shared = new Map<string, Map<number, Smoother>>();
  let controlSize = 0;
  // Each layer smooths its own mixture of the control vector's layers. The mixtures give the vertical correlation.
  const parts = groupLayers(checked, settings).flatMap((layers) => {
    const radii = [...new Set(layers.map(({ rh }) => rh))];
    const smoothers = shared.get(radii.join()) ?? smoothersFor(checked, radii, settings, warn);
    shared.set(radii.join(), smoothers);
    const mixtures = triangularRoot(layers.length, (i, j) => {
      const [a, b] = [layers[i], layers[j]];
      return weight(a, b) * verticalCorrelation(a.height - b.height, a.rv, b.rv);
    });
    const mixed = new Float64Array((smoothers.get(radii[0]) as Smoother).controlSize);
    const start = controlSize;
    controlSize += mixtures[layers.length - 1].length * mixed.length;
    return layers.map((layer, i) => ({
      layer,
      mixed,
      smoother: smoothers.get(layer.rh) as Smoother,
      terms: mixtures[i].flatMap((share, k) => (share === 0 ? [] : [{ share, at: start + k * mixed.length }])),
    }));
  });
  return {
    ...checked,
    controlSize,
    stateSize: stateSizeOf(checked),
    apply(control, increment) {
      for (const { layer, mixed, smoother, terms } of parts) {
        mixed.fill(0);
        for (const { share, at } of terms) addScaled(mixed, share, control.subarray(at));
        smoother.apply(mixed, layer.of(increment));
      }
    },
    adjoint(increment, control) {
      control.fill(0);
      for (const { layer, mixed, smoother, terms } of parts) {
        smoother.adjoint(layer.of(increment), mixed);
        for (const { share, at } of terms) addScaled(control.subarray(at, at + mixed.length), share, mixed);
      }
    },
  };
}
