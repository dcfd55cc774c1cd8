// What the two kinds of ensemble file have in common.
import type { FieldGrid } from "../../core/contracts/layout.ts";
import type { Packing } from "../formats/netcdf/packing.ts";
import type { asNumbers, Attributes } from "../formats/netcdf/variable.ts";
import type { NewVariable } from "../formats/netcdf/write.ts";

/** In a field's `indices`: a value that the file calls missing, and one that is land for another reason. */
export const [MISSING, LAND] = [-1, -2];

/** A vertical coordinate: one value for each level, or level after level one for each point. */
export interface Heights {
  readonly name: string;
  readonly values: Float64Array;
  readonly units?: string;
  readonly positive?: "up" | "down";
}

/** One variable of one member, laid out as in its file. */
export interface GriddedField {
  readonly name: string;
  readonly dimensions: readonly string[];
  readonly shape: readonly number[];
  readonly attributes: Attributes;
  /** Undefined for a single number. Fields on the same points share it. */
  readonly grid?: FieldGrid;
  /** Where each level starts. All dimensions besides the horizontal ones count as levels. */
  readonly levelStarts: Int32Array;
  /** The place of each of the grid's points within a level. */
  readonly places: Int32Array;
  /** The coordinate of each level, if the file has one. */
  readonly levelCoords?: Float64Array;
  /** For each value in the file's order, its index in the state, or else MISSING or LAND. A source gives 0 for any index. */
  readonly indices: Int32Array;
}

/** One variable of one member, as its file has it. */
export interface StoredField {
  readonly stored: ReturnType<typeof asNumbers>;
  readonly packing: Packing;
}

/** By variable, what the written values must stay within. */
export type Limits = ReadonlyMap<
  string,
  { readonly lower?: number; readonly upper?: number; readonly strictly: boolean }
>;

export interface MemberSource {
  readonly files: readonly string[];
  readonly members: number;
  readonly fields: readonly GriddedField[];
  /** What a new NetCDF file needs, to describe the fields. */
  readonly coordinates: readonly NewVariable[];
  readonly attributes: Attributes;
  /** Hands over each field in turn. */
  read(member: number, take: (field: number, values: StoredField) => void): Promise<void>;
  heightsOf(field: number): Promise<Heights | undefined>;
  /** Does what needs no analysis of a later `write`. */
  prepare?(file: number, path: string): Promise<void>;
  /** Writes the analysis in the form of `files[file]`. It asks for each of that file's members once, in order. */
  write(file: number, path: string, stateOf: (member: number) => Float64Array, limits: Limits): Promise<void>;
}

/** A field's values in its file's order, with NaN where it is masked. */
export function valuesIn(state: Float64Array, { indices }: GriddedField): Float64Array {
  const values = new Float64Array(indices.length);
  for (let i = 0; i < values.length; i++) values[i] = indices[i] < 0 ? NaN : state[indices[i]];
  return values;
}
