// Copies that are too short or too scattered for `set`. Eight reads come before their writes, so that the processor waits for them at once.
// `| 0` spares the checks for overflow.

/** run[at + k] = state[elements[k]], for `count` elements from the `first` on. */
export function gather(
  run: Float64Array,
  at: number,
  state: Float64Array,
  elements: Int32Array,
  first: number,
  count: number,
): void {
  let k = first;
  for (const end = first + count - 7; k < end; k = (k + 8) | 0, at = (at + 8) | 0) {
    const a = state[elements[k]];
    const b = state[elements[(k + 1) | 0]];
    const c = state[elements[(k + 2) | 0]];
    const d = state[elements[(k + 3) | 0]];
    const e = state[elements[(k + 4) | 0]];
    const f = state[elements[(k + 5) | 0]];
    const g = state[elements[(k + 6) | 0]];
    const h = state[elements[(k + 7) | 0]];
    run[at] = a;
    run[(at + 1) | 0] = b;
    run[(at + 2) | 0] = c;
    run[(at + 3) | 0] = d;
    run[(at + 4) | 0] = e;
    run[(at + 5) | 0] = f;
    run[(at + 6) | 0] = g;
    run[(at + 7) | 0] = h;
  }
  for (; k < first + count; k++) run[at++] = state[elements[k]];
}

/** Copies `count` consecutive values. For a short run, a subarray would cost more. */
export function copyRun(target: Float64Array, to: number, source: Float64Array, from: number, count: number): void {
  const stop = (to + count) | 0;
  for (; ((to + 8) | 0) <= stop; to = (to + 8) | 0, from = (from + 8) | 0) {
    const a = source[from];
    const b = source[(from + 1) | 0];
    const c = source[(from + 2) | 0];
    const d = source[(from + 3) | 0];
    const e = source[(from + 4) | 0];
    const f = source[(from + 5) | 0];
    const g = source[(from + 6) | 0];
    const h = source[(from + 7) | 0];
    target[to] = a;
    target[(to + 1) | 0] = b;
    target[(to + 2) | 0] = c;
    target[(to + 3) | 0] = d;
    target[(to + 4) | 0] = e;
    target[(to + 5) | 0] = f;
    target[(to + 6) | 0] = g;
    target[(to + 7) | 0] = h;
  }
  while (to < stop) target[to++] = source[from++];
}
