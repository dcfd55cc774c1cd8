import type { Batch, Reach } from "./batch.ts";
import type { Members } from "./ensemble.ts";
import type { DomainList } from "./localization.ts";
import type { ActiveObsType } from "./obs-type.ts";
import type { Communicator } from "./parallel.ts";
import type { TransformPlan } from "./transform.ts";

/**
 * How the state is shared among ranks. For the analysis, each rank holds one run of elements of all members: its part.
 * All that differs between one process, a whole model on each rank, and a model in subdomains lies behind this.
 */
export interface Partition {
  readonly communicator: Communicator;
  /** What methods and checkpoints are told: whether each of several ranks has its own part of the model. */
  readonly subdomains: boolean;
  /** Where each rank's part starts, and where the last ends. */
  readonly starts: readonly number[];
  readonly offset: number;
  readonly size: number;
  readonly wholeSize: number;
  /** The length of the state as this rank's model has it, and where the part starts in that. */
  readonly modelSize: number;
  readonly modelOffset: number;

  gather(part: Float64Array): Float64Array;
  toModel(part: Float64Array): Float64Array;
  /** A copy of a model's state, joined with those of the other ranks' models if they hold the rest. */
  joinModels(state: Float64Array): Float64Array;
  /** The parts, if they are the model's states already. */
  inPlace(parts: Members): Members | undefined;
  /** The members that this rank's model takes care of. */
  membersOf(count: number): number[];
  /**
   * Yields those members, one at a time, as the model has them. Every rank must go through to the end.
   *
   * @param roomOf - Where a member goes that has to be put together.
   * @param read - The elements that will be read, in rising order, if they are known. The others need not move.
   */
  modelStates(
    parts: Members,
    roomOf: (member: number) => Float64Array,
    read?: () => Float64Array | undefined,
  ): Iterable<[number, Float64Array]>;
  /** The way back: yields room for each of those members, and takes the parts from it once it is filled. */
  modelRooms(parts: Members, roomOf: (member: number) => Float64Array): Iterable<[number, Float64Array]>;
  /** Completes a table with a column for each member, of which each rank has filled its own members'. */
  shareColumns(table: Float64Array, stride: number, members: number): void;

  /** How to send each rank only the observations near its domains, or why that cannot be. Undefined if none are sent at all. */
  reachOf(type: ActiveObsType, whyAll: string | undefined, domains: () => DomainList): Reach | string | undefined;
  /** The observations that this rank works with, from those that it was given. */
  shareObservations(type: ActiveObsType, step: number, own: Batch | undefined, reach?: Reach): Batch | undefined;

  /** Of the domains that this rank's callbacks describe, those that it solves. Undefined if their count is not allowed. */
  domainsOf(count: number): { first: number; end: number } | undefined;
  /** How many domains the ranks before this one describe, and how many all do. */
  countDomains(count: number): { before: number; total: number };
  /** Calls `solve` for this rank's domains, with their elements in reach. */
  solveDomains<Result>(
    plan: TransformPlan,
    domains: { readonly list: DomainList; readAll(): DomainList },
    solve: (plan: TransformPlan, domains: DomainList) => Promise<Result[]>,
  ): Promise<Result[]>;
  /** For each element of this rank's part, its share of the increment. Undefined while no domain gives one. */
  incrementWeights(domains: { readonly list: DomainList; readAll(): DomainList }): Float64Array | undefined;
  /** A figure of all domains, from this rank's values for those that it describes. */
  joinFigure(values: Float64Array): number[];
}
