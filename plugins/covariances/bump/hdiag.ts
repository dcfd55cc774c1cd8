// HDIAG: radii of correlation or of localization, from an ensemble.
import { randomSource } from "../../../core/basics/random.ts";
import { choice, InputError, InvalidOption, parseOptions, section, z } from "../../../core/index.ts";
import type { SphereLayout } from "../../roots/sphere.ts";
import { fitRadius, type Sample } from "./fit.ts";
import { checkLayout, heightOf, type Layer, layersOf, perturbationsOf, type Variable } from "./layout.ts";
import { asymptotic, averageMoments, optimalLocalization } from "./moments.ts";
import type { Radii } from "./radii.ts";
import { type Pair, samplePairs } from "./sampling.ts";
import { horizontalCorrelation, verticalCorrelation } from "./shapes.ts";
import { blocksOf, isCommon, levelIn, type StrategyOptions, strategyShape } from "./strategy.ts";

/** Options of {@link diagnoseRadii}, under BUMP's names. */
export interface HdiagOptions extends StrategyOptions {
  /** Whether to fit the ensemble's correlation, or the best localization for it. */
  method: "cor" | "loc";
  /** The width of a class of distances, in metres. */
  dc: number;
  /** The number of base points. @defaultValue 500 */
  nc1?: number;
  /** The number of classes. @defaultValue 20 */
  nc3?: number;
  /** The levels that each level is compared with, itself included. 1 gives vertical radii of 0. @defaultValue 11 */
  nl0r?: number;
  /** For `loc`: the size of the ensemble that is to be localized. @defaultValue this one's */
  ne?: number;
  /** For `loc`: whether to take the members for Gaussian. @defaultValue false */
  gau_approx?: boolean;
}

/** Radii as `nicasRoot` takes them, and what they were fitted to. */
export interface Diagnosis extends Radii {
  /** The fitted value at no distance. It is under 1 for a localization. */
  readonly amplitude: Readonly<Record<string, readonly number[]>>;
  /** For each level, the value in each class of horizontal distances. */
  readonly samples: Readonly<Record<string, readonly (readonly { distance: number; value: number }[])[]>>;
}

export const hdiagShape = {
  ...strategyShape,
  method: choice({ cor: [], loc: [] }),
  dc: z.number().positive(),
  nc1: z.int().min(1).default(500),
  nc3: z.int().min(2).max(1000).default(20),
  nl0r: z.int().min(1).default(11),
  ne: z.int().min(4).optional(),
  gau_approx: z.boolean().default(false),
};

type Settings = z.output<z.ZodObject<typeof hdiagShape>>;

/** No sample for a class without pairs, or without a credible estimate. */
function measure(perturbations: Float64Array[], a: Layer, b: Layer, pairs: Pair[], settings: Settings): Sample[] {
  const members = perturbations.length;
  const moments = averageMoments(perturbations.map(a.of), perturbations.map(b.of), pairs);
  const value =
    settings.method === "cor"
      ? moments.correlation
      : optimalLocalization(asymptotic(moments, members, settings.gau_approx), settings.ne ?? members);
  return Number.isNaN(value) ? [] : [{ distance: moments.distance, value }];
}

function pointsWithSpread(layers: readonly Layer[], perturbations: readonly Float64Array[]): Int32Array {
  const fields = layers.flatMap((layer) => perturbations.map(layer.of));
  return Int32Array.from(fields[0].keys()).filter((point) => fields.some((field) => field[point] !== 0));
}

type LevelFit = Record<"rh" | "rv" | "amplitude", number> & { samples: Sample[] };

/** Levels with no spread, such as one that is all land, take the radii of the nearest that has some. */
function fillGaps({ name }: Variable, fits: readonly (LevelFit | undefined)[]): LevelFit[] {
  const fitted = fits.flatMap((fit, level) => (fit ? [{ fit, level }] : []));
  if (fitted.length === 0) throw new InputError(`${name} is the same in all members, so it has no radii`);
  return fits.map((fit, level) => {
    const nearest = fitted.reduce((a, b) => (Math.abs(b.level - level) < Math.abs(a.level - level) ? b : a));
    return fit ?? { ...nearest.fit, samples: [] };
  });
}

/** Finds the radii at which an ensemble's correlation ends, or those of the localization that suits it best. */
export function diagnoseRadii(
  layout: SphereLayout,
  members: readonly Float64Array[],
  options: HdiagOptions,
): Diagnosis {
  const checked = checkLayout(layout);
  const settings = parseOptions(section(hdiagShape), options);
  if (settings.method === "cor" && (settings.gau_approx || (settings.ne ?? members.length) !== members.length))
    throw new InvalidOption([settings.gau_approx ? "gau_approx" : "ne"], "it has no effect with method: cor");
  const perturbations = perturbationsOf(checked, members, 4);
  const layers = layersOf(checked);
  const classes = samplePairs(
    checked,
    pointsWithSpread(layers, perturbations),
    settings,
    randomSource(1).stream("hdiag"),
  );

  const vertically = (layer: Layer): Sample[] => {
    const { variable, level } = layer;
    const first = Math.max(0, Math.min(level - (settings.nl0r >> 1), variable.levels - settings.nl0r));
    const window = layers.filter((other) => other.variable === variable).slice(first, first + settings.nl0r);
    return window.flatMap((other) => {
      const distance = Math.abs(heightOf(variable, other.level) - heightOf(variable, level));
      return measure(perturbations, layer, other, classes[0], settings).map(({ value }) => ({ distance, value }));
    });
  };
  const fitLevel = (block: Variable, level: number): LevelFit | undefined => {
    const pooled = layers.filter((layer) =>
      isCommon(settings.strategy)
        ? levelIn(block, layer, settings) === level
        : layer.variable === block && layer.level === level,
    );
    const samples = pooled.flatMap((layer) =>
      classes.flatMap((pairs) => measure(perturbations, layer, layer, pairs, settings)),
    );
    if (samples.length === 0 && pooled.every((layer) => pointsWithSpread([layer], perturbations).length === 0))
      return undefined;
    const horizontal = fitRadius(samples, horizontalCorrelation);
    if (!horizontal)
      throw new InputError(
        `Level ${level + 1} of ${block.name} has no two points with spread within ${(settings.nc3 - 0.5) * settings.dc} m. dc is in metres`,
      );
    const vertical = fitRadius(pooled.flatMap(vertically), (share) => verticalCorrelation(share, 1, 1));
    return { rh: horizontal.radius, rv: vertical?.radius ?? 0, amplitude: horizontal.amplitude, samples };
  };

  const fits = blocksOf(checked, settings).map((block) => ({
    name: block.name,
    levels: fillGaps(
      block,
      Array.from({ length: block.levels }, (_, level) => fitLevel(block, level)),
    ),
  }));
  const collect = <Value>(pick: (fit: LevelFit) => Value): Record<string, Value[]> =>
    Object.fromEntries(fits.map(({ name, levels }) => [name, levels.map(pick)]));
  return {
    rh: collect(({ rh }) => rh),
    rv: collect(({ rv }) => rv),
    amplitude: collect(({ amplitude }) => amplitude),
    samples: collect(({ samples }) => samples),
  };
}
