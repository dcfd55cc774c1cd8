// VAR: an ensemble's variances, smoothed as much as their sampling noise calls for.
import { addScaled, dot, InvalidOption, parseOptions, section, z } from "../../../core/index.ts";
import type { SphereLayout } from "../../roots/sphere.ts";
import {
  checkLayout,
  layersOf,
  perturbationsOf,
  type Points,
  profileOf,
  profiles,
  type Profiles,
  requireKnownNames,
} from "./layout.ts";
import { asymptotic } from "./moments.ts";
import { Smoother } from "./smoother.ts";
import { Subgrid } from "./subgrid.ts";

/** Options of {@link estimateVariance}, under BUMP's names. */
export interface VarianceOptions {
  /** Whether to smooth the variances. @defaultValue false */
  var_filter?: boolean;
  /** How many radii to try. With 0, each level gets its mean variance. @defaultValue 10 */
  var_niter?: number;
  /** The first radius to try, in metres. */
  var_rhflt?: Profiles;
  /** Whether to take the members for Gaussian. @defaultValue false */
  gau_approx?: boolean;
}

export const varianceShape = {
  var_filter: z.boolean().default(false),
  var_niter: z.int().min(0).max(30).optional(),
  var_rhflt: profiles(z.number().min(100)).optional(),
  gau_approx: z.boolean().default(false),
};

const RESOLUTION = 5;

const sumOf = (values: Float64Array): number => values.reduce((sum, value) => sum + value, 0);

/** A weighted mean around each point. Points with no variance, as on land, take no part. */
function localMean(points: Points, radius: number): (variance: Float64Array) => Float64Array {
  const subgrid = new Subgrid(points, radius / RESOLUTION);
  const smoother = new Smoother(subgrid, subgrid.distances(radius / 2), radius);
  const control = new Float64Array(smoother.controlSize);
  const convolve = (field: Float64Array): Float64Array => {
    const result = new Float64Array(field.length);
    smoother.adjoint(field, control);
    smoother.apply(control, result);
    return result;
  };
  return (variance) => {
    const weights = convolve(variance.map(Math.sign));
    return convolve(variance).map((sum, point) => (variance[point] > 0 ? sum / weights[point] : 0));
  };
}

/** Seeks, for one level, the smoothing after which Σ smoothed · raw is the target. */
class RadiusSearch {
  radius: number;
  best: Float64Array;
  readonly #raw: Float64Array;
  readonly #target: number;
  #step: number;
  #miss = Infinity;
  #overshot = false;

  constructor(raw: Float64Array, target: number, radius: number) {
    this.#raw = raw;
    this.#target = target;
    this.#step = this.radius = radius;
    this.best = this.#rescaled(raw.map(Math.sign));
  }

  #rescaled(smoothed: Float64Array): Float64Array {
    const factor = sumOf(this.#raw) / sumOf(smoothed) || 0;
    return smoothed.map((value) => factor * value);
  }

  attempt(smooth: (variance: Float64Array) => Float64Array): void {
    const smoothed = this.#rescaled(smooth(this.#raw));
    const excess = dot(smoothed, this.#raw) - this.#target;
    if (Math.abs(excess) < this.#miss) [this.best, this.#miss] = [smoothed, Math.abs(excess)];
    this.#overshot ||= excess <= 0;
    if (this.#overshot) this.#step /= 2;
    this.radius += excess > 0 ? this.#step : -this.#step;
    if (!this.#overshot) this.#step *= 2;
  }
}

function meanPower(perturbations: readonly Float64Array[], power: number, divisor: number): Float64Array {
  const sums = new Float64Array(perturbations[0].length);
  for (const state of perturbations)
    addScaled(
      sums,
      1 / divisor,
      state.map((value) => value ** power),
    );
  return sums;
}

/** The variance of each element of the state. `diagonalRoot(variance.map(Math.sqrt))` is its root. */
export function estimateVariance(
  layout: SphereLayout,
  members: readonly Float64Array[],
  options: VarianceOptions = {},
): Float64Array {
  const checked = checkLayout(layout);
  const { var_filter, var_niter, var_rhflt, gau_approx } = parseOptions(section(varianceShape), options);
  if (!var_filter && (gau_approx || (var_niter ?? var_rhflt) !== undefined))
    throw new InvalidOption(["var_filter"], "var_niter, var_rhflt and gau_approx have no effect unless it is true");
  const perturbations = perturbationsOf(checked, members, var_filter ? 4 : 2);
  const variance = meanPower(perturbations, 2, members.length - 1);
  if (!var_filter) return variance;
  if (var_rhflt === undefined && var_niter !== 0)
    throw new InvalidOption(["var_rhflt"], "the filter needs a first radius, in metres");
  requireKnownNames(
    var_rhflt ?? 0,
    "var_rhflt",
    checked.variables.map(({ name }) => name),
  );

  const fourthMoments = meanPower(perturbations, 4, members.length);
  const layers = layersOf(checked);
  const searches = layers.map(({ variable, level, of }) => {
    const squares = dot(of(variance), of(variance));
    const target = asymptotic({ A: squares, V: squares, Q: sumOf(of(fourthMoments)) }, members.length, gau_approx).A;
    return new RadiusSearch(
      of(variance),
      target,
      profileOf(var_rhflt ?? 0, "var_rhflt", variable.name, variable.levels)[level],
    );
  });
  for (let trial = 0; trial < (var_niter ?? 10); trial++) {
    // Levels that have come to the same radius share its smoother.
    const radii = searches.map(({ radius }) => radius);
    for (const radius of new Set(radii)) {
      const smooth = localMean(checked, Math.max(radius, 100));
      for (const search of searches.filter((_, k) => radii[k] === radius)) search.attempt(smooth);
    }
  }
  layers.forEach((layer, k) => layer.of(variance).set(searches[k].best));
  return variance;
}
