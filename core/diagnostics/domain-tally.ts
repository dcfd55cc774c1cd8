import { pointAt, type Points } from "../basics/arrays.ts";
import type {
  DomainCounts,
  DomainExplanation,
  ExplainedObservation,
  Neighbours,
  ObservedEnsemble,
  StackedType,
} from "../contracts/index.ts";
import { ensembleMean, ensembleSpread } from "../ensemble/statistics.ts";
import { rowVariance } from "./departures.ts";

/** What one thread saw of the domains. */
export interface Tally {
  total: number;
  observed: number;
  observations: number;
  most: number;
  /** Those with no place, which every observation reaches. */
  placeless: number;
  explanation?: DomainExplanation;
}

export function emptyTally(): Tally {
  return { total: 0, observed: 0, observations: 0, most: 0, placeless: 0 };
}

export function countDomain(tally: Tally, observations: number, placeless: boolean): void {
  tally.total++;
  if (placeless) tally.placeless++;
  if (observations > 0) tally.observed++;
  tally.observations += observations;
  tally.most = Math.max(tally.most, observations);
}

export function sumTallies(tallies: readonly Tally[]): DomainCounts {
  const sum = emptyTally();
  for (const { total, observed, observations, most } of tallies) {
    sum.total += total;
    sum.observed += observed;
    sum.observations += observations;
    sum.most = Math.max(sum.most, most);
  }
  const { total, observed, observations, most } = sum;
  return { total, observed, meanObservations: observations / Math.max(1, observed), mostObservations: most };
}

export function explainDomain(
  domain: number,
  coords: Points,
  observed: ObservedEnsemble,
  nearby: Neighbours,
): DomainExplanation {
  const typeOf = (row: number): StackedType => observed.types.findLast(({ offset }) => offset <= row) as StackedType;
  const explain = (row: number, k: number): ExplainedObservation => ({
    obsType: typeOf(row).name,
    step: typeOf(row).step,
    index: observed.sources[row],
    weight: nearby.weights[k],
    departure: observed.rows[row * observed.stride + observed.members],
    errorVariance: observed.variances[row] < Infinity ? observed.variances[row] : undefined,
    spread: Math.sqrt(rowVariance(observed, row)),
  });
  return {
    domain,
    coords: [...pointAt(coords, domain)],
    observations: Array.from(nearby.indices.subarray(0, nearby.count), explain),
  };
}

/** Adds the state of the explained domain. */
export function explainState(tally: Tally, stage: "forecast" | "analysis", members: readonly Float64Array[]): void {
  const state = { mean: [...ensembleMean(members)], spread: [...ensembleSpread(members)] };
  tally.explanation &&= { ...tally.explanation, [stage]: state };
}
