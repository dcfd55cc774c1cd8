import type { Points } from "../basics/arrays.ts";
import type { LocalizationSettings, Space } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { isFactorized, isSpherical } from "./localization.ts";
import { radiansPerUnit } from "./surface.ts";

/** Room for coordinates that were stored in single precision. */
const ANGLE_SLACK = 1e-6;

/** Refuses settings that do not fit coordinates with this many axes. */
export function checkDimensions(settings: LocalizationSettings, dimensions: number): void {
  const least = isFactorized(settings) ? 3 : isSpherical(settings) ? 2 : 1;
  if (dimensions < least) {
    throw new InputError(
      `The ${settings.distance} distance needs ${least} coordinates, but coords has ${dimensions} for each point`,
    );
  }
  for (const key of ["cutoff", "support", "period"] as const) {
    const value = settings[key];
    const measured = key === "period" ? Math.min(dimensions, settings.dimensions ?? 3) : dimensions;
    if (typeof value !== "number" && value.length > 0 && value.length !== measured) {
      throw new InputError(
        `${key} lists ${value.length} axes, but coords has ${dimensions} coordinates for each point`,
      );
    }
  }
}

/** Why the point at `index` cannot be used, if it cannot. */
export function pointFault({ dimensions, values }: Points, index: number, sphere: Space["sphere"]): string | undefined {
  const at = index * dimensions;
  for (let axis = 0; axis < dimensions; axis++) {
    if (!Number.isFinite(values[at + axis])) return "has a coordinate that is not a finite number";
  }
  if (!sphere) return undefined;
  const [longitude, latitude] = [values[at], values[at + 1]];
  // Grids in degrees may run on beyond a full turn, as from 80 to 440.
  const [unit, turns] = [radiansPerUnit(sphere), sphere === "degrees" ? 2 : 1];
  if (
    Math.abs(unit * longitude) <= turns * 2 * Math.PI + ANGLE_SLACK &&
    Math.abs(unit * latitude) <= Math.PI / 2 + ANGLE_SLACK
  )
    return undefined;
  const advice = sphere === "degrees" ? "The longitude comes first" : "Multiply degrees by π/180";
  return `has the coordinates (${longitude}, ${latitude}), which are not a longitude and a latitude in ${sphere}. ${advice}`;
}
