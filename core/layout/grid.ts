import * as z from "zod";
import { isArrayLike, type Numbers, requireFinite } from "../basics/arrays.ts";
import { parseOptions, section } from "../basics/schema.ts";
import type { Axis, DomainCallbacks, Grid } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";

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

/** A point this close to an edge, as a fraction of the cell, is on it. */
export const EDGE = 1e-10;

/** The two grid lines around a coordinate, and how far it lies from the first to the second. */
export function bracket(
  { coords, period }: Axis,
  coordinate: number,
): { low: number; high: number; fraction: number } | undefined {
  const last = coords.length - 1;
  const direction = coords[last] < coords[0] ? -1 : 1;
  const along = (value: number): number => direction * (value - coords[0]);
  let position = along(coordinate);
  if (period > 0) position -= period * Math.floor(position / period);
  const span = along(coords[last]);
  if (period > 0 && position > span) return { low: last, high: 0, fraction: (position - span) / (period - span) };
  if (last === 0) return position === 0 ? { low: 0, high: 0, fraction: 0 } : undefined;
  // On an even axis, this guess is right.
  let low = Math.max(0, Math.min(last - 1, Math.floor((last * position) / span))) | 0;
  let high = low + 1;
  if (along(coords[low]) > position) low = 0;
  if (along(coords[high]) <= position) high = last;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (along(coords[middle]) <= position) low = middle;
    else high = middle;
  }
  const fraction = (position - along(coords[low])) / (along(coords[high]) - along(coords[low]));
  return fraction >= -EDGE && fraction <= 1 + EDGE ? { low, high, fraction } : undefined;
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
