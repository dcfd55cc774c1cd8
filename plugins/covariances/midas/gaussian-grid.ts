import { gaussianRule, RADIANS } from "../../roots/sphere.ts";

/** Longitudes from 0 eastward and rows from south to north, in degrees, with the rows' quadrature rule. */
export interface GaussianGrid {
  readonly longitudes: Float64Array;
  readonly latitudes: Float64Array;
  readonly nodes: Float64Array;
  readonly weights: Float64Array;
}

export function gaussianGrid(ni: number, nj: number): GaussianGrid {
  const rule = gaussianRule(nj);
  return {
    longitudes: new Float64Array(ni).map((_, i) => (360 * i) / ni),
    latitudes: rule.nodes.map((mu) => Math.asin(mu) / RADIANS),
    ...rule,
  };
}
