// A whole model's local domains on several ranks. A domain's elements may lie in any rank's part, so they travel to its rank and back.
import { countBelow } from "../basics/arrays.ts";
import type { DomainList, MaybePromise, Partition, TransformPlan } from "../contracts/index.ts";
import { joined } from "../parallel/communicator.ts";
import type { SharedArrays } from "../parallel/shared.ts";
import { InputError } from "../platform/errors.ts";

/** Domains travel in batches of about this many values, so that the copies stay small beside the ensemble. */
const BATCH_VALUES = 2 ** 22;

function batchFrom(first: number, { starts, end }: DomainList, vectors: number): number {
  let last = Math.min(first + 1, end);
  while (last < end && (starts[last + 1] - starts[first]) * vectors <= BATCH_VALUES) last++;
  return last;
}

/** Splits rising indices into the whole state by the rank whose part holds them. */
export function splitByRank(elements: Float64Array, starts: readonly number[]): Float64Array[] {
  const edges = starts.map((start) => countBelow(elements, start));
  return edges.slice(1).map((end, rank) => elements.subarray(edges[rank], end));
}

/** Lists a batch's elements by their owner, in rising order to spare the caches, and notes in `places` where each then stands. */
function sortByOwner(
  { starts, indices, first, end }: DomainList,
  partition: Partition,
  places: Int32Array,
): Float64Array[] {
  const elements = Float64Array.from(indices.subarray(starts[first], starts[end])).sort();
  for (let at = starts[first]; at < starts[end]; at++) places[at] = countBelow(elements, indices[at]);
  return splitByRank(elements, partition.starts);
}

function claim(requests: readonly Float64Array[], claimed: Uint8Array, offset: number, step: number): void {
  for (const elements of requests) {
    for (const index of elements) {
      if (claimed[index - offset]++ === 0) continue;
      const context = { callback: "initDimL", step, index };
      throw new InputError(`State element ${index} is in two domains. Domains must not overlap`, context);
    }
  }
}

function pick(vectors: readonly Float64Array[], elements: Float64Array, offset: number, values: Float64Array): void {
  let at = 0;
  for (const vector of vectors) for (let k = 0; k < elements.length; k++) values[at++] = vector[elements[k] - offset];
}

function putBack(vectors: readonly Float64Array[], elements: Float64Array, offset: number, values: Float64Array): void {
  let at = 0;
  for (const vector of vectors) for (let k = 0; k < elements.length; k++) vector[elements[k] - offset] = values[at++];
}

function splitInto(arrays: SharedArrays, name: string, lengths: readonly number[]): Float64Array[] {
  const store = arrays.floats(
    name,
    lengths.reduce((total, length) => total + length, 0),
  );
  let end = 0;
  return lengths.map((length) => store.subarray(end, (end += length)));
}

/** Calls `solve` for one batch of this rank's domains after another, on copies of their elements. */
export async function solveSpreadDomains<Result>(
  partition: Partition,
  arrays: SharedArrays,
  plan: TransformPlan,
  domains: DomainList,
  solve: (plan: TransformPlan, batch: DomainList) => MaybePromise<Result[]>,
): Promise<Result[]> {
  const { communicator, offset } = partition;
  const vectors = plan.targets.flatMap(({ members }) => members);
  const places = arrays.integers("domains/places", domains.starts[domains.end]);
  const claimed = new Uint8Array(partition.size);
  const results: Result[] = [];
  for (let first = domains.first; communicator.allGather(first < domains.end, "the local domains").includes(true);) {
    const batch = { ...domains, first, end: batchFrom(first, domains, vectors.length) };
    const wanted = sortByOwner(batch, partition, places);
    const requests = communicator.exchange(wanted, "the domains' indices");
    claim(requests, claimed, offset, plan.observed.step);
    const room = (name: string, lists: readonly Float64Array[]): Float64Array[] =>
      splitInto(
        arrays,
        name,
        lists.map(({ length }) => length * vectors.length),
      );
    const [lent, borrowed] = [room("domains/lent", requests), room("domains/borrowed", wanted)];
    lent.forEach((values, rank) => pick(vectors, requests[rank], offset, values));
    const received = communicator.exchange(lent, "the domains' forecast", borrowed);

    const size = domains.starts[batch.end] - domains.starts[first];
    const store = arrays.floats("domains/copies", vectors.length * size);
    const copies = vectors.map((_, v) =>
      joined(
        received.map((values, owner) => values.subarray(v * wanted[owner].length, (v + 1) * wanted[owner].length)),
        store.subarray(v * size, (v + 1) * size),
      ),
    );
    const { members } = plan.observed;
    const targets = plan.targets.map(({ lag }, t) => ({ lag, members: copies.slice(t * members, (t + 1) * members) }));
    if (batch.end > first) results.push(...(await solve({ ...plan, targets }, { ...batch, indices: places })));

    let start = 0;
    const analyses = wanted.map(({ length }, owner) => {
      const from = (start += length) - length;
      return joined(
        copies.map((copy) => copy.subarray(from, from + length)),
        received[owner],
      );
    });
    communicator
      .exchange(analyses, "the domains' analysis", lent)
      .forEach((values, rank) => putBack(vectors, requests[rank], offset, values));
    first = batch.end;
  }
  return results;
}
