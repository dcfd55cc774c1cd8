// Builds and reads the rows [Y | d] of an observed ensemble. Nothing is fused, so that an operator gives the same bits as in JavaScript.
import { splatAt, square } from "./vectors";

/** Writes one member's column: row i gets Σ weights[k] · values[k], over k from `starts[i]` up to `starts[i + 1]`. */
export function sumEntries(column: usize, row: usize, rows: usize, starts: usize, weights: usize, values: usize): void {
  let at: usize = 0;
  for (let i: usize = 0; i < rows; i++) {
    let sum: f64 = 0;
    for (const end: usize = 8 * <usize>load<i32>(starts + 4 * i, 4); at < end; at += 8)
      sum += load<f64>(weights + at) * load<f64>(values + at);
    store<f64>(column + i * row, sum);
  }
}

/**
 * Turns rows of observed members, each followed by its observation, into perturbations times a factor and an innovation.
 * Returns whether all are finite.
 */
export function centreRows(first: usize, row: usize, rows: usize, members: usize, factor: f64): bool {
  let finite: bool = true;
  for (const last = first + rows * row; first != last; first += row) {
    const end = first + 8 * members;
    let sum: f64 = 0;
    for (let at = first + 8; at < end; at += 8) sum += load<f64>(at) - load<f64>(first);
    const mean = load<f64>(first) + sum / <f64>members;
    for (let at = first; at < end; at += 8) store<f64>(at, factor * (load<f64>(at) - mean));
    store<f64>(end, load<f64>(end) - mean);
    finite = finite && isFinite(mean);
  }
  return finite;
}

/** For each member j, writes Σ (d − Y_j)² over some rows [Y | d]. */
export function sumSquaredResiduals(sums: usize, first: usize, row: usize, rows: usize, members: usize): void {
  for (let at: usize = 0; at < 8 * members; at += 32) {
    let low = f64x2.splat(0),
      high = low;
    for (let from = first, end = first + rows * row; from != end; from += row) {
      const innovation = splatAt(from + 8 * members);
      low = f64x2.add(low, square(f64x2.sub(innovation, v128.load(from + at))));
      high = f64x2.add(high, square(f64x2.sub(innovation, v128.load(from + at, 16))));
    }
    v128.store(sums + at, low);
    v128.store(sums + at, high, 16);
  }
}
