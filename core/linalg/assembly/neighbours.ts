// Distances, to two places at a time. Nothing is fused, so the same points are inside a cut-off on every machine.
// A pair is two places with their numbers interleaved.
import { FLAT_SPHERE, Geometry, GREAT_CIRCLE, PLACE_BYTES, PLANE } from "./geometry";
import { linear, splatAt, square } from "./vectors";

/** Angles under this many radians are rounding, as between a longitude and the same one plus 2π. */
const SAME_ANGLE: f64 = 1e-14;

/** A point on the cut-off counts as inside, whichever way its distance was rounded. */
const CUTOFF_SLACK: f64 = 1 + 8 * f64.EPSILON;

function wrap(difference: v128, period: v128): v128 {
  return f64x2.sub(difference, f64x2.mul(period, f64x2.nearest(f64x2.div(difference, period))));
}

/** Lays the chosen places out in pairs. An odd last one is doubled, as stale numbers could slow its pair. */
export function pickPairs(pairs: usize, places: usize, ids: usize, count: usize): void {
  for (let k: usize = 0; k < count; k += 2, pairs += 2 * PLACE_BYTES) {
    const a = places + PLACE_BYTES * <usize>load<i32>(ids + 4 * k),
      b = places + PLACE_BYTES * <usize>load<i32>(ids + 4 * min(k + 1, count - 1));
    for (let at: usize = 0; at < PLACE_BYTES; at += 16) {
      v128.store(pairs + 2 * at, v128.shuffle<f64>(v128.load(a + at), v128.load(b + at), 0, 2));
      v128.store(pairs + 2 * at, v128.shuffle<f64>(v128.load(a + at), v128.load(b + at), 1, 3), 16);
    }
  }
}

function offsetIn(part: usize, origin: usize, pair: usize): v128 {
  return f64x2.sub(v128.load(pair + 16 * part), splatAt(origin + 8 * part));
}

function wrapped(offset: v128, period: f64): v128 {
  return period > 0 ? wrap(offset, f64x2.splat(period)) : offset;
}

/** The angle along the origin's parallel. */
function eastwards(origin: usize, pair: usize): v128 {
  const angle = f64x2.mul(splatAt(origin + 16), wrap(offsetIn(0, origin, pair), f64x2.splat(2 * Math.PI)));
  return v128.andnot(angle, f64x2.lt(f64x2.abs(angle), f64x2.splat(SAME_ANGLE)));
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

function weighedAcross(x: v128, y: v128, scales: usize): v128 {
  return f64x2.add(f64x2.mul(x, splatAt(scales)), f64x2.mul(y, splatAt(scales + 8)));
}

function keepInsideOn(
  kind: i32,
  geometry: Geometry,
  origin: usize,
  pair: usize,
  ids: usize,
  count: usize,
  offset: i32,
  indices: usize,
  ratios: usize,
  vertical: usize,
): usize {
  const scales = geometry.scales,
    radius = f64x2.splat(geometry.earthRadius);
  const hasHeight = geometry.dimensions > 2,
    byBearing = geometry.byBearing != 0,
    wraps = geometry.embeddedDimensions > geometry.dimensions;
  let kept: usize = 0;
  for (const end = ids + 4 * count; ids < end; ids += 8, pair += 2 * PLACE_BYTES) {
    // These become the squared separations along the first two axes.
    let x = offsetIn(0, origin, pair),
      y = offsetIn(1, origin, pair);
    if (kind == PLANE) {
      if (wraps) x = wrapped(x, load<f64>(geometry.periods));
      if (wraps) y = wrapped(y, load<f64>(geometry.periods, 8));
      x = square(x);
      y = square(y);
    } else if (kind == FLAT_SPHERE) {
      x = square(f64x2.mul(radius, inline.always(eastwards(origin, pair))));
      y = square(f64x2.mul(radius, y));
    } else {
      const z = offsetIn(2, origin, pair);
      const chords = f64x2.add(f64x2.add(square(x), square(y)), square(z));
      const total = f64x2.mul(square(radius), inline.always(squaredArcs(chords)));
      const share = byBearing ? northShare(origin, x, y, z) : f64x2.splat(0);
      x = f64x2.mul(total, f64x2.sub(f64x2.splat(1), share));
      y = f64x2.mul(total, share);
    }
    let reach = inline.always(weighedAcross(x, y, scales)),
      ratio = inline.always(weighedAcross(x, y, scales + 24)),
      height = f64x2.splat(0);
    if (hasHeight) {
      const z = square(wrapped(offsetIn(3, origin, pair), load<f64>(geometry.periods, 16)));
      const up = f64x2.mul(z, splatAt(scales + 16));
      height = f64x2.mul(z, splatAt(scales + 40));
      reach = vertical ? f64x2.pmax(reach, up) : f64x2.add(reach, up);
      if (!vertical) ratio = f64x2.add(ratio, height);
    }
    const inside = i64x2.bitmask(f64x2.le(reach, f64x2.splat(CUTOFF_SLACK)));
    // Every point is written, and the next overwrites one that is outside: a branch here could not be predicted.
    store<i32>(indices + 4 * kept, offset + load<i32>(ids));
    v128.store_lane<f64>(ratios + 8 * kept, ratio, 0);
    if (vertical) v128.store_lane<f64>(vertical + 8 * kept, height, 0);
    kept += inside & 1;
    if (ids + 4 == end) break;
    store<i32>(indices + 4 * kept, offset + load<i32>(ids, 4));
    v128.store_lane<f64>(ratios + 8 * kept, ratio, 1);
    if (vertical) v128.store_lane<f64>(vertical + 8 * kept, height, 1);
    kept += inside >> 1;
  }
  return kept;
}

/**
 * Lists the places within the cut-off, each with its squared distance over the support's, and returns their number.
 * With a list for `vertical`, the height is kept apart. Each kind of geometry gets a loop of its own.
 */
export function keepInside(
  geometry: Geometry,
  origin: usize,
  pairs: usize,
  ids: usize,
  count: usize,
  offset: i32,
  indices: usize,
  ratios: usize,
  vertical: usize,
): usize {
  if (geometry.kind == PLANE)
    return inline.always(keepInsideOn(PLANE, geometry, origin, pairs, ids, count, offset, indices, ratios, vertical));
  if (geometry.kind == FLAT_SPHERE)
    return inline.always(
      keepInsideOn(FLAT_SPHERE, geometry, origin, pairs, ids, count, offset, indices, ratios, vertical),
    );
  return inline.always(
    keepInsideOn(GREAT_CIRCLE, geometry, origin, pairs, ids, count, offset, indices, ratios, vertical),
  );
}

const ONE_PAIR = memory.data(96, 16);

/** Writes the squared distance between two places that follow each other, over the support's, after them. */
export function measureTwo(geometry: Geometry, places: usize): void {
  const id = ONE_PAIR + 2 * PLACE_BYTES;
  store<i32>(id, 1);
  pickPairs(ONE_PAIR, places, id, 1);
  keepInside(geometry, places, ONE_PAIR, id, 1, 0, id + 8, places + 2 * PLACE_BYTES, 0);
}
