// One field that has a place: where each of its elements lies, and which of them give the value at a place.
import { isArrayLike, type Numbers, requireArray, show } from "../basics/arrays.ts";
import type { FieldDescription, Stencil, Surface } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { bracketLoosely } from "./axes.ts";
import { pointFault } from "./coordinates.ts";
import { flattened } from "./meshes.ts";

/** In a stencil, a point whose column does not reach the place. */
export const OUT_OF_RANGE = -1;

function isMonotonic(values: Float64Array): boolean {
  const span = values[values.length - 1] - values[0];
  return values.every((value, k) => Number.isFinite(value) && (k === 0 || (value - values[k - 1]) * span > 0));
}

export class PlacedField {
  readonly surface: Surface;
  /** 1 for a field with no levels. */
  readonly layers: number;
  readonly size: number;
  /** One for each level, or one for each element. */
  readonly heights?: Float64Array;
  /** For each element, 1 if it is active. Absent if all are. */
  readonly mask?: Uint8Array;
  /** How far apart two neighbouring points, and two neighbouring levels, lie in the field. */
  readonly #pointStride: number;
  readonly #levelStride: number;
  readonly #surfaceHeight: number;

  constructor(surface: Surface, { levels, levelsFastest, mask, surface: surfaceHeight }: FieldDescription) {
    const { count } = (this.surface = surface);
    const given = levels && flattened(levels, "levels");
    const isList = given !== undefined && given.rowLength === undefined && isMonotonic(given.values);
    this.layers = !given ? 1 : given.values.length / (isList ? 1 : count);
    if (!Number.isInteger(this.layers) || this.layers < 1 || (given?.rowLength ?? count) !== count)
      throw new InputError(`levels must rise or fall throughout, or else hold ${count} values for each level`);
    if (given && surface.space.dimensions > 2)
      throw new InputError("A grid with three coordinates has no room for levels");
    if (levelsFastest && !given) throw new InputError("levelsFastest needs levels");
    if (surfaceHeight !== undefined && !given) throw new InputError("surface needs levels");
    this.#surfaceHeight = surfaceHeight ?? NaN;
    this.size = count * this.layers;
    [this.#pointStride, this.#levelStride] = levelsFastest ? [this.layers, 1] : [1, count];
    this.heights = given?.values;
    if (given?.rowLength && levelsFastest)
      this.heights = given.values.map((_, i) => given.values[this.levelOf(i) * count + this.pointOf(i)]);
    this.mask = mask && this.#readMask(mask);
    this.#requirePlaces();
  }

  element(point: number, level: number): number {
    return point * this.#pointStride + level * this.#levelStride;
  }

  pointOf(element: number): number {
    return ((element / this.#pointStride) | 0) % this.surface.count;
  }

  levelOf(element: number): number {
    return ((element / this.#levelStride) | 0) % this.layers;
  }

  isActive(element: number): boolean {
    return !this.mask || this.mask[element] === 1;
  }

  /** NaN for a field with no levels. */
  heightOf(element: number): number {
    const { heights } = this;
    return heights ? heights[heights.length === this.size ? element : this.levelOf(element)] : NaN;
  }

  /** The horizontal coordinates, and the vertical one if there is one. */
  placeOf(element: number): number[] {
    const { dimensions, values } = this.surface.points;
    const start = this.pointOf(element) * dimensions;
    return [...values.subarray(start, start + dimensions), ...(this.heights ? [this.heightOf(element)] : [])];
  }

  /** Interpolates within each column of the horizontal stencil first, since levels may differ from one to the next. */
  stencil(place: Numbers, level?: number): Stencil | undefined {
    const across = this.surface.stencil(place);
    if (!across) return undefined;
    const [indices, weights]: number[][] = [[], []];
    const height = place[this.surface.space.dimensions];
    const common =
      level !== undefined ? [[level, 1]] : this.heights?.length === this.layers && this.#between(0, height);
    for (let k = 0; k < across.indices.length; k++) {
      const point = across.indices[k];
      const weight = across.weights[k];
      for (const { 0: layer, 1: share } of common || this.#between(point, height)) {
        indices.push(layer === OUT_OF_RANGE ? layer : this.element(point, layer));
        weights.push(weight * share);
      }
    }
    return { indices, weights };
  }

  /** The levels of one column around a height, each with its weight. */
  #between(point: number, height: number): number[][] {
    const column = this.#column(point);
    let [first, last] = [0, column.length - 1];
    while (first <= last && !Number.isFinite(column[first])) first++;
    while (first < last && !Number.isFinite(column[last])) last--;
    const coords = last - first + 1 < column.length ? column.subarray(first, last + 1) : column;
    const cell = coords.length > 0 ? bracketLoosely({ coords, stride: 1, period: 0 }, height) : undefined;
    if (!cell) {
      const surface = this.#surfaceHeight;
      const top = Math.abs(column[first] - surface) <= Math.abs(column[last] - surface) ? first : last;
      const isAtSurface = (height - surface) * (column[top] - height) >= 0 && (top === 0 || top === this.layers - 1);
      return [[isAtSurface ? top : column.findIndex(Number.isNaN), 1]];
    }
    // A file may have the level in single precision.
    for (const near of [cell.low, cell.high]) if (Math.fround(height) === coords[near]) return [[first + near, 1]];
    if (cell.fraction < 1e-9 || cell.fraction > 1 - 1e-9)
      return [[first + (cell.fraction < 0.5 ? cell.low : cell.high), 1]];
    return [
      [first + cell.low, 1 - cell.fraction],
      [first + cell.high, cell.fraction],
    ];
  }

  /** A model may put anything for the heights of its masked elements. Unless they fit in, they count as NaN. */
  #column(point: number): Float64Array {
    if (this.heights?.length === this.layers) return this.heights;
    const column = new Float64Array(this.layers).map((_, level) => this.heightOf(this.element(point, level)));
    if (isMonotonic(column)) return column;
    return column.map((height, level) => (this.isActive(this.element(point, level)) ? height : NaN));
  }

  #readMask(nested: NonNullable<FieldDescription["mask"]>): Uint8Array | undefined {
    const { size, surface } = this;
    requireArray(nested, "mask");
    const flat = (part: unknown): unknown[] => (isArrayLike(part) ? Array.from(part).flatMap(flat) : [part]);
    const given = isArrayLike(nested[0]) ? flat(nested) : nested;
    if (given.length !== size && given.length !== surface.count) {
      const choices = size > surface.count ? `${surface.count} points or ${size} elements` : `${size} points`;
      throw new InputError(
        `mask has length ${given.length}, but must have an entry for each of the field's ${choices}`,
      );
    }
    const mask = new Uint8Array(size);
    for (let element = 0; element < size; element++) {
      const at = given.length === size ? element : this.pointOf(element);
      const value = given[at];
      if ((typeof value !== "number" && typeof value !== "boolean") || Number.isNaN(value))
        throw new InputError(`mask[${at}] is ${show(value)}. Use 0 for a masked element, and 1 for an active one`);
      mask[element] = value ? 1 : 0;
    }
    return mask.includes(0) ? mask : undefined;
  }

  #requirePlaces(): void {
    const { points, space, count } = this.surface;
    for (let point = 0; point < count; point++) {
      const fault = pointFault(points, point, space.sphere);
      for (let level = 0; fault && level < this.layers; level++)
        if (this.isActive(this.element(point, level))) throw new InputError(`Point ${point} of the grid ${fault}`);
      if (!this.heights || this.heights.length === this.layers) continue;
      const active = this.#column(point).filter((_, level) => this.isActive(this.element(point, level)));
      if (!isMonotonic(active))
        throw new InputError(
          `The levels at point ${point} must be finite, and rise or fall throughout, unless they are masked`,
        );
    }
  }
}
