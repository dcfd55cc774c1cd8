// From observations' places to the state elements that they see.
import type { Stencil, Surface } from "../../core/contracts/layout.ts";
import type { SparseOperator } from "../../core/contracts/operator.ts";
import { InputError } from "../../core/index.ts";
import { OUT_OF_RANGE, type PlacedField } from "../../core/layout/field.ts";
import { gapBetween } from "../../core/layout/meshes.ts";
import { sparse } from "../../core/observations/operators.ts";
import { outlineOf } from "./scope.ts";
import type { StateField } from "./state-layout.ts";

/** The state elements that an observation sees, or why it sees none. */
export type Placement =
  { readonly indices: number[]; readonly weights: number[] } | "no position" | "outside the grid" | "on land";

const FAULTS = [undefined, "no position", "outside the grid", "on land", "outside the grid"] as const;
const [NO_POSITION, OUTSIDE, ON_LAND, BEYOND_LEVELS] = [1, 2, 3, 4];

/** Where observations lie in the vertical: all on one level, or each at its own height in a field that has heights. */
export type Vertical = number | { readonly placed: PlacedField; readonly heights: Float64Array } | undefined;

/**
 * A mesh that comes without its cells is triangulated across its land too. This tells such a triangle by a place in it
 * that is much farther from the nearest corner than that corner's own neighbours are.
 */
function spansLand({
  points,
  space,
  count,
  links,
}: Surface): (place: Float64Array, corners: readonly number[]) => boolean {
  const values = new Float64Array(2 * count + 2);
  values.set(points.values);
  const gap = gapBetween({ dimensions: 2, values }, space);
  // Each point's three shortest links. Where rows are dense, as near a pole, the third leads to the next row.
  const [nearest, shortest] = [new Int32Array(3 * count).fill(-1), new Float64Array(3 * count).fill(Infinity)];
  const note = (point: number, other: number, length: number): void => {
    const at = 3 * point;
    if (nearest[at] === other || nearest[at + 1] === other || nearest[at + 2] === other) return;
    for (let k = at; k < at + 3; k++)
      if (length < shortest[k]) [shortest[k], nearest[k], length, other] = [length, other, shortest[k], nearest[k]];
  };
  links((a, b) => [note(a, b, gap(a, b)), note(b, a, gap(a, b))]);
  return (place, corners) => {
    values.set(place.subarray(0, 2), 2 * count);
    const corner = corners.reduce((best, point) => (gap(point, count) < gap(best, count) ? point : best));
    return gap(corner, count) > 1.5 * shortest[3 * corner + 2];
  };
}

function grown<Numbers extends Int32Array | Float64Array>(array: Numbers): Numbers {
  const larger = new (array.constructor as new (length: number) => Numbers)(2 * array.length);
  larger.set(array);
  return larger;
}

export type Matrix = Pick<Placements, "starts" | "elements" | "weights">;

/** A sparse matrix with a row for each observation. One is on land if any point that it is interpolated from is masked. */
export class Placements {
  readonly starts: Int32Array;
  elements: Int32Array;
  weights: Float64Array;
  readonly #faults: Uint8Array;

