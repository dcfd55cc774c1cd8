// Sums of Gram matrices [S | δ]ᵀ[S | δ]. A packed one is its lower triangle, with each row padded to a multiple of four.
import { PLACE_BYTES } from "./geometry";
import { combineRows, transpose } from "./products";
import { addProduct, addScaled, clear, dot, padded, setScaled, splatAt } from "./vectors";

/** 2⁶⁴ over the golden ratio. Its multiples spread evenly. */
const GOLDEN: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

function isSamePlace(a: usize, b: usize): bool {
  return !v128.any_true(v128.or(v128.xor(v128.load(a), v128.load(b)), v128.xor(v128.load(a, 16), v128.load(b, 16))));
}

/**
 * Links each place to the `next` one that equals it, or −1. The first of `least` or more gets their number in `sizes`, and the others 0.
 * Any other place gets 1. `table` holds 2^bits integers, more than there are places. Returns how many places are in such groups.
 */
export function linkPlaces(
  places: usize,
  count: usize,
  least: i32,
  next: usize,
  sizes: usize,
  table: usize,
  bits: usize,
): i32 {
  memory.fill(table, 0xff, (<usize>4) << bits);
  for (let i = count; i-- > 0;) {
    const place = places + PLACE_BYTES * i;
    let hash: u64 = 0;
    for (let at: usize = 0; at < PLACE_BYTES; at += 8) hash = (rotl<u64>(hash, 29) ^ load<u64>(place + at)) * GOLDEN;
    let slot = <usize>(hash >> (<u64>(64 - bits))),
      later = load<i32>(table + 4 * slot);
    while (later >= 0 && !isSamePlace(place, places + PLACE_BYTES * <usize>later))
      later = load<i32>(table + 4 * (slot = (slot + 1) & (((<usize>1) << bits) - 1)));
    store<i32>(table + 4 * slot, <i32>i);
    store<i32>(next + 4 * i, later);
    store<i32>(sizes + 4 * i, later < 0 ? 1 : load<i32>(sizes + 4 * <usize>later) + 1);
  }
  let grouped = 0;
  for (let i: usize = 0; i < count; i++) {
    const size = load<i32>(sizes + 4 * i);
    if (size < 2) continue;
    for (let k = <i32>i; k >= 0; k = load<i32>(next + 4 * <usize>k))
      store<i32>(sizes + 4 * <usize>k, size < least ? 1 : 0);
    if (size >= least) store<i32>(sizes + 4 * i, size);
    if (size >= least) grouped += size;
  }
  return grouped;
}

export function packTriangle(packed: usize, matrix: usize, row: usize, size: usize): void {
  for (let i: usize = 1; i <= size; packed += 8 * padded(i++), matrix += row)
    setScaled(packed, 1, matrix, 8 * padded(i));
}

/** Writes the weighted sum of the listed entries of a table of packed matrices as a full one. `work` holds one entry. */
export function sumPacked(
  matrix: usize,
  row: usize,
  size: usize,
  table: usize,
  bytes: usize,
  slots: usize,
  weights: usize,
  count: usize,
  work: usize,
): void {
  clear(work, bytes);
  let k: usize = 0;
  for (; k + 4 <= count; k += 4) {
    const a = table + bytes * <usize>load<i32>(slots + 4 * k),
      b = table + bytes * <usize>load<i32>(slots + 4 * k, 4),
      c = table + bytes * <usize>load<i32>(slots + 4 * k, 8),
      d = table + bytes * <usize>load<i32>(slots + 4 * k, 12);
    const wa = splatAt(weights + 8 * k),
      wb = splatAt(weights + 8 * k + 8),
      wc = splatAt(weights + 8 * k + 16),
      wd = splatAt(weights + 8 * k + 24);
    for (let at: usize = 0; at != bytes; at += 32) {
      let low = addProduct(addProduct(v128.load(work + at), wa, v128.load(a + at)), wb, v128.load(b + at)),
        high = addProduct(addProduct(v128.load(work + at, 16), wa, v128.load(a + at, 16)), wb, v128.load(b + at, 16));
      low = addProduct(addProduct(low, wc, v128.load(c + at)), wd, v128.load(d + at));
      high = addProduct(addProduct(high, wc, v128.load(c + at, 16)), wd, v128.load(d + at, 16));
      v128.store(work + at, low);
      v128.store(work + at, high, 16);
    }
  }
  for (; k < count; k++)
    addScaled(work, load<f64>(weights + 8 * k), table + bytes * <usize>load<i32>(slots + 4 * k), bytes);
  for (let i: usize = 0; i < size; work += 8 * padded(++i)) setScaled(matrix + i * row, 1, work, 8 * padded(i + 1));
  for (let j: usize = 4; j < size; j += 4)
    transpose(matrix + (j - 4) * row + 8 * j, row, matrix + j * row + 8 * (j - 4), row, size - j, 4);
}

/**
 * Whether `gram`, made from one triangle of aᵀb, is all of that product, to a `share` of what its diagonal allows. One combination
 * of the rows tells. `work` holds three rows and a value for each of the `count` rows of a and b.
 */
export function isWholeProduct(
  gram: usize,
  a: usize,
  b: usize,
  row: usize,
  size: usize,
  count: usize,
  share: f64,
  work: usize,
): bool {
  const probe = work,
    whole = work + row,
    half = work + 2 * row,
    images = work + 3 * row;
  for (let j: usize = 0; j < size; j++) {
    const entry = load<f64>(gram + j * (row + 8));
    store<f64>(probe + 8 * j, <f64>(256 + (((j + 1) * 2654435761) >> 24)) / 512 / sqrt(entry > 1e-8 ? entry : 1e-8));
  }
  for (let i: usize = 0; i < count; i++) store<f64>(images + 8 * i, dot(a + i * row, probe, 8 * size));
  combineRows(whole, images, 8, b, row, count, size);
  combineRows(half, probe, 8, gram, row, size, size);
  for (let at: usize = 0; at < 8 * size; at += 8)
    if (!(abs(load<f64>(whole + at) - load<f64>(half + at)) * load<f64>(probe + at) <= share * <f64>size)) return false;
  return true;
}
