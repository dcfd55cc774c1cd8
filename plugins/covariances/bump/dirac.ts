import { InvalidOption } from "../../../core/index.ts";
import { RADIANS, type SphereLayout } from "../../roots/sphere.ts";
import { layersOf } from "./layout.ts";
import { haversine } from "./spherical.ts";

/** Levels and variables count from 1, as in BUMP. */
export interface DiracKeys {
  readonly ndir?: number;
  readonly londir: readonly number[];
  readonly latdir: readonly number[];
  readonly levdir?: readonly number[];
  readonly ivdir?: readonly number[];
}

/** Puts each impulse on the nearest point that is not masked. */
export function impulsesOf(
  layout: SphereLayout,
  keys: DiracKeys,
  unmasked: Uint8Array,
): { index: number; label: string }[] {
  const { longitudes, latitudes, variables } = layout;
  const count = keys.ndir ?? keys.londir.length;
  if (count < 1) throw new InvalidOption(["londir"], "a Dirac test needs londir and latdir, in degrees");
  const uneven = (["londir", "latdir", "levdir", "ivdir"] as const).find(
    (key) => (keys[key]?.length ?? count) !== count,
  );
  if (uneven) throw new InvalidOption([uneven], `expected one for each of the ${count} impulses`);
  return keys.londir.map((longitude, k) => {
    const [variable, level] = [variables[(keys.ivdir?.[k] ?? 1) - 1], keys.levdir?.[k] ?? 1];
    if (!variable) throw new InvalidOption(["ivdir", k], `there are ${variables.length} variables`);
    const layer = layersOf(layout).findIndex((other) => other.variable === variable && other.level === level - 1);
    if (layer < 0) throw new InvalidOption(["levdir", k], `${variable.name} has ${variable.levels} levels`);
    const [start, latitude] = [layer * longitudes.length, keys.latdir[k] * RADIANS];
    const gaps = latitudes.map((y, p) =>
      unmasked[start + p]
        ? haversine(y * RADIANS - latitude) +
          Math.cos(y * RADIANS) * Math.cos(latitude) * haversine((longitudes[p] - longitude) * RADIANS)
        : Infinity,
    );
    const point = gaps.reduce((best, gap, p) => (gap < gaps[best] ? p : best), 0);
    if (gaps[point] === Infinity)
      throw new InvalidOption(["levdir", k], `all of this level of ${variable.name} is masked`);
    const [east, north] = [longitudes[point], latitudes[point]].map((degrees) => Number(degrees.toFixed(3)));
    return { index: start + point, label: `${variable.name}, level ${level}, ${east}°E, ${north}°N` };
  });
}
