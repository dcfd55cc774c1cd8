// Standard deviations, from any of their stored forms to the Gaussian grid.
import { dot, InputError, InvalidOption, type Numbers } from "../../../core/index.ts";
import { legendrePolynomials } from "../../roots/sphere.ts";
import type { GaussianGrid } from "./gaussian-grid.ts";
import { bilinear, interpolated, locator } from "./interpolation.ts";
import type { MidasStdDev, MidasVariable } from "./statistics.ts";

/** One level's deviation at row j and column i of the Gaussian grid. */
type Level = (j: number, i: number) => number;

function fromGrid({ longitudes, latitudes, values }: NonNullable<MidasStdDev["GD3D"]>, grid: GaussianGrid): Level[] {
  const rows = Array.from(grid.latitudes, locator(latitudes));
  const columns = Array.from(grid.longitudes, locator(longitudes, 360));
  return values.map((level) => (j, i) => bilinear(rows[j], columns[i], (y, x) => level[y * longitudes.length + x]));
}

function fromLatitudes({ latitudes, values }: NonNullable<MidasStdDev["GD2D"]>, grid: GaussianGrid): Level[] {
  const rows = Array.from(grid.latitudes, locator(latitudes));
  return values.map((level) => (j) => interpolated(rows[j], (y) => level[y]));
}

function fromLegendreSeries(series: readonly Numbers[], grid: GaussianGrid, name: string): Level[] {
  const rows = Array.from(grid.nodes, (mu) =>
    legendrePolynomials(series[0].length - 1, mu).map((value, n) => Math.sqrt(n + 0.5) * value),
  );
  return series.map((coefficients, level) => {
    const profile = rows.map((polynomials) => dot(coefficients, polynomials));
    const negative = grid.latitudes.find((_, j) => profile[j] < 0);
    if (negative !== undefined)
      throw new InputError(`${name}.stddev.SP2D[${level}] sums to a negative value at latitude ${negative.toFixed(1)}`);
    return (j) => profile[j];
  });
}

function levelsIn({ name, stddev }: MidasVariable, mode: keyof MidasStdDev, grid: GaussianGrid): Level[] {
  if (mode === "GD3D" && stddev.GD3D) return fromGrid(stddev.GD3D, grid);
  if (mode === "GD2D" && stddev.GD2D) return fromLatitudes(stddev.GD2D, grid);
  if (mode === "SP2D" && stddev.SP2D) return fromLegendreSeries(stddev.SP2D, grid, name);
  const forms = Object.entries(stddev).flatMap(([form, stored]) => (stored ? [form] : []));
  throw new InvalidOption(["stddevMode"], `${name} has no ${mode} standard deviations, only ${forms.join(" and ")}`);
}

/** A field for each level. The scale factors apply to variance. */
export function scaledDeviations(
  variable: MidasVariable,
  mode: keyof MidasStdDev,
  scaleFactors: readonly number[],
  grid: GaussianGrid,
): Float64Array[] {
  const [ni, nj] = [grid.longitudes.length, grid.latitudes.length];
  return levelsIn(variable, mode, grid).map((deviationAt, level) => {
    const scale = Math.sqrt(scaleFactors[level]);
    return new Float64Array(ni * nj).map((_, point) => scale * deviationAt(Math.floor(point / ni), point % ni));
  });
}
