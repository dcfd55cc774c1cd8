// Implicit diffusion along one axis of a field. Eight lines are laid side by side, so that their recurrences overlap.
import { addProduct, splatAt, subtractProduct } from "./vectors";

const POINT: usize = 64;
const STARTS = memory.data(32, 4);

/** Solves with I − rate · ∂², whose reciprocal `pivots` are known. */
function solveLines(lines: usize, size: usize, pivots: usize, rate: f64): void {
  const rates = f64x2.splat(rate);
  let a = f64x2.splat(0),
    b = a,
    c = a,
    d = a;
  const last = lines + POINT * (size - 1);
  for (let at = lines; at <= last; at += POINT, pivots += 8) {
    const pivot = splatAt(pivots),
      carry = f64x2.mul(rates, pivot);
    v128.store(at, (a = addProduct(f64x2.mul(pivot, v128.load(at)), carry, a)));
    v128.store(at, (b = addProduct(f64x2.mul(pivot, v128.load(at, 16)), carry, b)), 16);
    v128.store(at, (c = addProduct(f64x2.mul(pivot, v128.load(at, 32)), carry, c)), 32);
    v128.store(at, (d = addProduct(f64x2.mul(pivot, v128.load(at, 48)), carry, d)), 48);
  }
  for (let at = last; at != lines;) {
    at -= POINT;
    pivots -= 8;
    const carry = f64x2.mul(rates, splatAt(pivots - 8));
    v128.store(at, (a = addProduct(v128.load(at), carry, a)));
    v128.store(at, (b = addProduct(v128.load(at, 16), carry, b)), 16);
    v128.store(at, (c = addProduct(v128.load(at, 32), carry, c)), 32);
    v128.store(at, (d = addProduct(v128.load(at, 48), carry, d)), 48);
  }
}

/** Takes `seam` off the solutions, for each unit of difference between their ends. */
function joinEnds(lines: usize, size: usize, seam: usize): void {
  for (let lane = lines; lane != lines + POINT; lane += 16) {
    const difference = f64x2.sub(v128.load(lane), v128.load(lane + POINT * (size - 1)));
    for (let i: usize = 0; i < size; i++)
      v128.store(lane + POINT * i, subtractProduct(v128.load(lane + POINT * i), difference, splatAt(seam + 8 * i)));
  }
}

/** Tails fall by a constant factor at each point, down to numbers that are slow to compute with. */
function isNegligible(pair: v128): v128 {
  return f64x2.lt(f64x2.abs(pair), f64x2.splat(1e-290));
}

function readLines(lines: usize, size: usize, step: usize, factors: usize): void {
  for (let i: usize = 0, at: usize = 0; i < size; i++, at += step) {
    const factor = factors ? splatAt(factors + 8 * i) : f64x2.splat(1);
    for (let lane = STARTS; lane != STARTS + 32; lane += 8, lines += 16) {
      const pair = v128.load_lane<f64>(load<usize>(lane, 4) + at, v128.load_zero<f64>(load<usize>(lane) + at), 1);
      v128.store(lines, f64x2.mul(factor, pair));
    }
  }
}

function writeLines(lines: usize, size: usize, step: usize, factors: usize): void {
  for (let i: usize = 0, at: usize = 0; i < size; i++, at += step) {
    const factor = factors ? splatAt(factors + 8 * i) : f64x2.splat(1);
    for (let lane = STARTS; lane != STARTS + 32; lane += 8, lines += 16) {
      const scaled = f64x2.mul(factor, v128.load(lines)),
        pair = v128.andnot(scaled, isNegligible(scaled));
      v128.store_lane<f64>(load<usize>(lane) + at, pair, 0);
      v128.store_lane<f64>(load<usize>(lane, 4) + at, pair, 1);
    }
  }
}

/**
 * Takes `steps` steps on each of `count` lines, whose `size` points are `stride` values apart. The points are multiplied by the factors
 * `before` and `after`. Those two and `seam` may be 0, for none. `work` holds eight lines.
 */
export function diffuse(
  field: usize,
  count: usize,
  size: usize,
  stride: usize,
  pivots: usize,
  rate: f64,
  steps: usize,
  seam: usize,
  before: usize,
  after: usize,
  work: usize,
): void {
  for (let first: usize = 0; first < count; first += 8) {
    for (let lane: usize = 0; lane < 8; lane++) {
      const line = min(first + lane, count - 1);
      store<usize>(STARTS + 4 * lane, field + 8 * ((line / stride) * size * stride + (line % stride)));
    }
    readLines(work, size, 8 * stride, before);
    for (let step: usize = 0; step < steps; step++) {
      solveLines(work, size, pivots, rate);
      if (seam) joinEnds(work, size, seam);
    }
    writeLines(work, size, 8 * stride, after);
  }
}
