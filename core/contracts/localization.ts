// How far observations reach, and what the search for them is made of.
import type { Points } from "../basics/arrays.ts";

/** How distance is measured. The factorized forms treat the third axis apart from the first two. */
export type DistanceName = `${"cartesian" | "periodic" | "geographic" | "haversine"}${"" | "-factorized"}`;

/** How an observation's weight falls with distance. */
export type WeightName = "uniform" | "exponential" | "gaspari-cohn" | "regulated-mean" | "regulated-single";

/** How far the observations of one type reach. PDAF's numeric codes may stand for the names. */
export interface Localization {
  /** PDAF's `disttype`. Geographic coordinates are (longitude, latitude), in radians unless the fields' grids are in degrees. Radii are then in metres. @defaultValue that of the fields' grids, or "cartesian" */
  distance?: DistanceName | number;
  /** PDAF's `locweight`. @defaultValue "gaspari-cohn" */
  weight?: WeightName | number;
  /** The weight along the third axis of a factorized distance. @defaultValue "uniform" */
  verticalWeight?: "uniform" | "exponential" | "gaspari-cohn" | number;
  /** Observations farther away are not used: one radius, or one for each axis. PDAF's `cradius`. */
  cutoff: number | readonly number[];
  /** Where Gaspari–Cohn reaches 0, or the exponential 1/e. PDAF's `sradius`. @defaultValue the cut-off */
  support?: number | readonly number[];
  /** For periodic distances, the length of each axis; 0 or less where it does not wrap. PDAF's `domainsize`. @defaultValue that of the fields' grids */
  period?: readonly number[];
}

/** A localization with its defaults filled in. */
export interface LocalizationSettings {
  readonly distance: DistanceName;
  readonly weight: WeightName;
  readonly verticalWeight: WeightName;
  readonly cutoff: number | readonly number[];
  readonly support: number | readonly number[];
  readonly period: readonly number[];
  /** Set if angles are in degrees. */
  readonly degrees?: true;
  /** Set if only so many of the coordinates are measured, which leaves out the height. */
  readonly dimensions?: number;
}

/** One way to measure distance and to weigh it. */
export interface Geometry {
  /** The axes of the space with no seams that the spatial index lives in. */
  readonly embeddedDimensions: number;
  /** What the kernels read: see Geometry in linalg/assembly/geometry.ts. */
  readonly record: readonly number[];
}

/** Points made ready for searching. It lies next to the kernels of the thread that built it, and the others copy it. */
export interface SpatialIndex {
  readonly settings: LocalizationSettings;
  readonly dimensions: number;
  readonly geometry: Geometry;
  readonly places: Float64Array;
  /** A k-d tree. Absent if the points are so few that measuring them all is quicker. */
  readonly tree?: { readonly points: Float64Array; readonly ids: Int32Array; readonly axes: Int32Array };
  /** The same points by fewer of their coordinates, for searches from places that have no more. */
  readonly coarser?: SpatialIndex;
}

/** A list of points with a weight each, which searches append to. Both arrays lie in the kernels' memory. */
export interface Neighbours {
  count: number;
  readonly indices: Int32Array;
  readonly weights: Float64Array;
  /** Their addresses, kept because Node 20 makes a call of each `byteOffset`. */
  readonly indicesAt: number;
  readonly weightsAt: number;
}

/** Local domains in flat shared arrays. Domain d holds `indices[starts[d]]` up to `indices[starts[d + 1]]`. */
export interface DomainList {
  /** The list holds the domains from `first` up to `end`. Other ranks have the rest. */
  readonly first: number;
  readonly end: number;
  readonly coords: Points;
  readonly starts: Int32Array;
  readonly indices: Int32Array;
  readonly incrementWeights?: Float64Array;
}
