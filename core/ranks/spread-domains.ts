// A whole model's local domains on several ranks. A domain's elements may lie in any rank's part, so they travel to its rank and back.
import { countBelow } from "../basics/arrays.ts";
import { copyRun } from "../basics/moves.ts";
import type { DomainList, MaybePromise, Partition, TransformPlan } from "../contracts/index.ts";
import type { SharedArrays } from "../parallel/shared.ts";
import { InputError } from "../platform/errors.ts";

/** Domains travel in batches of this many values, or of this share of a rank's part. The copies stay small, and the ranks seldom wait. */
const [BATCH_VALUES, BATCH_SHARE] = [2 ** 22, 1 / 24];

function batchFrom(first: number, { starts, end }: DomainList, most: number): number {
  let last = Math.min(first + 1, end);
  while (last < end && starts[last + 1] - starts[first] <= most) last++;
  return last;
}

/** Splits rising indices into the whole state by the rank whose part holds them. */
export function splitByRank(elements: Float64Array, starts: readonly number[]): Float64Array[] {
  const edges = starts.map((start) => countBelow(elements, start));
  return edges.slice(1).map((end, rank) => elements.subarray(edges[rank], end));
}

/** Consecutive elements of one rank's part: the first of each run, then their number. */
type Runs = Float64Array;

/** Lists a batch's elements by their owner, in rising runs, and notes in `places` where each then stands. */
function sortByOwner({ starts, indices, first, end }: DomainList, partition: Partition, places: Int32Array): Runs[] {
  const elements = indices.slice(starts[first], starts[end]).sort();
  const runs: number[][] = partition.starts.slice(1).map(() => []);
  const [heads, headPlaces] = [new Int32Array(elements.length), new Int32Array(elements.length)];
  let count = 0;
  for (let k = 0, owner = 0; k < elements.length; k += runs[owner].at(-1) as number) {
    while (elements[k] >= partition.starts[owner + 1]) owner++;
    const most = Math.min(elements.length - k, partition.starts[owner + 1] - elements[k]);
    let length = 1;
    while (length < most && elements[k + length] === elements[k] + length) length++;
    runs[owner].push((heads[count] = elements[k]), length);
    headPlaces[count++] = k;
  }
  for (let at = starts[first], run = 0; at < starts[end]; at++) {
    const index = indices[at];
    // A column's next element is most often in the next run.
    if (run + 2 < count && heads[run + 1] <= index && index < heads[run + 2]) run++;
    else run = countBelow(heads, index + 1, count) - 1;
    places[at] = headPlaces[run] + index - heads[run];
  }
  return runs.map((own) => Float64Array.from(own));
}

function lengthOf(runs: Runs): number {
  let length = 0;
  for (let run = 1; run < runs.length; run += 2) length += runs[run];
  return length;
}

function claim(runs: Runs, claimed: Uint8Array, offset: number, step: number): void {
  for (let run = 0; run < runs.length; run += 2) {
    for (let index = runs[run], end = index + runs[run + 1]; index < end; index++) {
      if (claimed[index - offset]++ === 0) continue;
      const context = { callback: "initDimL", step, index };
      throw new InputError(`State element ${index} is in two domains. Domains must not overlap`, context);
    }
  }
}

/** From this length on, `set` is quicker than a loop. */
const LONG_RUN = 64;

/** Copies runs of a vector's part to a list of their values, or `back`. */
function moveRuns(part: Float64Array, offset: number, runs: Runs, values: Float64Array, back: boolean): void {
  const [target, source] = back ? [part, values] : [values, part];
  for (let run = 0, at = 0; run < runs.length; at += runs[run + 1], run += 2) {
    const start = (runs[run] - offset) | 0;
    const length = runs[run + 1] | 0;
    const to = back ? start : at;
    const from = back ? at : start;
    if (length < LONG_RUN) copyRun(target, to, source, from, length);
    else target.set(source.subarray(from, from + length), to);
  }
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
  const { rank } = communicator;
  const vectors = plan.targets.flatMap(({ members }) => members);
  const places = arrays.integers("domains/places", domains.starts[domains.end]);
  const claimed = new Uint8Array(partition.size);
  const results: Result[] = [];
  for (let first = domains.first; communicator.allGather(first < domains.end, "the local domains").includes(true);) {
    const batch = {
      ...domains,
      first,
      end: batchFrom(first, domains, Math.max(BATCH_VALUES / vectors.length, BATCH_SHARE * partition.size)),
    };
    const wanted = sortByOwner(batch, partition, places);
    const requests = communicator.exchange(wanted, "the domains' indices");
    for (const runs of requests) claim(runs, claimed, offset, plan.observed.step);
    const [asked, owed] = [wanted.map(lengthOf), requests.map(lengthOf)];
    const size = domains.starts[batch.end] - domains.starts[first];
    const copies = splitInto(
      arrays,
      "domains/copies",
      vectors.map(() => size),
    );
    // This rank's own elements go straight to the copies.
    const room = (name: string, lengths: readonly number[]): Float64Array[] =>
      splitInto(
        arrays,
        name,
        lengths.map((length, other) => (other === rank ? 0 : length * vectors.length)),
      );
    const [lent, borrowed] = [room("domains/lent", owed), room("domains/borrowed", asked)];
    const shareOf = (v: number, owner: number): Float64Array => {
      const start = asked.slice(0, owner).reduce((sum, length) => sum + length, 0);
      return copies[v].subarray(start, start + asked[owner]);
    };
    const moveOwn = (back: boolean): void =>
      requests.forEach((runs, other) =>
        vectors.forEach((part, v) => {
          const values = other === rank ? shareOf(v, rank) : lent[other].subarray(v * owed[other]);
          moveRuns(part, offset, runs, values, back);
        }),
      );
    const eachBorrowed = (move: (share: Float64Array, values: Float64Array) => void): void =>
      borrowed.forEach((values, owner) => {
        for (let v = 0; values.length > 0 && v < vectors.length; v++)
          move(shareOf(v, owner), values.subarray(v * asked[owner], (v + 1) * asked[owner]));
      });

    moveOwn(false);
    communicator.exchange(lent, "the domains' forecast", borrowed);
    eachBorrowed((share, values) => share.set(values));
    const { members } = plan.observed;
    const targets = plan.targets.map(({ lag }, t) => ({ lag, members: copies.slice(t * members, (t + 1) * members) }));
    if (batch.end > first) results.push(...(await solve({ ...plan, targets }, { ...batch, indices: places })));
    eachBorrowed((share, values) => values.set(share));
    communicator.exchange(borrowed, "the domains' analysis", lent);
    moveOwn(true);
    first = batch.end;
  }
  return results;
}
