// Rows are `row` bytes long, with zeros in their padding.
import { addProduct, addScaled, dot, laneSum } from "./vectors";

function updatePair(target: usize, scale: v128, gain: usize): v128 {
  const value = addProduct(v128.load(target), scale, v128.load(gain));
  v128.store(target, value);
  return value;
}

/** target += factor · gain. Returns the new target's product with the next observation, so that it is read once. */
function updateAndDot(target: usize, factor: f64, gain: usize, next: usize, row: usize): f64 {
  const scale = f64x2.splat(factor);
  let low = f64x2.splat(0),
    high = low;
  for (const end = target + row; target != end; target += 32, gain += 32, next += 32) {
    // Unfused, the sums wait only for each other's additions.
    low = f64x2.add(low, f64x2.mul(updatePair(target, scale, gain), v128.load(next)));
    high = f64x2.add(high, f64x2.mul(updatePair(target + 16, scale, gain + 16), v128.load(next + 16)));
  }
  return laneSum(f64x2.add(low, high));
}

function rowAt(indices: usize, k: usize, row: usize): usize {
  return row * <usize>load<i32>(indices + 4 * k);
}

/** Takes the k-th of a list that goes up to `end`, and returns the target's covariance with the next. */
function takeOne(
  target: usize,
  covariance: f64,
  observed: usize,
  gains: usize,
  row: usize,
  indices: usize,
  weights: usize,
  k: usize,
  end: usize,
): f64 {
  const next = observed + rowAt(indices, min(k + 1, end - 1), row);
  return inline.always(
    updateAndDot(target, load<f64>(weights + 8 * k) * covariance, gains + rowAt(indices, k, row), next, row),
  );
}

/**
 * For each listed observation o in turn: target += weight · (target · observed_o) · gain_o.
 * The row at `target` takes the list from `first` up to `middle`, and the row after it the rest, up to `end`.
 * Each step waits for the one before, so the two take turns.
 */
export function regressInTurn(
  target: usize,
  observed: usize,
  gains: usize,
  row: usize,
  indices: usize,
  weights: usize,
  first: usize,
  middle: usize,
  end: usize,
): void {
  let a = first < middle ? dot(target, observed + rowAt(indices, first, row), row) : 0,
    b = middle < end ? dot(target + row, observed + rowAt(indices, middle, row), row) : 0;
  for (let i = first, j = middle; i < middle || j < end; i++, j++) {
    if (i < middle) a = inline.always(takeOne(target, a, observed, gains, row, indices, weights, i, middle));
    if (j < end) b = inline.always(takeOne(target + row, b, observed, gains, row, indices, weights, j, end));
  }
}

/** Predictors sum to zero, so any member serves in place of the mean to keep the products small. */
function readColumn(column: usize, tileRow: usize, members: usize, after: usize, before: usize): void {
  for (let j: usize = 0; j < members; j++) {
    const value = load<f64>(column + j * tileRow) - load<f64>(column);
    store<f64>(after + 8 * j, value);
    store<f64>(before + 8 * j, value);
  }
}

/** Returns whether the result is finite. */
function addChange(column: usize, tileRow: usize, members: usize, after: usize, before: usize): bool {
  let poison: u64 = 0;
  for (let j: usize = 0; j < members; j++) {
    const value = load<f64>(column + j * tileRow) + (load<f64>(after + 8 * j) - load<f64>(before + 8 * j));
    store<f64>(column + j * tileRow, value);
    poison |= reinterpret<u64>(value - value);
  }
  return poison == 0;
}

/**
 * Updates columns of a tile of members, in turn or all from the forecast. Column k takes the listed observations from
 * `starts[k]` up to `starts[k + 1]`. `work` holds four rows. Returns whether the result is finite.
 */
export function regressColumns(
  tile: usize,
  tileRow: usize,
  members: usize,
  columns: usize,
  work: usize,
  observed: usize,
  gains: usize,
  row: usize,
  starts: usize,
  indices: usize,
  weights: usize,
  inTurn: bool,
): bool {
  for (let column: usize = 0; column < columns; column += 2, tile += 16) {
    const first = <usize>load<i32>(starts + 4 * column),
      middle = <usize>load<i32>(starts + 4 * column, 4),
      end = <usize>load<i32>(starts + 4 * min(column + 2, columns));
    if (first < middle) readColumn(tile, tileRow, members, work, work + 2 * row);
    if (middle < end) readColumn(tile + 8, tileRow, members, work + row, work + 3 * row);
    if (inTurn) regressInTurn(work, observed, gains, row, indices, weights, first, middle, end);
    for (let k = first; k < end && !inTurn; k++) {
      const at = rowAt(indices, k, row),
        target = k < middle ? work : work + row;
      addScaled(target, load<f64>(weights + 8 * k) * dot(target + 2 * row, observed + at, row), gains + at, row);
    }
    if (first < middle && !addChange(tile, tileRow, members, work, work + 2 * row)) return false;
    if (middle < end && !addChange(tile + 8, tileRow, members, work + row, work + 3 * row)) return false;
  }
  return true;
}
