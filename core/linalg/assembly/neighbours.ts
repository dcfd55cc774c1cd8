// Distances and localization weights, two points at a time. Nothing is fused, so the same points are inside a cut-off on every machine.
// Points come as four rows of numbers, and their squared separations as three, `row` bytes apart.
import { splatAt } from "./vectors";

/** Angles under this many radians are rounding, as between a longitude and the same one plus 2π. */
const SAME_ANGLE: f64 = 1e-14;

/** A point on the cut-off counts as inside, whichever way its distance was rounded. */
const CUTOFF_SLACK: f64 = 1 + 8 * f64.EPSILON;

function square(x: v128): v128 {
  return f64x2.mul(x, x);
}

/** a + b·x */
function linear(a: f64, b: v128, x: v128): v128 {
  return f64x2.add(f64x2.splat(a), f64x2.mul(b, x));
}

function wrap(difference: v128, period: v128): v128 {
  return f64x2.sub(difference, f64x2.mul(period, f64x2.nearest(f64x2.div(difference, period))));
}

function offsetAlong(axis: usize, origin: usize, places: usize, row: usize): v128 {
  return f64x2.sub(v128.load(places + axis * row), splatAt(origin + 8 * axis));
}

/** Cartesian axes, each with a period or 0. */
export function separateOnPlane(
  origin: usize,
  places: usize,
  squares: usize,
  row: usize,
  count: usize,
  periods: usize,
): void {
  for (let axis: usize = 0; axis < 3; axis++) {
    const period = load<f64>(periods + 8 * axis);
    for (let at: usize = 0; at < 8 * count; at += 16) {
      const offset = inline.always(offsetAlong(axis, origin, places + at, row));
      v128.store(squares + axis * row + at, square(period > 0 ? wrap(offset, f64x2.splat(period)) : offset));
    }
  }
}

/** Along the origin's parallel and along the meridian. A place is longitude, latitude, its cosine and height. */
export function separateOnFlatSphere(
  origin: usize,
  places: usize,
  squares: usize,
  row: usize,
  count: usize,
  radius: f64,
): void {
  const scale = f64x2.splat(radius);
  for (let at: usize = 0; at < 8 * count; at += 16) {
    const turn = wrap(offsetAlong(0, origin, places + at, row), f64x2.splat(2 * Math.PI));
    const angle = f64x2.mul(splatAt(origin + 16), turn);
    const east = v128.andnot(angle, f64x2.lt(f64x2.abs(angle), f64x2.splat(SAME_ANGLE)));
    v128.store(squares + at, square(f64x2.mul(scale, east)));
    v128.store(squares + row + at, square(f64x2.mul(scale, offsetAlong(1, origin, places + at, row))));
    v128.store(squares + 2 * row + at, square(offsetAlong(3, origin, places + at, row)));
  }
}

/** Beyond this squared chord, the series below is not exact to rounding. */
const LONG_CHORD: f64 = 0.04;

function squaredArc(squaredChord: f64, bySeries: f64): f64 {
  if (squaredChord <= LONG_CHORD) return bySeries;
  const arc = 2 * Math.asin(min(1, sqrt(squaredChord) / 2));
  return arc * arc;
}

/** The squared angles under chords of the unit sphere, (2·asin(chord / 2))². */
function squaredArcs(s: v128): v128 {
  // The series is several times quicker than the arcsine.
  let series = linear(1.0 / 16632, linear(1.0 / 84084, f64x2.splat(1.0 / 411840), s), s);
  series = linear(1.0 / 12, linear(1.0 / 90, linear(1.0 / 560, linear(1.0 / 3150, series, s), s), s), s);
  series = v128.andnot(f64x2.add(s, f64x2.mul(square(s), series)), f64x2.lt(s, f64x2.splat(SAME_ANGLE * SAME_ANGLE)));
  if (!i64x2.bitmask(f64x2.gt(s, f64x2.splat(LONG_CHORD)))) return series;
  return f64x2(
    squaredArc(f64x2.extract_lane(s, 0), f64x2.extract_lane(series, 0)),
    squaredArc(f64x2.extract_lane(s, 1), f64x2.extract_lane(series, 1)),
  );
}

