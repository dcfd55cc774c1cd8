// The model of PDAF's tutorial: a field of 18 rows and 36 columns that moves down by one row each step.
import type { Grid } from "pdaf-ts";

/** The model on a grid of one size. */
export interface Plane {
  readonly rows: number;
  readonly columns: number;
  readonly points: number;
  /** The state runs down the columns. The point in row i and column j has the coordinates (j, i), counted from 1. */
  readonly grid: Grid;
  readonly coordsOf: (index: number) => [number, number];
  readonly fieldOf: (valueAt: (x: number, y: number) => number) => Float64Array;
  /** One model step, for any number of fields that stand one after the other. */
  readonly step: (fields: Float64Array) => void;
}

const counting = (length: number): number[] => Array.from({ length }, (_, k) => k + 1);

export function planeOf(rows: number, columns: number): Plane {
  const points = rows * columns;
  const coordsOf: Plane["coordsOf"] = (index) => [Math.floor(index / rows) + 1, (index % rows) + 1];
  return {
    rows,
    columns,
    points,
    grid: { axes: [counting(columns), counting(rows)], fastest: "last" },
    coordsOf,
    fieldOf: (valueAt) => new Float64Array(points).map((_, index) => valueAt(...coordsOf(index))),
    step(fields) {
      for (let top = 0; top < fields.length; top += rows) {
        const bottom = fields[top + rows - 1];
        fields.copyWithin(top + 1, top, top + rows - 1);
        fields[top] = bottom;
      }
    },
  };
}

export const { rows: ROWS, columns: COLUMNS, points: POINTS, grid, coordsOf, fieldOf, step } = planeOf(18, 36);

export function advance(fields: Float64Array, steps: number): void {
  for (let k = 0; k < steps; k++) step(fields);
}
