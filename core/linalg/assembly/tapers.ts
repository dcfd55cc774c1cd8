// Localization weights, two at a time. Nothing is fused, so they are the same on every machine.
import { linear, splatAt, square } from "./vectors";

/** Gaspari and Cohn (1999), eq. 4.10, of squared ratios. Factored, the outer piece keeps its digits and its sign near zero. */
function gaspariCohn(squares: v128): v128 {
  const z = f64x2.pmin(f64x2.mul(f64x2.splat(2), f64x2.sqrt(squares)), f64x2.splat(2));
  const inner = linear(1, linear(-5.0 / 3, linear(5.0 / 8, linear(0.5, f64x2.splat(-0.25), z), z), z), square(z));
  const fourth = square(square(f64x2.sub(f64x2.splat(2), z)));
  const outer = f64x2.div(
    f64x2.mul(fourth, linear(-0.5, f64x2.add(z, f64x2.splat(2)), z)),
    f64x2.mul(f64x2.splat(12), z),
  );
  return v128.bitselect(inner, outer, f64x2.le(z, f64x2.splat(1)));
}

/** Turns squared ratios into weights, in place. `shape` is PDAF's code: 0 uniform, 1 exponential, 2 Gaspari–Cohn. */
export function taper(shape: i32, values: usize, count: usize): void {
  const end = values + 8 * count;
  if (shape < 2) {
    for (; values < end; values += 8) store<f64>(values, shape ? Math.exp(-sqrt(load<f64>(values))) : 1);
    return;
  }
  for (; values + 16 <= end; values += 16) v128.store(values, inline.always(gaspariCohn(v128.load(values))));
  if (values < end) v128.store_lane<f64>(values, gaspariCohn(splatAt(values)), 0);
}
