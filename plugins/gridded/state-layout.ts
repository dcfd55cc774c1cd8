// The core's description of an ensemble in files. Its state leaves masked values out, so the two count their elements differently.
import type { DomainCallbacks, FieldDescription, FieldGrid, Surface } from "../../core/contracts/index.ts";
import { InputError, InvalidOption } from "../../core/index.ts";
import { asDescribed, describedDomains } from "../../core/layout/default-domains.ts";
import type { PlacedField } from "../../core/layout/field.ts";
import { Layout, MOST_ELEMENTS } from "../../core/layout/layout.ts";
import { type GriddedField, LAND } from "./source.ts";

/** A field, and where its values stand in the state vector. */
export interface StateField extends GriddedField {
  /** Its levels are numbered from 0. Undefined for a single number. */
  readonly placed?: PlacedField;
  /** For each of its elements in the core's order, level after level, the index in the state. Negative where it is masked. */
  readonly elements: Int32Array;
  readonly size: number;
}

/** A point with no coordinates in a curvilinear grid is land, as where a model has dropped a task. */
function maskUnplaced({ grid, levelStarts, places, indices }: GriddedField): void {
  if (!grid || !("x" in grid)) return;
  const [x, y] = [grid.x, grid.y] as Float64Array[];
  for (let point = 0; point < places.length; point++)
    if (Number.isNaN(x[point] + y[point])) for (const start of levelStarts) indices[start + places[point]] = LAND;
}

const radians = (degrees: number): number => ((degrees % 360) * Math.PI) / 180;

export class StateLayout {
  readonly size: number;
  readonly fields: readonly StateField[];
  /** With the levels' numbers for heights, until `localizeVertically`. */
  layout: Layout;
  readonly #path: string;
  /** From the core's elements to the state's. */
  readonly #elements: Int32Array;
  readonly #surfaces = new Map<FieldGrid, Surface>();
  #isVertical = false;

  /** Numbers the fields' `indices`. */
  constructor(path: string, fields: readonly GriddedField[]) {
    const total = fields.reduce((sum, { indices }) => sum + indices.length, 0);
    if (total > MOST_ELEMENTS)
      throw new InputError(`${path}: the variables have ${total} values, but the limit is ${MOST_ELEMENTS}`);
    [this.#path, this.#elements] = [path, new Int32Array(total)];
    let [size, end] = [0, 0];
    this.fields = fields.map((field) => {
      const { name, indices, levelStarts, places } = field;
      const [first, elements] = [size, this.#elements.subarray(end, (end += indices.length))];
      maskUnplaced(field);
      for (let i = 0; i < indices.length; i++) if (indices[i] === 0) indices[i] = size++;
      if (size === first) throw new InputError(`${path}: every value of ${name} is masked`);
      for (let level = 0, at = 0; level < levelStarts.length; level++)
        for (let point = 0; point < places.length; point++)
          elements[at++] = indices[levelStarts[level] + places[point]];
      return { ...field, elements, size: size - first };
    });
    this.size = size;
    const { placed } = (this.layout = this.describe(this.fields, ({ levelStarts }) => ({
      levels: levelStarts.map((_, level) => level),
    })));
    this.fields = this.fields.map((field) => ({ ...field, placed: placed.get(field.name) }));
  }

  /** @param vertical - Of a field that has levels. */
  describe(
    fields: readonly StateField[],
    vertical: (field: StateField) => Pick<FieldDescription, "levels" | "surface">,
  ): Layout {
    const descriptionOf = (field: StateField): FieldDescription | number => {
      const { grid, elements, levelStarts, size } = field;
      if (!grid) return elements.length;
      const mask = size < elements.length ? new Uint8Array(elements.length) : undefined;
      for (let i = 0; mask && i < mask.length; i++) mask[i] = Number(elements[i] >= 0);
      return { grid, mask, ...(levelStarts.length > 1 && vertical(field)) };
    };
    try {
      return new Layout(
        Object.fromEntries(fields.map((field) => [field.name, descriptionOf(field)])),
        undefined,
        this.#surfaces,
      );
    } catch (cause) {
      if (!(cause instanceof InvalidOption)) throw cause;
      throw new InputError(
        `${this.#path}: the coordinates of ${String(cause.path[1])} are of no use: ${cause.problem}`,
        {},
        { cause },
      );
    }
  }

  /** Makes each element a domain of its own, in place of each column. */
  localizeVertically(vertical: Parameters<StateLayout["describe"]>[1]): void {
    [this.layout, this.#isVertical] = [this.describe(this.fields, vertical), true];
  }

  /** Localization takes angles in radians. */
  coordsOf(place: ArrayLike<number>): number[] {
    const coords = Array.from(place);
    if (this.layout.space?.sphere && coords.length > 1)
      [coords[0], coords[1]] = [radians(coords[0]), radians(coords[1])];
    return coords;
  }

  /** The same for many places, given axis by axis. */
  coordsOfAll(axes: readonly Float64Array[]): Float64Array {
    const [coords, isOnSphere] = [
      new Float64Array(axes.length * axes[0].length),
      this.layout.space?.sphere !== undefined,
    ];
    axes.forEach((values, axis) => {
      for (let k = 0; k < values.length; k++)
        coords[k * axes.length + axis] = isOnSphere && axis < 2 ? radians(values[k]) : values[k];
    });
    return coords;
  }

  /** The core's own, with the state's indices. */
  domainCallbacks(): Required<Pick<DomainCallbacks, "initNDomains" | "initDimL" | "initStateCoords">> {
    let made: ReturnType<typeof describedDomains> | undefined;
    const own = (): NonNullable<typeof made> => (made ??= describedDomains(this.layout, () => this.#isVertical));
    const elements = this.#elements;
    return asDescribed<ReturnType<StateLayout["domainCallbacks"]>>({
      initNDomains: (call) => own().initNDomains(call),
      initDimL: (call) => {
        const { indices, coords } = own().initDimL(call);
        return { indices: (indices as number[]).map((element) => elements[element]), coords: this.coordsOf(coords) };
      },
      initStateCoords: (call) => {
        const all = own().initStateCoords(call) as Float64Array;
        const [given, wanted] = [
          all.length / elements.length,
          (this.layout.space?.dimensions ?? 0) + Number(this.#isVertical),
        ];
        const coords = new Float64Array(wanted * this.size);
        elements.forEach(
          (index, k) =>
            index >= 0 && coords.set(this.coordsOf(all.subarray(given * k, given * k + wanted)), wanted * index),
        );
        return coords;
      },
    });
  }
}
