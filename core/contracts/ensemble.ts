/** Views of a state vector's named parts. Writing to them writes to the state. */
export type Fields<Field extends string = string> = Readonly<Record<Field, Float64Array>>;

/** Where a named field lies in the state vector. */
export interface FieldRange {
  readonly offset: number;
  readonly size: number;
}

/** The states of all members. They may be changed in place. Under MPI, each rank holds one part of every member. */
export interface Ensemble<Field extends string = string> {
  /** One state vector for each member, or this rank's part of it. */
  readonly members: readonly Float64Array[];
  /** The length of each of those. */
  readonly stateSize: number;
  /** Where this rank's part starts in the whole state. 0 in one process. */
  readonly offset: number;
  /** The length of the whole state. */
  readonly wholeSize: number;
  /** The named fields, in their order in those vectors. A rank's part may hold little or nothing of one. */
  readonly layout: Readonly<Record<Field, FieldRange>>;
  /** For each element of those vectors, 1 if it is active and 0 if it is masked. Absent if no field has a masked element. */
  readonly mask?: Uint8Array;
  /** Splits any state vector, such as a member or the mean, into its named fields. */
  fieldsOf(state: Float64Array): Fields<Field>;
  /** Joins the ranks' parts of a vector, such as the mean. Every rank must call it. In one process it returns its argument. */
  gather(part: Float64Array): Float64Array;
}

export type Members = readonly Float64Array[];
