// Evenly spread nodes on the sphere, in rings of latitude. Only those near the model's points are kept.
// Stored balance operators have a value for each node, so a change to the nodes or their order needs a new format version.
import { EARTH_RADIUS, RADIANS } from "../../roots/sphere.ts";
import type { Points } from "./layout.ts";
import { Sparse } from "./sparse.ts";
import { archaversine, halfSpan, haversine, modulo } from "./spherical.ts";

/** In radians. A coarser mesh would not be even. */
const WIDEST_SPACING = 0.5;

export class Subgrid {
  /** From the inner nodes to the points. */
  readonly interpolation: Sparse;
  /** The nodes next to a point. They come first in the numbering. */
  readonly inner: number;
  readonly #spacing: number;
  readonly #lastRing: number;
  /** A node's key is ring · #ringKeys + its place in the ring. */
  readonly #ringKeys: number;
  readonly #keys: number[] = [];
  readonly #numbers = new Map<number, number>();

  /** @param spacing - In metres. Each node stands for the area of a hexagon of this width. */
  constructor({ longitudes, latitudes }: Points, spacing: number) {
    const angle = Math.min(spacing / EARTH_RADIUS, WIDEST_SPACING);
    this.#spacing = angle;
    this.#lastRing = Math.round(Math.PI / ((Math.sqrt(3) / 2) * angle));
    this.#ringKeys = Math.ceil((2 * Math.PI) / angle);
    this.interpolation = new Sparse(longitudes.length, (point, add) => {
      const north = ((latitudes[point] * RADIANS) / Math.PI + 0.5) * this.#lastRing;
      const below = Math.min(Math.floor(north), this.#lastRing - 1);
      for (let ring = below; ring <= below + 1; ring++) {
        const share = 1 - Math.abs(north - ring);
        const east = (longitudes[point] / 360) * this.#ringSize(ring);
        const before = Math.floor(east);
        add(this.#node(ring, before), share * (before + 1 - east));
        add(this.#node(ring, before + 1), share * (east - before));
      }
    });
    this.inner = this.#keys.length;
  }

  /** The inner nodes, and the outer ones that `distances` has reached. */
  get nodes(): number {
    return this.#keys.length;
  }

  /** For each inner node, the distances in metres to all nodes within reach. */
  distances(reach: number): Sparse {
    const radius = Math.min(reach / EARTH_RADIUS, Math.PI);
    const rings = Math.floor((radius / Math.PI) * this.#lastRing);
    return new Sparse(this.inner, (node, add) => {
      const home = Math.floor(this.#keys[node] / this.#ringKeys);
      const centre = this.#latitude(home);
      const turn = (this.#keys[node] % this.#ringKeys) / this.#ringSize(home);
      for (let ring = Math.max(0, home - rings); ring <= Math.min(this.#lastRing, home + rings); ring++) {
        const [latitude, size] = [this.#latitude(ring), this.#ringSize(ring)];
        const span = halfSpan(centre, radius, latitude) / (2 * Math.PI);
        const first = Math.floor((turn - span) * size);
        const last = Math.min(Math.ceil((turn + span) * size), first + size - 1);
        const [north, narrowing] = [haversine(latitude - centre), Math.cos(latitude) * Math.cos(centre)];
        for (let place = first; place <= last; place++) {
          const angle = archaversine(north + narrowing * haversine(2 * Math.PI * (place / size - turn)));
          if (angle <= radius) add(this.#node(ring, place), angle * EARTH_RADIUS);
        }
      }
    });
  }

  #latitude(ring: number): number {
    return Math.PI * (ring / this.#lastRing - 0.5);
  }

  #ringSize(ring: number): number {
    return Math.max(1, Math.round((2 * Math.PI * Math.cos(this.#latitude(ring))) / this.#spacing));
  }

  #node(ring: number, place: number): number {
    const key = ring * this.#ringKeys + modulo(place, this.#ringSize(ring));
    let node = this.#numbers.get(key);
    if (node === undefined) this.#numbers.set(key, (node = this.#keys.push(key) - 1));
    return node;
  }
}
