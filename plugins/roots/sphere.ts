// What the covariances on the sphere have in common.
import type { CovarianceRoot } from "../../core/index.ts";

/** In metres. The value of MIDAS and BUMP. */
export const EARTH_RADIUS = 6_371_229;

export const RADIANS = Math.PI / 180;

/** Variables on the sphere. A state holds them in this order, each level by level, with all the points in each level. */
export interface SphereLayout {
  /** In degrees, one for each point. */
  readonly longitudes: Float64Array;
  readonly latitudes: Float64Array;
  readonly variables: readonly {
    readonly name: string;
    readonly levels: number;
    /** The vertical coordinate of each level. @defaultValue its number */
    readonly levelCoords?: ArrayLike<number>;
  }[];
}

/** A covariance's root that knows where its values stand. */
export interface SphereRoot extends CovarianceRoot, SphereLayout {}

/** The points of a grid, row by row. */
export function gridPoints(
  longitudes: ArrayLike<number>,
  latitudes: ArrayLike<number>,
): Pick<SphereLayout, "longitudes" | "latitudes"> {
  const points = new Float64Array(longitudes.length * latitudes.length);
  return {
    longitudes: points.map((_, point) => longitudes[point % longitudes.length]),
    latitudes: points.map((_, point) => latitudes[Math.floor(point / longitudes.length)]),
  };
}

/** The Legendre polynomials P_0(μ) … P_highest(μ). */
export function legendrePolynomials(highest: number, mu: number): Float64Array {
  const p = new Float64Array(highest + 1).fill(mu).fill(1, 0, 1);
  for (let n = 2; n <= highest; n++) p[n] = ((2 * n - 1) * mu * p[n - 1] - (n - 1) * p[n - 2]) / n;
  return p;
}

/** The Legendre polynomial of this degree at x, and its slope. */
function legendre(degree: number, x: number): [number, number] {
  const [before, value] = legendrePolynomials(degree, x).subarray(degree - 1);
  return [value, (degree * (x * value - before)) / (x * x - 1)];
}

/** The Gauss–Legendre rule. Its nodes are the sines of the Gaussian latitudes, from south to north. */
export function gaussianRule(count: number): { nodes: Float64Array; weights: Float64Array } {
  const nodes = new Float64Array(count).map((_, j) => {
    let x = -Math.cos((Math.PI * (j + 0.75)) / (count + 0.5));
    for (let step = 0; step < 6; step++) {
      const [value, slope] = legendre(count, x);
      x -= value / slope;
    }
    return x;
  });
  return { nodes, weights: nodes.map((x) => 2 / ((1 - x * x) * legendre(count, x)[1] ** 2)) };
}
