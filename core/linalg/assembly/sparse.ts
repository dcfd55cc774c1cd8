// Sparse square matrices. `rows` holds two integers for each row: the address of its values, and their number. Their columns follow
// the values. Entries in one place add up. `places` gives each row and column its place in another order.
import { origin } from "./envelope";
import { addProduct, dot, padded, splatAt } from "./vectors";

function valuesOf(rows: usize, i: usize): usize {
  return load<usize>(rows + 8 * i);
}

function countOf(rows: usize, i: usize): usize {
  return load<usize>(rows + 8 * i, 4);
}

function columnsOf(rows: usize, i: usize): usize {
  return valuesOf(rows, i) + 8 * countOf(rows, i);
}

function entry(list: usize, k: usize): usize {
  return load<usize>(list + 4 * k);
}

/** Multiplies each listed weight by `scale` and by the product of two rows of a: the one at `own`, and the listed one. */
export function weighProducts(
  own: usize,
  a: usize,
  row: usize,
  indices: usize,
  weights: usize,
  count: usize,
  scale: f64,
): void {
  for (let k: usize = 0; k < count; k++)
    store<f64>(
      weights + 8 * k,
      load<f64>(weights + 8 * k) * (scale * inline.always(dot(own, a + row * entry(indices, k), row))),
    );
}

/** Multiplies rows and columns alike by the powers of two in `scales`, which it finds so that the diagonal comes near 1. */
export function equilibrate(rows: usize, size: usize, scales: usize): void {
  for (let i: usize = 0; i < size; i++) {
    let diagonal: f64 = 0;
    for (let k: usize = 0, columns = columnsOf(rows, i), count = countOf(rows, i); k < count; k++)
      if (entry(columns, k) == i) diagonal += load<f64>(valuesOf(rows, i) + 8 * k);
    store<f64>(scales + 8 * i, diagonal == 0 ? 1 : Math.pow(2, -nearest(Math.log2(abs(diagonal)) / 2)));
  }
  for (let i: usize = 0; i < size; i++) {
    const own = load<f64>(scales + 8 * i);
    for (let at = valuesOf(rows, i), end = columnsOf(rows, i), column = end; at != end; at += 8, column += 4)
      store<f64>(at, load<f64>(at) * own * load<f64>(scales + 8 * load<usize>(column)));
  }
}

function probeAt(i: usize): f64 {
  return 1 + <f64>(((i + 1) * 2654435761) >> 12) / 1048576;
}

/** Whether the matrix and its transpose give one vector the same image, to rounding. `work` holds two zeros for each row. */
export function isSymmetric(rows: usize, size: usize, work: usize): bool {
  for (let i: usize = 0; i < size; i++) {
    const own = probeAt(i);
    let image: f64 = 0,
      terms: f64 = 0;
    for (let at = valuesOf(rows, i), end = columnsOf(rows, i), column = end; at != end; at += 8, column += 4) {
      const value = load<f64>(at),
        j = load<usize>(column);
      image += value * probeAt(j);
      terms += abs(value);
      store<f64>(work + 16 * j, load<f64>(work + 16 * j) - value * own);
    }
    store<f64>(work + 16 * i, load<f64>(work + 16 * i) + image);
    store<f64>(work + 16 * i, terms, 8);
  }
  for (let i: usize = 0; i < size; i++)
    if (!(abs(load<f64>(work + 16 * i)) <= 1e-13 * load<f64>(work + 16 * i, 8))) return false;
  return true;
}

const UNSEEN: usize = <usize>-1;

/** Lists breadth first what can be reached from a row, from `first` on in `queue`, and returns where that list ends. */
function spread(rows: usize, start: usize, queue: usize, first: usize, places: usize): usize {
  let end = first;
  store<usize>(places + 4 * start, end);
  store<usize>(queue + 4 * end++, start);
  for (let next = first; next < end; next++) {
    const i = entry(queue, next);
    for (let k: usize = 0, columns = columnsOf(rows, i), count = countOf(rows, i); k < count; k++) {
      const j = entry(columns, k);
      if (entry(places, j) != UNSEEN) continue;
      store<usize>(places + 4 * j, end);
      store<usize>(queue + 4 * end++, j);
    }
  }
  return end;
}

/** Finds `places` that keep the entries near the diagonal: the reverse of Cuthill and McKee's order, from a row at the graph's far end. */
export function narrowOrder(rows: usize, size: usize, places: usize, queue: usize): void {
  memory.fill(places, 0xff, 4 * size);
  for (let i: usize = 0, done: usize = 0; i < size;) {
    if (entry(places, i) != UNSEEN) {
      i++;
      continue;
    }
    const end = spread(rows, i, queue, done, places);
    for (let k = done; k < end; k++) store<usize>(places + 4 * entry(queue, k), UNSEEN);
    done = spread(rows, entry(queue, end - 1), queue, done, places);
  }
  for (let i: usize = 0; i < size; i++) store<usize>(places + 4 * i, size - 1 - entry(places, i));
}