/** The share of a squared distance that lies northwards, from the chord (x, y, z). */
function northShare(origin: usize, x: v128, y: v128, z: v128): v128 {
  const a = splatAt(origin),
    b = splatAt(origin + 8);
  const east = square(f64x2.sub(f64x2.mul(a, y), f64x2.mul(b, x)));
  const outwards = f64x2.add(f64x2.mul(a, x), f64x2.mul(b, y));
  const north = square(
    f64x2.sub(f64x2.mul(f64x2.add(square(a), square(b)), z), f64x2.mul(splatAt(origin + 16), outwards)),
  );
  const total = f64x2.add(east, north);
  return v128.and(f64x2.div(north, total), f64x2.gt(total, f64x2.splat(0)));
}

/** Along great circles, which is the haversine formula. A place is a unit vector and a height. */
export function separateOnSphere(
  origin: usize,
  places: usize,
  squares: usize,
  row: usize,
  count: usize,
  radius: f64,
  byBearing: bool,
): void {
  for (let at: usize = 0; at < 8 * count; at += 16) {
    const x = offsetAlong(0, origin, places + at, row),
      y = offsetAlong(1, origin, places + at, row),
      z = offsetAlong(2, origin, places + at, row);
    const chords = f64x2.add(f64x2.add(square(x), square(y)), square(z));
    const total = f64x2.mul(f64x2.splat(radius * radius), inline.always(squaredArcs(chords)));
    const share = byBearing ? northShare(origin, x, y, z) : f64x2.splat(0);
    v128.store(squares + at, f64x2.mul(total, f64x2.sub(f64x2.splat(1), share)));
    v128.store(squares + row + at, f64x2.mul(total, share));
    v128.store(squares + 2 * row + at, square(offsetAlong(3, origin, places + at, row)));
  }
}

function weighedAcross(x: v128, y: v128, scales: usize): v128 {
  return f64x2.add(f64x2.mul(x, splatAt(scales)), f64x2.mul(y, splatAt(scales + 8)));
}

/**
 * Lists the points within the cut-off, each with its squared distance over the support's, and returns their number.
 * `scales` holds 1 / radius² for three cut-offs and three supports. With a list for `vertical`, the third axis is kept apart.
 */
export function keepInside(
  squares: usize,
  row: usize,
  ids: usize,
  count: usize,
  scales: usize,
  offset: i32,
  indices: usize,
  ratios: usize,
  vertical: usize,
): usize {
  let kept: usize = 0;
  for (let k: usize = 0; k < count; k += 2) {
    const x = v128.load(squares + 8 * k),
      y = v128.load(squares + 8 * k + row),
      z = v128.load(squares + 8 * k + 2 * row);
    const across = inline.always(weighedAcross(x, y, scales)),
      up = f64x2.mul(z, splatAt(scales + 16));
    const reach = vertical ? f64x2.pmax(across, up) : f64x2.add(across, up);
    const inside = i64x2.bitmask(f64x2.le(reach, f64x2.splat(CUTOFF_SLACK)));
    const height = f64x2.mul(z, splatAt(scales + 40));
    const level = inline.always(weighedAcross(x, y, scales + 24));
    const ratio = vertical ? level : f64x2.add(level, height);
    // Every point is written, and the next overwrites one that is outside: a branch here could not be predicted.
    store<i32>(indices + 4 * kept, offset + load<i32>(ids + 4 * k));
    v128.store_lane<f64>(ratios + 8 * kept, ratio, 0);
    if (vertical) v128.store_lane<f64>(vertical + 8 * kept, height, 0);
    kept += inside & 1;
    if (k + 1 == count) break;
    store<i32>(indices + 4 * kept, offset + load<i32>(ids + 4 * k, 4));
    v128.store_lane<f64>(ratios + 8 * kept, ratio, 1);
    if (vertical) v128.store_lane<f64>(vertical + 8 * kept, height, 1);
    kept += inside >> 1;
  }
  return kept;
}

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
