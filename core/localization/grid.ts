import * as z from "zod";
import { isArrayLike, type Numbers, requireFinite } from "../arrays.ts";
import type { DomainCallbacks } from "../callbacks.ts";
import { InputError } from "../errors.ts";
import { parseOptions, section } from "../options/schema.ts";

/** A rectilinear grid of 1 to 3 axes. */
export interface Grid {
  /** For each axis, its coordinates in rising or falling order, or a count n that stands for 0, 1, …, n − 1. */
  axes: readonly (number | Numbers)[];
  /** The axis along which neighbours in the state vector lie. @defaultValue "first" */
  fastest?: "first" | "last";
  /** For interpolation, the length after which each axis wraps; 0 where it does not. */
  period?: readonly number[];
}

export interface Axis {
  readonly coords: Float64Array;
  /** How far apart its neighbouring points lie in the state vector. */
  readonly stride: number;
  readonly period: number;
}

const gridSchema = section({
  axes: z
    .array(
      z.custom<number | Numbers>(
        (axis) => (isArrayLike(axis) ? axis.length > 0 : Number.isInteger(axis) && Number(axis) > 0),
        {
          error: "expected a number of points, or their coordinates",
        },
      ),
    )
    .min(1)
    .max(3),
  fastest: z.enum(["first", "last"]).default("first"),
  period: z.array(z.number()).optional(),
}).refine(({ axes, period = axes }) => period.length === axes.length, {
  path: ["period"],
  error: "expected one for each axis",
});

function axisCoords(axis: number | Numbers, name: string, period: number): Float64Array {
  if (typeof axis !== "number") requireFinite(axis, name);
  const coords = typeof axis === "number" ? new Float64Array(axis).map((_, i) => i) : Float64Array.from(axis);
  const span = coords[coords.length - 1] - coords[0];
  const index = coords.findIndex((value, i) => i > 0 && !((value - coords[i - 1]) * span > 0));
  if (index >= 0)
    throw new InputError(`${name} must rise or fall throughout, but does not at index ${index}`, { index });
  if (period > 0 && Math.abs(span) > period)
    throw new InputError(`${name} spans ${Math.abs(span)}, more than its period ${period}`);
  return coords;
}

export function gridAxes(grid: Grid): { axes: Axis[]; points: number } {
  const { axes, fastest, period } = parseOptions(gridSchema, grid, ["grid"]);
  const coords = axes.map((axis, k) => axisCoords(axis, `grid.axes[${k}]`, period?.[k] ?? 0));
  const product = (some: Float64Array[]): number => some.reduce((total, { length }) => total * length, 1);
  const stride = (k: number): number => product(fastest === "first" ? coords.slice(0, k) : coords.slice(k + 1));
  return {
    axes: coords.map((values, k) => ({ coords: values, stride: stride(k), period: period?.[k] ?? 0 })),
    points: product(coords),
  };
}

const madeForGrids = new WeakSet<object>();

/** Whether callbacks are known to describe the same domains at every step. */
export function hasFixedDomains({ initNDomains, initDimL }: DomainCallbacks): boolean {
  return [initNDomains, initDimL].every((callback) => callback && madeForGrids.has(callback));
}

/**
 * The domain callbacks for a state on a grid, with one domain for each grid point. A state that stacks several fields
 * or levels on the grid gives each domain its whole column.
 */
export function gridDomains(
  grid: Grid,
): Required<Pick<DomainCallbacks, "initNDomains" | "initDimL" | "initStateCoords">> {
  const { axes, points } = gridAxes(grid);
  const coordinate = ({ coords, stride }: Axis, point: number): number =>
    coords[((point / stride) | 0) % coords.length];
  const requireLayers = (stateSize: number): void => {
    if (stateSize % points !== 0)
      throw new InputError(`The state's ${stateSize} elements are not whole layers of the grid's ${points} points`);
  };
  const callbacks: ReturnType<typeof gridDomains> = {
    initNDomains({ stateSize }) {
      requireLayers(stateSize);
      return points;
    },
    initDimL({ domain, stateSize }) {
      const indices = new Array<number>(Math.ceil((stateSize - domain) / points));
      for (let layer = 0; layer < indices.length; layer++) indices[layer] = domain + layer * points;
      const coords = new Array<number>(axes.length);
      for (let axis = 0; axis < axes.length; axis++) coords[axis] = coordinate(axes[axis], domain);
      return { indices, coords };
    },
    initStateCoords({ stateSize }) {
      requireLayers(stateSize);
      const values = new Float64Array(stateSize * axes.length);
      for (let element = 0, at = 0; element < stateSize; element++)
        for (let axis = 0; axis < axes.length; axis++) values[at++] = coordinate(axes[axis], element);
      return values;
    },
  };
  madeForGrids.add(callbacks.initNDomains).add(callbacks.initDimL);
  return callbacks;
}