/** Writes the first and the last column of each row, all by their places. */
export function findExtremes(rows: usize, size: usize, places: usize, firsts: usize, lasts: usize): void {
  for (let i: usize = 0; i < size; i++) {
    const own = entry(places, i);
    let first = own,
      last = own;
    for (let k: usize = 0, columns = columnsOf(rows, i), count = countOf(rows, i); k < count; k++) {
      first = min(first, entry(places, entry(columns, k)));
      last = max(last, entry(places, entry(columns, k)));
    }
    store<usize>(firsts + 4 * own, first);
    store<usize>(lasts + 4 * own, last);
  }
}

/** Adds the lower triangle to an envelope. */
export function addToEnvelope(envelope: usize, starts: usize, rows: usize, size: usize, places: usize): void {
  for (let i: usize = 0; i < size; i++) {
    const own = entry(places, i),
      target = origin(envelope, starts, own & ~3) + 8 * (own & 3);
    for (let at = valuesOf(rows, i), end = columnsOf(rows, i), column = end; at != end; at += 8, column += 4) {
      const j = entry(places, load<usize>(column));
      if (j <= own) store<f64>(target + 32 * j, load<f64>(target + 32 * j) + load<f64>(at));
    }
  }
}

/** Adds the matrix to one whose rows are `row` bytes apart. */
export function addToBand(band: usize, row: usize, rows: usize, size: usize, places: usize): void {
  for (let i: usize = 0; i < size; i++) {
    for (let at = valuesOf(rows, i), end = columnsOf(rows, i), column = end; at != end; at += 8, column += 4) {
      const to = band + row * entry(places, i) + 8 * entry(places, load<usize>(column));
      store<f64>(to, load<f64>(to) + load<f64>(at));
    }
  }
}

/** Four or sixteen columns of one row of the product. */
function combineListed(wide: bool, target: usize, values: usize, end: usize, x: usize, row: usize): void {
  const zero = f64x2.splat(0);
  // prettier-ignore
  let s0 = zero, s1 = zero, s2 = zero, s3 = zero, s4 = zero, s5 = zero, s6 = zero, s7 = zero;
  for (let column = end; values != end; values += 8, column += 4) {
    const value = splatAt(values),
      from = x + row * load<usize>(column);
    s0 = addProduct(s0, value, v128.load(from));
    s1 = addProduct(s1, value, v128.load(from, 16));
    if (!wide) continue;
    s2 = addProduct(s2, value, v128.load(from, 32));
    s3 = addProduct(s3, value, v128.load(from, 48));
    s4 = addProduct(s4, value, v128.load(from, 64));
    s5 = addProduct(s5, value, v128.load(from, 80));
    s6 = addProduct(s6, value, v128.load(from, 96));
    s7 = addProduct(s7, value, v128.load(from, 112));
  }
  v128.store(target, s0);
  v128.store(target, s1, 16);
  if (!wide) return;
  v128.store(target, s2, 32);
  v128.store(target, s3, 48);
  v128.store(target, s4, 64);
  v128.store(target, s5, 80);
  v128.store(target, s6, 96);
  v128.store(target, s7, 112);
}

/** target = matrix · x. Rows go in the order of `queue`, so that neighbours find each other's share of x in the cache. */
export function sparseTimes(target: usize, rows: usize, size: usize, queue: usize, x: usize, columns: usize): void {
  const row: usize = 8 * padded(columns);
  for (let k: usize = 0; k < size; k++) {
    const i = queue ? entry(queue, k) : k,
      values = valuesOf(rows, i),
      end = columnsOf(rows, i);
    let at: usize = 0;
    for (; at + 128 <= row; at += 128)
      inline.always(combineListed(true, target + i * row + at, values, end, x + at, row));
    for (; at < row; at += 32) inline.always(combineListed(false, target + i * row + at, values, end, x + at, row));
  }
}

/** Writes the product of each column of a with that of b. */
export function columnProducts(products: usize, a: usize, b: usize, row: usize, size: usize): void {
  memory.fill(products, 0, row);
  for (const end = a + size * row; a != end; a += row, b += row)
    for (let at: usize = 0; at != row; at += 16)
      v128.store(products + at, addProduct(v128.load(products + at), v128.load(a + at), v128.load(b + at)));
}

/** target = a + b · diag(factors) */
export function addColumns(target: usize, a: usize, b: usize, factors: usize, row: usize, size: usize): void {
  for (const end = a + size * row; a != end; a += row, b += row, target += row)
    for (let at: usize = 0; at != row; at += 16)
      v128.store(target + at, addProduct(v128.load(a + at), v128.load(factors + at), v128.load(b + at)));
}

export function allBelow(list: usize, count: usize, limit: usize): bool {
  for (let k: usize = 0; k < count; k++) if (entry(list, k) >= limit) return false;
  return true;
}
