// One level's horizontal correlation, ρ(θ) = Σ (2n + 1) s_n² P_n(cos θ), through its spectrum s.
import { addScaled, dot, InputError, InvalidOption } from "../../../core/index.ts";
import { EARTH_RADIUS, legendrePolynomials } from "../../roots/sphere.ts";
import type { GaussianGrid } from "./gaussian-grid.ts";
import { levelsOf, type MidasVariable } from "./statistics.ts";

/** Wavenumbers from this one on may be absent, and then have next to no variance. */
const [FIRST_OPTIONAL, ABSENT_DEVIATION] = [10, 1e-15];

/** MIDAS's value for 1/e. */
const E_FOLDING = 0.368;

/** A Gaussian latitude, seen as a circle around the north pole. */
export interface Ring {
  readonly distance: number;
  readonly weight: number;
  readonly polynomials: Float64Array;
}

/** The nearest comes first. */
export function ringsOf({ nodes, weights }: GaussianGrid, ntrunc: number): Ring[] {
  return Array.from(nodes, (mu, j) => ({
    distance: EARTH_RADIUS * Math.acos(mu),
    weight: weights[j],
    polynomials: legendrePolynomials(ntrunc, mu),
  })).reverse();
}

/** Tapers the square root's kernel by a Gaussian. Tapering the root keeps the correlation positive semidefinite. */
function localized(deviations: Float64Array, rings: readonly Ring[], rpor: number): Float64Array {
  const coefficients = deviations.map((deviation, n) => (n + 0.5) * deviation);
  const result = new Float64Array(deviations.length);
  for (const { distance, weight, polynomials } of rings) {
    const kernel = dot(coefficients, polynomials) * Math.exp(-0.5 * (distance / rpor) ** 2);
    addScaled(result, weight * kernel, polynomials);
  }
  return result;
}

/** The localized spectrum of each level, with Σ (2n + 1) s_n² = 1. */
export function spectraOf(variable: MidasVariable, rings: readonly Ring[], rpor: number): Float64Array[] {
  const { name, rstddev } = variable;
  const [{ distance: nearest, polynomials }] = rings;
  if (rpor > 0 && rpor < nearest)
    throw new InvalidOption(["rpor"], `${rpor} metres is under the ${Math.ceil(nearest)} that the grid resolves`);
  for (let n = 0; n < Math.min(FIRST_OPTIONAL, polynomials.length); n++) {
    if (!rstddev[n])
      throw new InputError(`${name} lacks wavenumber ${n}. Only those from ${FIRST_OPTIONAL} on may be absent`);
  }
  return Array.from({ length: levelsOf(variable) }, (_, level) => {
    const stored = polynomials.map((_, n) => rstddev[n]?.[level] ?? ABSENT_DEVIATION);
    if (stored.every((deviation, n) => deviation === 0 || !rstddev[n]))
      throw new InputError(`${name}.rstddev is zero at every wavenumber of level ${level}`);
    const spectrum = rpor > 0 ? localized(stored, rings, rpor) : stored;
    const norm = Math.hypot(...spectrum.map((value, n) => Math.sqrt(2 * n + 1) * value));
    return spectrum.map((value) => value / norm);
  });
}

/** The distance in metres at which the correlation first falls to 1/e, or 0 if it never does. */
export function correlationLength(spectrum: Float64Array, rings: readonly Ring[]): number {
  const power = spectrum.map((value, n) => (2 * n + 1) * value * value);
  let inner = { distance: 0, correlation: 1 };
  for (const { distance, polynomials } of rings) {
    const correlation = dot(power, polynomials);
    if (correlation <= E_FOLDING) {
      const fraction = (inner.correlation - E_FOLDING) / (inner.correlation - correlation);
      return inner.distance + fraction * (distance - inner.distance);
    }
    inner = { distance, correlation };
  }
  return 0;
}
