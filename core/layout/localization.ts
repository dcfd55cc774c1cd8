import * as z from "zod";
import { choice, InvalidOption, section } from "../basics/schema.ts";
import type { DistanceName, LocalizationSettings, Space } from "../contracts/index.ts";

const distanceSchema = choice<DistanceName>({
  cartesian: [0],
  periodic: [1],
  geographic: [2],
  haversine: [3],
  "cartesian-factorized": [10],
  "periodic-factorized": [11],
  "geographic-factorized": [12],
  "haversine-factorized": [13],
});

const plainWeights = { uniform: [0], exponential: [1], "gaspari-cohn": [2] };

const radius = z.union([z.number().min(0), z.array(z.number().min(0)).min(1).max(3)], {
  error: "expected a radius of 0 or more, or a list with one for each axis",
});

const NEEDLESS_PERIOD = "a period is needed for periodic distances, and has no meaning for the others";

export const localizationSchema = section({
  distance: distanceSchema.optional(),
  weight: choice({ ...plainWeights, "regulated-mean": [3], "regulated-single": [4] }).default("gaspari-cohn"),
  verticalWeight: choice(plainWeights).default("uniform"),
  cutoff: radius,
  support: radius.optional(),
  period: z.array(z.number()).max(3).default([]),
})
  .refine(({ distance, period }) => distance?.startsWith("periodic") || period.length === 0, {
    path: ["period"],
    error: NEEDLESS_PERIOD,
  })
  .refine(
    ({ distance, verticalWeight }) => verticalWeight === "uniform" || distance?.endsWith("factorized") !== false,
    {
      path: ["verticalWeight"],
      error: "only factorized distances have a vertical weight",
    },
  );

/** Fills in what a type's localization leaves to the fields' grids, which lie in `space`. */
export function resolveLocalization(
  given: z.output<typeof localizationSchema>,
  space?: Space,
  path: readonly string[] = [],
): LocalizationSettings {
  const { cutoff, support = cutoff, verticalWeight } = given;
  const wraps = space?.period.some((length) => length > 0) ?? false;
  const kind = space?.sphere ? "haversine" : wraps ? "periodic" : "cartesian";
  const distance = given.distance ?? (verticalWeight === "uniform" ? kind : `${kind}-factorized`);
  const periodic = distance.startsWith("periodic");
  const axes = Math.max(isFactorized({ distance }) ? 3 : 0, ...[cutoff, support].map((radii) => [radii].flat().length));
  const isLevel = space !== undefined && axes <= space.dimensions && given.period.length <= space.dimensions;
  const period =
    periodic && wraps && space && given.period.length === 0 ? [...space.period, ...(isLevel ? [] : [0])] : given.period;
  if (periodic !== period.length > 0) throw new InvalidOption([...path, "period"], NEEDLESS_PERIOD);
  return {
    ...given,
    distance,
    support,
    period,
    ...(space?.sphere === "degrees" && isSpherical({ distance }) && { degrees: true }),
    ...(isLevel && { dimensions: space.dimensions }),
  };
}

/** A radius for each of three axes. Axes that the coordinates lack repeat the last one. */
export function perAxis(radius: number | readonly number[]): [number, number, number] {
  const at = (axis: number): number =>
    typeof radius === "number" ? radius : radius[Math.min(axis, radius.length - 1)];
  return [at(0), at(1), at(2)];
}

export function isSpherical({ distance }: { distance: DistanceName }): boolean {
  return distance.startsWith("geographic") || distance.startsWith("haversine");
}

/** The unit of the angles, if distances are on the sphere. */
export function sphereOf(settings: LocalizationSettings): Space["sphere"] {
  return isSpherical(settings) ? (settings.degrees ? "degrees" : "radians") : undefined;
}

export function isFactorized({ distance }: { distance: DistanceName }): boolean {
  return distance.endsWith("factorized");
}

export function isRegulated({ weight }: LocalizationSettings): boolean {
  return weight.startsWith("regulated");
}
