// Horizontal correlations: a weighted sum of Gaussians, each from the spectrum of the heat kernel on the sphere.
import { addScaled, type CovarianceRoot } from "../../../core/index.ts";
import { chainRoots } from "../../roots/compose.ts";
import { type Filters, SphericalHarmonics } from "../../roots/harmonics.ts";
import { EARTH_RADIUS, RADIANS } from "../../roots/sphere.ts";
import { latitudesOf, type Sizes } from "./statistics.ts";

/** The Gaussians' lengths as multiples of the local one, and their relative weights. */
export interface Mixture {
  readonly hzscl: readonly number[];
  readonly hswgt: readonly number[];
}

/** The share of a Gaussian's variance that the truncation may leave out. */
const TAIL = 1e-3;
/** Beyond this degree the Legendre recurrence underflows. */
const HIGHEST_DEGREE = 1800;
/** Lengths that vary along a row are interpolated between rungs this far apart in ln L, unless that takes too many. */
const [RUNG_SPACING, MOST_RUNGS] = [0.1, 32];

/** Enough degrees for the shortest length, up to twice what the grid resolves. */
function truncationFor({ nlat, nlon }: Sizes, shortest: number, { hzscl }: Mixture): number {
  const needed = (Math.sqrt(-2 * Math.log(TAIL)) * EARTH_RADIUS) / (shortest * Math.min(...hzscl));
  return Math.min(Math.ceil(needed), Math.max(nlon, 2 * nlat), HIGHEST_DEGREE);
}

/** By the addition theorem, points with the spectra s and s′ get the covariance Σ (2n + 1) sₙ s′ₙ Pₙ(cos θ). */
function harmonicRoot(sizes: Sizes, spectra: Filters): CovarianceRoot {
  const sines = Float64Array.from(latitudesOf(sizes), (latitude) => Math.sin(latitude * RADIANS));
  const harmonics = new SphericalHarmonics(sizes.nlon, sines, spectra[0][0].length - 1, spectra);
  return {
    controlSize: spectra.length * harmonics.size,
    stateSize: spectra.length * sizes.nlat * sizes.nlon,
    apply: (control, field) => harmonics.synthesize(control, field),
    adjoint: (field, control) => harmonics.adjoint(field, control),
  };
}

/** The covariance of two spectra at one point. */
function overlap(first: Float64Array, second: Float64Array): number {
  return first.reduce((sum, value, n) => sum + (2 * n + 1) * value * second[n], 0);
}

/** The sₙ of the mixture, with Σ (2n + 1) sₙ² = 1. */
function spectrumOf(length: number, truncation: number, { hzscl, hswgt }: Mixture): Float64Array {
  const power = new Float64Array(truncation + 1);
  const total = hswgt.reduce((sum, weight) => sum + weight);
  hzscl.forEach((factor, k) => {
    const angle = (factor * length) / EARTH_RADIUS;
    const gaussian = power.map((_, n) => Math.exp((-n * (n + 1) * angle * angle) / 2));
    const variance = gaussian.reduce((sum, value, n) => sum + (2 * n + 1) * value, 0);
    addScaled(power, hswgt[k] / total / variance, gaussian);
  });
  return power.map(Math.sqrt);
}

/** For lengths in metres, by level and row. */
export function zonalCorrelation(
  sizes: Sizes,
  lengths: readonly (readonly number[])[],
  mixture: Mixture,
): CovarianceRoot {
  const truncation = truncationFor(sizes, Math.min(...lengths.map((rows) => Math.min(...rows))), mixture);
  return harmonicRoot(
    sizes,
    lengths.map((rows) => rows.map((length) => spectrumOf(length, truncation, mixture))),
  );
}

/** For one layer with a length at each point. One set of coefficients makes a field for each rung; a point blends two. */
export function pointwiseCorrelation(sizes: Sizes, lengths: Float64Array, mixture: Mixture): CovarianceRoot {
  const points = lengths.length;
  const shortest = lengths.reduce((a, b) => Math.min(a, b));
  const heights = lengths.map((length) => Math.log(length / shortest));
  const top = heights.reduce((a, b) => Math.max(a, b));
  const spacing = Math.max(RUNG_SPACING, top / (MOST_RUNGS - 2));
  const truncation = truncationFor(sizes, shortest, mixture);
  const rungs = Array.from({ length: Math.floor(top / spacing) + 2 }, (_, rung) =>
    spectrumOf(shortest * Math.exp(rung * spacing), truncation, mixture),
  );
  const overlaps = rungs.slice(1).map((upper, rung) => overlap(rungs[rung], upper));

  const below = new Uint32Array(points);
  const [lowerWeights, upperWeights] = [new Float64Array(points), new Float64Array(points)];
  heights.forEach((height, point) => {
    const rung = Math.floor(height / spacing);
    const share = height / spacing - rung;
    const stdDev = Math.sqrt(1 - 2 * share * (1 - share) * (1 - overlaps[rung]));
    below[point] = rung * points + point;
    lowerWeights[point] = (1 - share) / stdDev;
    upperWeights[point] = share / stdDev;
  });
  const blend: CovarianceRoot = {
    controlSize: rungs.length * points,
    stateSize: points,
    apply: (fields, field) =>
      below.forEach(
        (at, point) => (field[point] = lowerWeights[point] * fields[at] + upperWeights[point] * fields[at + points]),
      ),
    adjoint(field, fields) {
      fields.fill(0);
      below.forEach((at, point) => {
        fields[at] = lowerWeights[point] * field[point];
        fields[at + points] = upperWeights[point] * field[point];
      });
    },
  };

  const harmonics = harmonicRoot(
    sizes,
    rungs.map((spectrum) => Array<Float64Array>(sizes.nlat).fill(spectrum)),
  );
  const size = harmonics.controlSize / rungs.length;
  const repeat: CovarianceRoot = {
    controlSize: size,
    stateSize: harmonics.controlSize,
    apply: (control, copies) => rungs.forEach((_, rung) => copies.set(control, rung * size)),
    adjoint(copies, control) {
      control.fill(0);
      rungs.forEach((_, rung) => addScaled(control, 1, copies.subarray(rung * size, (rung + 1) * size)));
    },
  };
  return chainRoots(blend, harmonics, repeat);
}
