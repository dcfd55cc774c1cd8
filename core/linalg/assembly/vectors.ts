// Helpers on contiguous vectors. `bytes` is a length in bytes.

export function padded(count: usize): usize {
  return (count + 3) & ~3;
}

export function splatAt(pointer: usize): v128 {
  return v128.load_splat<f64>(pointer);
}

export function laneSum(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

/** sum + a·b */
export function addProduct(sum: v128, a: v128, b: v128): v128 {
  return ASC_FEATURE_RELAXED_SIMD ? f64x2.relaxed_madd(a, b, sum) : f64x2.add(sum, f64x2.mul(a, b));
}

/** sum − a·b */
export function subtractProduct(sum: v128, a: v128, b: v128): v128 {
  return ASC_FEATURE_RELAXED_SIMD ? f64x2.relaxed_nmadd(a, b, sum) : f64x2.sub(sum, f64x2.mul(a, b));
}

export function dot(x: usize, y: usize, bytes: usize): f64 {
  let low = f64x2.splat(0);
  let high = low;
  let at: usize = 0;
  for (; at + 32 <= bytes; at += 32) {
    // Unfused, the sums wait only for each other's additions.
    low = f64x2.add(low, f64x2.mul(v128.load(x + at), v128.load(y + at)));
    high = f64x2.add(high, f64x2.mul(v128.load(x + at, 16), v128.load(y + at, 16)));
  }
  let sum = laneSum(f64x2.add(low, high));
  for (; at < bytes; at += 8) sum += load<f64>(x + at) * load<f64>(y + at);
  return sum;
}

/** y += factor·x, over a whole number of groups of four. */
export function addScaled(y: usize, factor: f64, x: usize, bytes: usize): void {
  const scale = f64x2.splat(factor);
  for (let at: usize = 0; at < bytes; at += 32) {
    v128.store(y + at, addProduct(v128.load(y + at), scale, v128.load(x + at)));
    v128.store(y + at, addProduct(v128.load(y + at, 16), scale, v128.load(x + at, 16)), 16);
  }
}

/** y = factor·x, over a whole number of groups of four. */
export function setScaled(y: usize, factor: f64, x: usize, bytes: usize): void {
  const scale = f64x2.splat(factor);
  for (let at: usize = 0; at < bytes; at += 32) {
    v128.store(y + at, f64x2.mul(scale, v128.load(x + at)));
    v128.store(y + at, f64x2.mul(scale, v128.load(x + at, 16)), 16);
  }
}

/** Sets a whole number of groups of four to 0. For a short run this is quicker than memory.fill, which leaves the module. */
export function clear(y: usize, bytes: usize): void {
  for (const end = y + bytes; y < end; y += 32) {
    v128.store(y, f64x2.splat(0));
    v128.store(y, f64x2.splat(0), 16);
  }
}

export function square(x: v128): v128 {
  return f64x2.mul(x, x);
}

/** a + b·x, never fused. */
export function linear(a: f64, b: v128, x: v128): v128 {
  return f64x2.add(f64x2.splat(a), f64x2.mul(b, x));
}

/** a ← keep·a + factor·b, over a whole number of groups of four. */
export function blend(a: usize, keep: f64, factor: f64, b: usize, bytes: usize): void {
  const own = f64x2.splat(keep),
    other = f64x2.splat(factor);
  for (let at: usize = 0; at < bytes; at += 16)
    v128.store(a + at, f64x2.add(f64x2.mul(own, v128.load(a + at)), f64x2.mul(other, v128.load(b + at))));
}

export function copy(target: usize, source: usize, bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += 16) v128.store(target + at, v128.load(source + at));
}
