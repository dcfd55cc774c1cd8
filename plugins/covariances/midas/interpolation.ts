// Linear interpolation in latitude, longitude and ln p.
import type { Matrix } from "ml-matrix";
import { InputError, type Numbers } from "../../../core/index.ts";
import { bracket } from "../../../core/layout/grid.ts";

/** A place on an axis: the two entries around it, and how far it lies from the first to the second. */
export type Between = NonNullable<ReturnType<typeof bracket>>;

/** Finds places on an axis. With no period, those beyond an end take that end's value. */
export function locator(axis: Numbers, period = 0): (coordinate: number) => Between {
  const coords = Float64Array.from(axis);
  const [least, most] = [Math.min(...coords), Math.max(...coords)];
  return (coordinate) =>
    bracket({ coords, period, stride: 1 }, period > 0 ? coordinate : Math.min(most, Math.max(least, coordinate)))!;
}

export function interpolated({ low, high, fraction }: Between, valueAt: (index: number) => number): number {
  return (1 - fraction) * valueAt(low) + fraction * valueAt(high);
}

export function bilinear(row: Between, column: Between, valueAt: (row: number, column: number) => number): number {
  return interpolated(row, (j) => interpolated(column, (i) => valueAt(j, i)));
}

/** Where other pressures lie among the levels, in ln p. */
export function amongLevels(levels: Numbers, pressures: Numbers): Between[] {
  return Array.from(pressures, Math.log).map(locator(Array.from(levels, Math.log)));
}

/** MIDAS's way: each diagonal is interpolated by itself, which presumes levels about as dense as the stored ones. */
export function alongDiagonals(correlation: Matrix, places: readonly Between[]): number[][] {
  const onDiagonal = (offset: number, level: number): number => {
    const row = Math.min(level, correlation.rows - 1 - offset);
    return row < 0 ? 0 : correlation.get(row, row + offset);
  };
  return places.map((_, s) =>
    places.map((_, t) => interpolated(places[Math.min(s, t)], (level) => onDiagonal(Math.abs(s - t), level))),
  );
}

/** The correlation of interpolated profiles: W C Wᵀ, rescaled to a unit diagonal. */
export function ofInterpolatedProfiles(correlation: Matrix, places: readonly Between[]): number[][] {
  const covariance = places.map((a) => places.map((b) => bilinear(a, b, (k, l) => correlation.get(k, l))));
  const empty = covariance.findIndex((row, s) => !(row[s] > 0));
  if (empty >= 0) throw new InputError(`The levels around pressures[${empty}] cancel, and leave it no variance`);
  return covariance.map((row, s) => row.map((value, t) => value / Math.sqrt(covariance[s][s] * covariance[t][t])));
}
