import type { Points } from "../basics/arrays.ts";
import type { LocalizationSettings, Neighbours, SharedPlaces, SpatialIndex } from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import { withWorkspace, type Workspace } from "../linalg/workspace.ts";
import { createGeometry, extentsOf, loadGeometry, placesOf } from "./geometry.ts";
import { isFactorized } from "./localization.ts";

export const FEW_POINTS = 64;

/** @param others - The numbers of coordinates that the places to search from may have. */
export function buildIndex(
  settings: LocalizationSettings,
  coords: Points,
  workspace: Workspace,
  others: readonly number[] = [],
  dimensions = Math.min(coords.dimensions, settings.dimensions ?? 3),
): SpatialIndex {
  const count = coords.values.length / coords.dimensions;
  const fewer = others.reduce((most, other) => (other < dimensions ? Math.max(most, other) : most), 0);
  const coarser = fewer > 0 ? buildIndex(settings, coords, workspace, others, fewer) : undefined;
  // The extents only scale the tree's space.
  const geometry = createGeometry(settings, dimensions, count > FEW_POINTS ? extentsOf(coords) : [0, 0, 0]);
  const address = loadGeometry(geometry, workspace);
  const places = placesOf(address, coords, workspace);
  if (count <= FEW_POINTS) return { settings, dimensions, geometry, places, coarser };
  const points = workspace.floats(count * geometry.embeddedDimensions);
  const [ids, axes] = [workspace.integers(count), workspace.integers(count)];
  kernels.embedAll(address, places.byteOffset, count, points.byteOffset);
  kernels.buildTree(points.byteOffset, ids.byteOffset, axes.byteOffset, count, geometry.embeddedDimensions);
  return { settings, dimensions, geometry, places, coarser, tree: { points, ids, axes } };
}

/** Fewer observations at one place are quicker to take one by one. */
const LEAST_SHARING = 4;

export function findSharedPlaces({ places, tree }: SpatialIndex, workspace: Workspace): SharedPlaces | undefined {
  if (!tree) return undefined;
  const count = tree.ids.length;
  const [next, sizes, bits] = [workspace.integers(count), workspace.integers(count), Math.ceil(Math.log2(1.5 * count))];
  const grouped = withWorkspace((own) =>
    kernels.linkPlaces(
      places.byteOffset,
      count,
      LEAST_SHARING,
      next.byteOffset,
      sizes.byteOffset,
      own.bytes(4 * 2 ** bits),
      bits,
    ),
  );
  return grouped > FEW_POINTS ? { next, sizes } : undefined;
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
    this.#origin = workspace.floats(index?.dimensions ?? 0);
    this.#originAt = this.#origin.byteOffset;
    this.#verticalWeights = index && isFactorized(index.settings) ? workspace.floats(count) : undefined;
    const open = (index?: SpatialIndex): number => {
      const address = workspace.bytes(kernels.searchBytes(index ? count : 0));
      kernels.openSearch(
        address,
        count,
        offset,
        index ? loadGeometry(index.geometry, workspace) : 0,
        near(index?.places),
        near(index?.tree?.points),
        near(index?.tree?.ids),
        near(index?.tree?.axes),
        near(this.#verticalWeights),
        index?.coarser ? open(index.coarser) : 0,
      );
      return address;
    };
    this.address = open(index);
  }

  /** Appends the neighbours of the point at `coords[at]` to `found`. Coordinates that it lacks are NaN. */
  find(coords: Float64Array, at: number, found: Neighbours): void {
    const origin = this.#origin;
    const { count, indicesAt, weightsAt } = found;
    for (let axis = 0; axis < origin.length; axis++) origin[axis] = coords[at + axis];
    found.count += kernels.findNeighbours(this.address, this.#originAt, indicesAt + 4 * count, weightsAt + 8 * count);
  }

  /** The vertical factor in the weight of the last search's k-th neighbour. */
  verticalWeight(k: number): number {
    return Number.isNaN(this.#origin[0]) ? 1 : (this.#verticalWeights?.[k] ?? 1);
  }
}
