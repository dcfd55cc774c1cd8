// Finds the observations within the cut-off of one point after another.
import { embed, Geometry, locate, PLACE_BYTES } from "./geometry";
import { keepInside, pickPairs } from "./neighbours";
import { taper } from "./tapers";
import { findInBall, sortIds } from "./tree";

/** Where queries follow a path, the tree is asked for a ball this much wider than the cut-off, which then serves the next ones. */
const MARGIN: f64 = 0.35;
const ROUNDING: f64 = 1e-4;

/** Room for an embedded point, of at most six numbers, and a radius. */
const POINT_BYTES: usize = 64;

/** One type's index, and this thread's candidates from it. */
@unmanaged
export class Search {
  /** 0 for a type that reaches everywhere. */
  geometry: usize = 0;
  count: usize = 0;
  /** Added to the numbers of the points that are found. */
  offset: i32 = 0;
  places: usize = 0;
  /** The tree. With no points, all places are candidates. */
  points: usize = 0;
  pointIds: usize = 0;
  axes: usize = 0;
  /** For factorized distances: the vertical factor in each weight of the last search. */
  vertical: usize = 0;
  /** The search for points that lack this one's last coordinate, if there is one. */
  coarser: usize = 0;
  candidates: usize = 0;
  ids: usize = 0;
  pairs: usize = 0;
  /** The embedded point of the last search, and the ball that the candidates came from. */
  previous: usize = 0;
  ball: usize = 0;
  margin: f64 = 0;
}

const RECORD_BYTES: usize = 64;
const ORIGIN = memory.data(32, 16);
const POINT = memory.data(64, 16);

/** The room that a search among so many points needs. Most of it is never touched. */
export function searchBytes(count: f64): f64 {
  return <f64>(RECORD_BYTES + 2 * POINT_BYTES) + <f64>(PLACE_BYTES + 4) * (count + 1);
}

export function openSearch(
  search: Search,
  count: usize,
  offset: i32,
  geometry: usize,
  places: usize,
  points: usize,
  pointIds: usize,
  axes: usize,
  vertical: usize,
  coarser: usize,
): void {
  search.geometry = geometry;
  search.count = count;
  search.offset = offset;
  if (!geometry) return;
  search.places = places;
  search.points = points;
  search.pointIds = pointIds;
  search.axes = axes;
  search.vertical = vertical;
  search.coarser = coarser;
  search.margin = 0;
  search.previous = changetype<usize>(search) + RECORD_BYTES;
  search.ball = search.previous + POINT_BYTES;
  search.pairs = search.ball + POINT_BYTES;
  search.ids = search.pairs + PLACE_BYTES * (count + 1);
  for (let at = search.previous; at < search.pairs; at += 8) store<f64>(at, Infinity);
  if (points) return;
  for (let k: usize = 0; k < count; k++) store<i32>(search.ids + 4 * k, <i32>k);
  pickPairs(search.pairs, places, search.ids, (search.candidates = count));
}

function squaredGap(a: usize, b: usize, bytes: usize): f64 {
  let sum: f64 = 0;
  for (let at: usize = 0; at < bytes; at += 8) {
    const gap = load<f64>(a + at) - load<f64>(b + at);
    sum += gap * gap;
  }
  return sum;
}

function queryTree(search: Search, dimensions: i32): void {
  const bytes = <usize>(8 * dimensions);
  // The next queries probably go on the same way, so the ball is put ahead of this one.
  const stride = sqrt(squaredGap(POINT, search.previous, bytes));
  search.margin = stride < 2 * MARGIN ? MARGIN : 0;
  const lead = search.margin > 0 && stride > ROUNDING ? MARGIN / stride : 0;
  for (let at: usize = 0; at < bytes; at += 8) {
    const here = load<f64>(POINT + at);
    store<f64>(search.ball + at, lead > 0 ? here + lead * (here - load<f64>(search.previous + at)) : here);
  }
  store<f64>(search.ball + bytes, (search.vertical ? Math.SQRT2 : 1) + search.margin + ROUNDING);
  const size = <i32>search.count;
  const found = findInBall(search.points, search.pointIds, search.axes, size, dimensions, search.ball, search.ids);
  sortIds(search.ids, found, size, search.pairs);
  pickPairs(search.pairs, search.places, search.ids, (search.candidates = found));
}

function refreshCandidates(search: Search, geometry: Geometry): void {
  const bytes: usize = 8 * <usize>geometry.embeddedDimensions;
  embed(geometry, ORIGIN, POINT);
  if (!(squaredGap(POINT, search.ball, bytes) <= search.margin * search.margin)) queryTree(search, <i32>bytes / 8);
  for (let at: usize = 0; at < bytes; at += 8) store<f64>(search.previous + at, load<f64>(POINT + at));
}

function listAll(search: Search, indices: usize, weights: usize): usize {
  for (let k: usize = 0; k < search.count; k++) {
    store<i32>(indices + 4 * k, search.offset + <i32>k);
    store<f64>(weights + 8 * k, 1);
  }
  return search.count;
}

/** Lists the neighbours of a point in ascending order, with their weights, and returns their number. */
export function findNeighbours(search: Search, coords: usize, indices: usize, weights: usize): usize {
  if (!search.geometry) return listAll(search, indices, weights);
  const geometry = changetype<Geometry>(search.geometry),
    vertical = search.vertical;
  // Two things are compared in the coordinates that both have. With none in common, the weight is 1.
  if (isNaN(load<f64>(coords + 8 * (<usize>geometry.dimensions - 1)))) {
    if (!search.coarser) return listAll(search, indices, weights);
    return findNeighbours(changetype<Search>(search.coarser), coords, indices, weights);
  }
  locate(geometry, coords, ORIGIN);
  if (search.points) refreshCandidates(search, geometry);
  const kept = keepInside(
    geometry,
    ORIGIN,
    search.pairs,
    search.ids,
    search.candidates,
    search.offset,
    indices,
    weights,
    vertical,
  );
  taper(<i32>geometry.shape, weights, kept);
  if (!vertical) return kept;
  taper(<i32>geometry.verticalShape, vertical, kept);
  for (let at: usize = 0; at < 8 * kept; at += 8)
    store<f64>(weights + at, load<f64>(weights + at) * load<f64>(vertical + at));
  return kept;
}

/**
 * Runs several searches for each of some points, whose coordinates are `step` bytes apart. Point k's neighbours go from
 * `starts[k]` up to `starts[k + 1]`. It stops once the lists hold `enough`, and returns how many points it has done.
 */
export function findForPoints(
  searches: usize,
  types: usize,
  coords: usize,
  step: usize,
  points: usize,
  starts: usize,
  indices: usize,
  weights: usize,
  enough: usize,
): usize {
  let done: usize = 0;
  store<i32>(starts, 0);
  for (let listed: usize = 0; done < points && listed < enough; coords += step) {
    for (let t: usize = 0; t < types; t++)
      listed += findNeighbours(load<Search>(searches + 4 * t), coords, indices + 4 * listed, weights + 8 * listed);
    store<i32>(starts + 4 * ++done, <i32>listed);
  }
  return done;
}
