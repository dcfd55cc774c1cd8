// An analysis whose ranks each hold a part of every member, and write whole files.
import type { Communicator, Ensemble } from "../../core/contracts/index.ts";
import { joined } from "../../core/parallel/communicator.ts";
import { type Statistics, statisticsOf } from "../../plugins/gridded/output.ts";

/** Summed as one process sums it while it reads, for the same bits. */
export function forecastMeanOf({ members, stateSize, gather }: Ensemble): Float64Array {
  const mean = new Float64Array(stateSize);
  for (const part of members) for (let i = 0; i < stateSize; i++) mean[i] += (1 / members.length) * part[i];
  return gather(mean);
}

export function wholeStatistics({ members, gather }: Ensemble): Statistics {
  const { mean, spread } = statisticsOf(members);
  return { mean: gather(mean), spread: spread && gather(spread) };
}

/**
 * The members that this rank writes, in order. In each round, the first ranks get one each. Every rank must go through to the end.
 *
 * @param writers - How many ranks write members.
 */
export function* membersToWrite(
  parts: readonly Float64Array[],
  communicator: Communicator,
  writers: number,
): Generator<Float64Array, void> {
  if (communicator.size === 1) return yield* parts;
  for (let first = 0; first < parts.length; first += writers) {
    const round = parts.slice(first, first + writers);
    const pieces = communicator.exchange(round, "the writing of members");
    if (communicator.rank < round.length) yield joined(pieces);
  }
}
