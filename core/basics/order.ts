/** A state of fewer values stays in the cache. */
const CACHED_VALUES = 2 ** 18;

/** Sorts the rows by about where each reads first, since the processor fetches ahead of reads that go through memory in order. */
export function byPlace(
  kept: Int32Array,
  { starts, elements }: { readonly starts: Int32Array; readonly elements: Int32Array },
  stateSize: number,
): Int32Array | undefined {
  if (stateSize < CACHED_VALUES) return undefined;
  const bits = Math.max(3, Math.ceil(Math.log2(stateSize / (kept.length + 1))));
  const next = new Int32Array((stateSize >> bits) + 2);
  const bins = kept.map((row) => elements[starts[row]] >> bits);
  for (let row = 0; row < kept.length; row++) next[bins[row] + 1]++;
  for (let bin = 1; bin < next.length; bin++) next[bin] += next[bin - 1];
  const order = new Int32Array(kept.length);
  for (let row = 0; row < kept.length; row++) order[next[bins[row]]++] = row;
  return order;
}
