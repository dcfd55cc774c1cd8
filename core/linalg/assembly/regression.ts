// Rows are `row` bytes long, with zeros in their padding.
import { addProduct, addScaled, dot, laneSum } from "./vectors";

/** target += factor · gain. Returns the new target's product with the next observation, so that it is read once. */
function updateAndDot(target: usize, factor: f64, gain: usize, next: usize, row: usize): f64 {
  const scale = f64x2.splat(factor);
  let low = f64x2.splat(0),
    high = low;
  for (let at: usize = 0; at < row; at += 32) {
    const a = addProduct(v128.load(target + at), scale, v128.load(gain + at));
    const b = addProduct(v128.load(target + at, 16), scale, v128.load(gain + at, 16));
    v128.store(target + at, a);
    v128.store(target + at, b, 16);
    // Unfused, the sums wait only for each other's additions.
    low = f64x2.add(low, f64x2.mul(a, v128.load(next + at)));
    high = f64x2.add(high, f64x2.mul(b, v128.load(next + at, 16)));
  }
  return laneSum(f64x2.add(low, high));
}

/** For each listed observation o in turn: target += weight · (target · observed_o) · gain_o. */
export function regressInTurn(
  target: usize,
  observed: usize,
  gains: usize,
  row: usize,
  indices: usize,
  weights: usize,
  count: usize,
): void {
  if (count == 0) return;
  let at = row * <usize>load<i32>(indices);
  let covariance = dot(target, observed + at, row);
  for (let k: usize = 0; k < count; k++) {
    const next = row * <usize>load<i32>(indices + 4 * min(k + 1, count - 1));
    covariance = inline.always(
      updateAndDot(target, load<f64>(weights + 8 * k) * covariance, gains + at, observed + next, row),
    );
    at = next;
  }
}

/**
 * Updates one column of a tile of members by the listed observations, in turn or all from the forecast.
 * `work` holds two rows. Returns whether the result is finite.
 */
export function regressColumn(
  column: usize,
  tileRow: usize,
  members: usize,
  work: usize,
  observed: usize,
  gains: usize,
  row: usize,
  indices: usize,
  weights: usize,
  count: usize,
  inTurn: bool,
): bool {
  const before = work + row;
  // Predictors sum to zero, so any member serves in place of the mean to keep the products small.
  for (let j: usize = 0; j < members; j++) {
    const value = load<f64>(column + j * tileRow) - load<f64>(column);
    store<f64>(work + 8 * j, value);
    store<f64>(before + 8 * j, value);
  }
  if (inTurn) regressInTurn(work, observed, gains, row, indices, weights, count);
  for (let k: usize = 0; k < count && !inTurn; k++) {
    const at = row * <usize>load<i32>(indices + 4 * k);
    addScaled(work, load<f64>(weights + 8 * k) * dot(before, observed + at, row), gains + at, row);
  }
  let poison: f64 = 0;
  for (let j: usize = 0; j < members; j++) {
    const value = load<f64>(column + j * tileRow) + (load<f64>(work + 8 * j) - load<f64>(before + 8 * j));
    store<f64>(column + j * tileRow, value);
    poison += value - value;
  }
  return poison == 0;
}
