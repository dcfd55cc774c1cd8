import type { Points } from "../arrays.ts";
import { kernels } from "../linalg/kernels.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { createGeometry, extentsOf, type Geometry, loadGeometry, placesOf } from "./geometry.ts";
import { isFactorized, type LocalizationSettings } from "./settings.ts";

/** Points made ready for searching. It lies next to the kernels of the thread that built it, and the others copy it. */
export interface SpatialIndex {
  readonly settings: LocalizationSettings;
  readonly dimensions: number;
  readonly geometry: Geometry;
  readonly places: Float64Array;
  /** A k-d tree. Absent if the points are so few that measuring them all is quicker. */
  readonly tree?: { readonly points: Float64Array; readonly ids: Int32Array; readonly axes: Int32Array };
}

const FEW_POINTS = 64;

export function buildIndex(settings: LocalizationSettings, coords: Points, workspace: Workspace): SpatialIndex {
  const { dimensions } = coords;
  const count = coords.values.length / dimensions;
  // The extents only scale the tree's space.
  const geometry = createGeometry(settings, dimensions, count > FEW_POINTS ? extentsOf(coords) : [0, 0, 0]);
  const address = loadGeometry(geometry, workspace);
  const places = placesOf(address, coords, workspace);
  if (count <= FEW_POINTS) return { settings, dimensions, geometry, places };
  const points = workspace.floats(count * geometry.embeddedDimensions);
  const [ids, axes] = [workspace.integers(count), workspace.integers(count)];
  kernels.embedAll(address, places.byteOffset, count, points.byteOffset);
  kernels.buildTree(points.byteOffset, ids.byteOffset, axes.byteOffset, count, geometry.embeddedDimensions);
  return { settings, dimensions, geometry, places, tree: { points, ids, axes } };
}

/** A list of points with a weight each, which searches append to. Both arrays lie in the kernels' memory. */
export interface Neighbours {
  count: number;
  readonly indices: Int32Array;
  readonly weights: Float64Array;
  /** Their addresses, kept because Node 20 makes a call of each `byteOffset`. */
  readonly indicesAt: number;
  readonly weightsAt: number;
}

export function neighbourList(capacity: number, workspace: Workspace): Neighbours {
  const indices = workspace.integers(capacity);
  const weights = workspace.floats(capacity);
  return { count: 0, indices, weights, indicesAt: indices.byteOffset, weightsAt: weights.byteOffset };
}

/** The points to search among. They are numbered from `offset` on. With no index, all are found, with the weight 1. */
interface Searched {
  readonly offset: number;
  readonly count: number;
  readonly index?: SpatialIndex;
}

/** Finds the indexed points within the cut-off of a point, in ascending order, with their weights. */
export class NeighbourSearch {
  /** Of its record in the kernels' memory. */
  readonly address: number;
  readonly #origin: Float64Array;
  readonly #originAt: number;
  /** Only for factorized distances. */
  readonly #verticalWeights?: Float64Array;

  constructor({ offset, count, index }: Searched, workspace: Workspace) {
    const near = (array?: Float64Array | Int32Array): number => (array ? workspace.addressOf(array) : 0);
    this.address = workspace.bytes(kernels.searchBytes(index ? count : 0));
    this.#origin = workspace.floats(index?.dimensions ?? 0);
    this.#originAt = this.#origin.byteOffset;
    this.#verticalWeights = index && isFactorized(index.settings) ? workspace.floats(count) : undefined;
    kernels.openSearch(
      this.address,
      count,
      offset,
      index ? loadGeometry(index.geometry, workspace) : 0,
      near(index?.places),
      near(index?.tree?.points),
      near(index?.tree?.ids),
      near(index?.tree?.axes),
      near(this.#verticalWeights),
    );
  }

  /** Appends the neighbours of the point at `coords[at]` to `found`. */
  find(coords: Float64Array, at: number, found: Neighbours): void {
    const origin = this.#origin;
    const { count, indicesAt, weightsAt } = found;
    for (let axis = 0; axis < origin.length; axis++) origin[axis] = coords[at + axis];
    found.count += kernels.findNeighbours(this.address, this.#originAt, indicesAt + 4 * count, weightsAt + 8 * count);
  }

  /** The vertical factor in the weight of the last search's k-th neighbour. */
  verticalWeight(k: number): number {
    return this.#verticalWeights?.[k] ?? 1;
  }
}