  /** @param across - The horizontal coordinates. */
  constructor(field: StateField, across: readonly Float64Array[], vertical: Vertical) {
    const { name, levelStarts, grid } = field;
    const hasLevels = levelStarts.length > 1;
    if (hasLevels && vertical === undefined)
      throw new InputError(
        `${outlineOf(field)} has ${levelStarts.length} levels. Say where the observations lie, with "level" or "vertical". If those are times, choose one with the ensemble's "record"`,
      );
    if (hasLevels && typeof vertical === "number" && !(vertical in levelStarts))
      throw new InputError(`${name} has the levels 0 to ${levelStarts.length - 1}`);
    const { placed, heights } =
      hasLevels && typeof vertical === "object" ? vertical : { placed: field.placed, heights: undefined };
    const level = heights ? undefined : hasLevels ? (vertical as number) : 0;
    const dimensions = placed?.surface.space.dimensions ?? 0;
    const columns = [...across.slice(0, dimensions), ...(heights ? [heights] : [])];
    const isGap =
      placed && dimensions === 2 && grid && "points" in grid && !grid.cells && !grid.stencil
        ? spansLand(placed.surface)
        : undefined;
    const [count, place] = [across[0].length, new Float64Array(columns.length)];
    const usual = 2 ** place.length * count + 64;
    [this.elements, this.weights] = [new Int32Array(usual), new Float64Array(usual)];
    [this.starts, this.#faults] = [new Int32Array(count + 1), new Uint8Array(count)];
    for (let row = 0; row < count; row++) {
      let sum = 0;
      for (let axis = 0; axis < place.length; axis++) sum += place[axis] = columns[axis][row];
      const stencil = Number.isNaN(sum)
        ? undefined
        : placed
          ? placed.stencil(place, level)
          : { indices: [0], weights: [1] };
      const corners = isGap && stencil && Array.from(stencil.indices, (element) => element % field.places.length);
      this.starts[row + 1] = this.starts[row];
      if (!stencil) this.#faults[row] = Number.isNaN(sum) ? NO_POSITION : OUTSIDE;
      else
        this.#faults[row] =
          corners && !corners.includes(OUT_OF_RANGE) && isGap(place, corners)
            ? ON_LAND
            : this.#add(row, stencil, field.elements);
    }
  }

  #add(row: number, { indices, weights }: Stencil, elements: Int32Array): number {
    const start = this.starts[row];
    while (start + indices.length > this.elements.length)
      [this.elements, this.weights] = [grown(this.elements), grown(this.weights)];
    let fault = 0;
    for (let k = 0; k < indices.length; k++) {
      if (indices[k] === OUT_OF_RANGE) fault ||= BEYOND_LEVELS;
      else if ((this.elements[start + k] = elements[indices[k]]) < 0) fault = ON_LAND;
      this.weights[start + k] = weights[k];
    }
    if (!fault) this.starts[row + 1] = start + indices.length;
    return fault;
  }

  get count(): number {
    return this.#faults.length;
  }

  isBeyondLevels(row: number): boolean {
    return this.#faults[row] === BEYOND_LEVELS;
  }

  faultAt(row: number): Exclude<Placement, object> | undefined {
    return FAULTS[this.#faults[row]];
  }

  at(row: number): Placement {
    const [start, end] = [this.starts[row], this.starts[row + 1]];
    return (
      this.faultAt(row) ?? {
        indices: [...this.elements.subarray(start, end)],
        weights: [...this.weights.subarray(start, end)],
      }
    );
  }

  rowsAt(rows: Int32Array): Matrix {
    const starts = new Int32Array(rows.length + 1);
    rows.forEach((row, k) => (starts[k + 1] = starts[k] + this.starts[row + 1] - this.starts[row]));
    const [elements, weights] = [new Int32Array(starts[rows.length]), new Float64Array(starts[rows.length])];
    rows.forEach((row, k) => {
      for (let from = this.starts[row], to = starts[k]; to < starts[k + 1]; from++, to++) {
        elements[to] = this.elements[from];
        weights[to] = this.weights[from];
      }
    });
    return { starts, elements, weights };
  }

  operatorOf(rows: Int32Array): SparseOperator {
    const { starts, elements, weights } = this.rowsAt(rows);
    return sparse(starts, new Float64Array(elements), weights, {});
  }
}

/** H(x) at each observation, or NaN where it has no place. */
export function multiply({ starts, elements, weights }: Matrix, state: Float64Array): Float64Array {
  const observed = new Float64Array(starts.length - 1).fill(NaN);
  for (let row = 0; row < observed.length; row++) {
    const end = starts[row + 1];
    let sum = 0;
    for (let k = starts[row]; k < end; k++) sum += weights[k] * state[elements[k]];
    if (end > starts[row]) observed[row] = sum;
  }
  return observed;
}
