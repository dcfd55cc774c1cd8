// What a set-up says of where each field lies.
import type { Coordinates, Numbers, Points } from "../basics/arrays.ts";

/** The points of a grid, and the weights that turn their values into the value at one place. */
export interface Stencil {
  readonly indices: Numbers;
  readonly weights: Numbers;
}

/** What every kind of grid may say of its coordinates. */
export interface GridSpace {
  /** Set if the coordinates are longitude and latitude. Observations then use the same unit, and lengths are in metres. */
  sphere?: "degrees" | "radians";
  /** For each axis of a plane, the length after which it wraps, or 0. */
  period?: readonly number[];
}

/** A grid of rows and columns in which each point has its own two coordinates. */
export interface CurvilinearGrid extends GridSpace {
  /** One array for each row, or a flat one that holds row after row. */
  x: Coordinates;
  y: Coordinates;
  /** The length of a row. Needed with flat arrays. */
  columns?: number;
}

/** A list of points. With neither `cells` nor `stencil`, values are interpolated in their Delaunay triangles. */
export interface PointGrid extends GridSpace {
  /** One array of 1 to 3 coordinates for each point. */
  points: ArrayLike<Numbers>;
  /** For each cell, the points around it in turn, counted from 0. */
  cells?: ArrayLike<Numbers>;
  /** Your own interpolation. Returns undefined for a place outside the grid. */
  stencil?(place: Numbers): Stencil | undefined;
}

/** Where the points of a field lie. */
export type FieldGrid = (Grid & GridSpace) | CurvilinearGrid | PointGrid;

/** A field that has a place. */
export interface FieldDescription {
  grid: FieldGrid;
  /** The vertical coordinate: one for each level, or one for each element, flat or as an array for each level. */
  levels?: Coordinates;
  /** Set if the state holds column after column, not level after level. @defaultValue false */
  levelsFastest?: boolean;
  /** The vertical coordinate of the sea's or the ground's surface. An observation between it and the nearest level sees that level. */
  surface?: number;
  /** One for each point or for each element, in the field's order, flat or nested. 0 or false marks an element that is never read or changed, such as land. */
  mask?: ArrayLike<number | boolean | ArrayLike<unknown>>;
  /** Marks the values as angles with this period, such as 360. They are kept from 0 up to it. */
  circular?: number;
}

/** A field with no place, which has more to say than its size. */
export interface SizedField extends Pick<FieldDescription, "circular"> {
  size: number;
}

/** A rectilinear grid of 1 to 3 axes. */
export interface Grid {
  /** For each axis, its coordinates in rising or falling order, or a count n that stands for 0, 1, …, n − 1. */
  axes: readonly (number | Numbers)[];
  /** The axis along which neighbours in the state vector lie. @defaultValue "first" */
  fastest?: "first" | "last";
  /** For interpolation, the length after which each axis wraps; 0 where it does not. */
  period?: readonly number[];
}

export interface Axis {
  readonly coords: Float64Array;
  /** How far apart its neighbouring points lie in the state vector. */
  readonly stride: number;
  readonly period: number;
}

/** How coordinates are to be measured. */
export interface Space {
  /** Of the horizontal coordinates. */
  readonly dimensions: number;
  readonly sphere?: "degrees" | "radians";
  /** One for each axis, 0 where it does not wrap. */
  readonly period: readonly number[];
}

/** A checked grid. */
export interface Surface {
  readonly space: Space;
  readonly count: number;
  /** NaN where a model gives no coordinates, as some do over land. */
  readonly points: Points;
  /** Set if the points are all combinations of these. */
  readonly axes?: readonly Axis[];
  /** Undefined outside the grid. */
  stencil(place: Numbers): Stencil | undefined;
  /** Calls `join` at least once for each two points that are neighbours. */
  links(join: (a: number, b: number) => void): void;
}
