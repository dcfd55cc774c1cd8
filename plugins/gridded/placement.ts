// From an observation's place to the state elements that it sees.
import { bracket, gridAxes, InputError } from "../../core/toolbox.ts";
import type { StateField } from "./source.ts";
import type { Surface } from "./surface.ts";

/** The state elements that an observation sees, or why it sees none. */
export type Placement =
  { readonly indices: number[]; readonly weights: number[] } | "no position" | "outside the grid" | "on land";

/** Where observations lie in the vertical: all on one level, or each at its own coordinate. */
export type Vertical = { readonly level: number } | { readonly coords: Float64Array } | undefined;

type Levels = readonly { readonly level: number; readonly weight: number }[];

function levelFinder(
  { name, dimensions, levelStarts, levelCoords }: StateField,
  vertical: Vertical,
): (location: number) => Levels | Exclude<Placement, object> {
  if (levelStarts.length === 1) return () => [{ level: 0, weight: 1 }];
  if (!vertical)
    throw new InputError(
      `${name}(${dimensions.join(", ")}) has ${levelStarts.length} levels. Say where the observations lie, with "level" or "vertical"`,
    );
  if ("level" in vertical) {
    if (!(vertical.level in levelStarts)) throw new InputError(`${name} has the levels 0 to ${levelStarts.length - 1}`);
    return () => [{ level: vertical.level, weight: 1 }];
  }
  if (!levelCoords)
    throw new InputError(
      `${name}(${dimensions.join(", ")}) needs one vertical dimension with a coordinate variable to interpolate along`,
    );
  const [axis] = gridAxes({ axes: [levelCoords] }).axes;
  return (location) => {
    const coordinate = vertical.coords[location];
    if (Number.isNaN(coordinate)) return "no position";
    const cell = bracket(
      axis,
      levelCoords.find((level) => Math.fround(level) === Math.fround(coordinate)) ?? coordinate,
    );
    if (!cell) return "outside the grid";
    return [
      { level: cell.low, weight: 1 - cell.fraction },
      { level: cell.high, weight: cell.fraction },
    ].filter(({ weight }) => weight > 0);
  };
}

/** An observation is on land if any grid point that it is interpolated from is masked. */
export function placeObservations(
  surface: Surface,
  field: StateField,
  x: Float64Array,
  y: Float64Array,
  vertical: Vertical,
): Placement[] {
  const levelsAt = levelFinder(field, vertical);
  return Array.from(x, (_, location): Placement => {
    if (Number.isNaN(x[location] + y[location])) return "no position";
    const [stencil, levels] = [surface.stencil(x[location], y[location]), levelsAt(location)];
    if (typeof levels === "string") return levels;
    if (!stencil) return "outside the grid";
    const indices = levels.flatMap(({ level }) =>
      stencil.points.map((point) => field.indices[field.levelStarts[level] + field.placeOf(point)]),
    );
    if (indices.includes(-1)) return "on land";
    return {
      indices,
      weights: levels.flatMap(({ weight }) => stencil.weights.map((share) => weight * share)),
    };
  });
}

/** The ensemble's mean and spread at each observation; NaN where it has no place. */
export function simulate(
  placements: readonly Placement[],
  members: readonly Float64Array[],
): { mean: Float64Array; spread: Float64Array } {
  const [mean, spread] = [new Float64Array(placements.length).fill(NaN), new Float64Array(placements.length).fill(NaN)];
  placements.forEach((placement, location) => {
    if (typeof placement === "string") return;
    const seen = members.map((state) =>
      placement.indices.reduce((sum, index, k) => sum + placement.weights[k] * state[index], 0),
    );
    mean[location] = seen.reduce((sum, value) => sum + value) / seen.length;
    spread[location] = Math.sqrt(
      seen.reduce((sum, value) => sum + (value - mean[location]) ** 2, 0) / Math.max(1, seen.length - 1),
    );
  });
  return { mean, spread };
}
