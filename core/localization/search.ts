import type { Points } from "../arrays.ts";
import { kernels } from "../linalg/kernels.ts";
import type { Workspace } from "../linalg/workspace.ts";
import type { SharedArrays } from "../parallel/shared.ts";
import { createGeometry, extentsOf, type Geometry, PLACE } from "./geometry.ts";
import { BallQuery, buildTree, type KdTree } from "./kd-tree.ts";
import { Separations } from "./separations.ts";
import { isFactorized, type LocalizationSettings, perAxis, type WeightName } from "./settings.ts";

/** Points made ready for searching, as plain data that threads share. */
export interface SpatialIndex {
  readonly settings: LocalizationSettings;
  readonly dimensions: number;
  readonly extents: readonly number[];
  readonly places: Float64Array;
  /** Absent if the points are so few that measuring them all is quicker. */
  readonly tree?: KdTree;
}

const FEW_POINTS = 64;

export function buildIndex(
  settings: LocalizationSettings,
  { dimensions, values }: Points,
  arrays: SharedArrays,
  name: string,
): SpatialIndex {
  const count = values.length / dimensions;
  const extents = extentsOf({ dimensions, values });
  const geometry = createGeometry(settings, dimensions, extents);
  const places = arrays.floats(`${name}/places`, count * PLACE);
  for (let i = 0; i < count; i++) geometry.locate(values, i * dimensions, places, i * PLACE);
  if (count <= FEW_POINTS) return { settings, dimensions, extents, places };
  const width = geometry.embeddedDimensions;
  const points = arrays.floats(`${name}/points`, count * width);
  for (let i = 0; i < count; i++) geometry.embed(values, i * dimensions, points, i * width);
  const ids = arrays.integers(`${name}/ids`, count);
  const tree = buildTree({ dimensions: width, points, ids, axes: arrays.integers(`${name}/axes`, count) });
  return { settings, dimensions, extents, places, tree };
}

/** A list of points with a weight each, which searches append to. Both arrays lie in the kernels' memory. */
export interface Neighbours {
  count: number;
  readonly indices: Int32Array;
  readonly weights: Float64Array;
}

export function neighbourList(capacity: number, workspace: Workspace): Neighbours {
  return { count: 0, indices: workspace.integers(capacity), weights: workspace.floats(capacity) };
}

/** Where queries follow a path, the tree is asked for a ball this much wider than the cut-off, which then serves the next ones. */
const MARGIN = 0.35;
const ROUNDING = 1e-4;

/** 1 / radius² for each axis. Finite even for a radius of 0, so that a separation of 0 still gives 0. */
function inverseSquares(radius: number | readonly number[]): number[] {
  return perAxis(radius).map((length) => Math.min(1 / (length * length), Number.MAX_VALUE));
}

/** Regulated weights start from Gaspari–Cohn. */
function shapeOf(weight: WeightName): number {
  return weight === "uniform" ? 0 : weight === "exponential" ? 1 : 2;
}

/** Finds the indexed points within the cut-off of a point, in ascending order, with their weights. */
export class NeighbourSearch {
  readonly #index: SpatialIndex;
  readonly #geometry: Geometry;
  readonly #query?: BallQuery;
  readonly #candidates: Separations;
  readonly #ids: Int32Array;
  readonly #scales: Float64Array;
  readonly #shape: number;
  /** Only for factorized distances. */
  readonly #verticalWeights?: Float64Array;
  /** The embedded points of this query and the last. */
  #point: Float64Array;
  #previous: Float64Array;
  #margin = 0;

  constructor(index: SpatialIndex, workspace: Workspace) {
    const { settings, dimensions, extents, places, tree } = (this.#index = index);
    const count = places.length / PLACE;
    this.#geometry = createGeometry(settings, dimensions, extents);
    this.#query = tree && new BallQuery(tree, workspace);
    this.#candidates = new Separations(this.#geometry, places, workspace);
    this.#ids = workspace.integers(count);
    this.#scales = workspace.floats(6);
    this.#scales.set([...inverseSquares(settings.cutoff), ...inverseSquares(settings.support)]);
    this.#shape = shapeOf(settings.weight);
    this.#verticalWeights = isFactorized(settings) ? workspace.floats(count) : undefined;
    const far = (): Float64Array => new Float64Array(tree?.dimensions ?? 0).fill(Infinity);
    [this.#point, this.#previous] = [far(), far()];
    this.#query?.ball.fill(Infinity);
    if (tree) return;
    for (let k = 0; k < count; k++) this.#ids[k] = k;
    this.#candidates.choose(this.#ids, count);
  }

  /** Appends the neighbours of the point at `coords[at]` to `found`, with `offset` added to their indices. */
  find(coords: Float64Array, at: number, offset: number, found: Neighbours): void {
    if (this.#query) this.#refreshCandidates(this.#query, coords, at);
    const candidates = this.#candidates;
    const vertical = this.#verticalWeights;
    const from = found.count;
    const weights = found.weights.byteOffset + 8 * from;
    this.#geometry.locate(coords, at, candidates.origin, 0);
    const squares = candidates.measure();
    const kept = kernels.keepInside(
      squares.address,
      squares.rowBytes,
      this.#ids.byteOffset,
      squares.columns,
      this.#scales.byteOffset,
      offset,
      found.indices.byteOffset + 4 * from,
      weights,
      vertical ? vertical.byteOffset : 0,
    );
    found.count += kept;
    kernels.taper(this.#shape, weights, kept);
    if (!vertical) return;
    kernels.taper(shapeOf(this.#index.settings.verticalWeight), vertical.byteOffset, kept);
    for (let k = 0; k < kept; k++) found.weights[from + k] *= vertical[k];
  }

  /** The vertical factor in the weight of the last search's k-th neighbour. */
  verticalWeight(k: number): number {
    return this.#verticalWeights?.[k] ?? 1;
  }

  #refreshCandidates(query: BallQuery, coords: Float64Array, at: number): void {
    const point = this.#previous;
    const previous = (this.#previous = this.#point);
    const anchor = query.ball;
    this.#geometry.embed(coords, at, (this.#point = point), 0);
    let fromAnchor = 0;
    let fromPrevious = 0;
    for (let axis = 0; axis < point.length; axis++) {
      fromAnchor += (point[axis] - anchor[axis]) * (point[axis] - anchor[axis]);
      fromPrevious += (point[axis] - previous[axis]) * (point[axis] - previous[axis]);
    }
    if (fromAnchor <= this.#margin * this.#margin) return;
    // The next queries probably go on the same way, so the ball is put ahead of this one.
    const stride = Math.sqrt(fromPrevious);
    this.#margin = stride < 2 * MARGIN ? MARGIN : 0;
    const lead = this.#margin > 0 && stride > ROUNDING ? MARGIN / stride : 0;
    for (let axis = 0; axis < point.length; axis++)
      anchor[axis] = lead > 0 ? point[axis] + lead * (point[axis] - previous[axis]) : point[axis];
    anchor[point.length] = (this.#verticalWeights ? Math.SQRT2 : 1) + this.#margin + ROUNDING;
    const count = query.find(this.#ids);
    this.#candidates.choose(this.#ids, count);
  }
}
