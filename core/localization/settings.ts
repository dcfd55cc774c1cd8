import * as z from "zod";
import { choice, section } from "../options/schema.ts";

/** How distance is measured. The factorized forms treat the third axis apart from the first two. */
export type DistanceName = `${"cartesian" | "periodic" | "geographic" | "haversine"}${"" | "-factorized"}`;

/** How an observation's weight falls with distance. */
export type WeightName = "uniform" | "exponential" | "gaspari-cohn" | "regulated-mean" | "regulated-single";

/** How far the observations of one type reach. PDAF's numeric codes may stand for the names. */
export interface Localization {
  /** PDAF's `disttype`. Geographic coordinates are (longitude, latitude) in radians, and radii are then in metres. @defaultValue "cartesian" */
  distance?: DistanceName | number;
  /** PDAF's `locweight`. @defaultValue "gaspari-cohn" */
  weight?: WeightName | number;
  /** The weight along the third axis of a factorized distance. @defaultValue "uniform" */
  verticalWeight?: "uniform" | "exponential" | "gaspari-cohn" | number;
  /** Observations farther away are not used: one radius, or one for each axis. PDAF's `cradius`. */
  cutoff: number | readonly number[];
  /** Where Gaspari–Cohn reaches 0, or the exponential 1/e. PDAF's `sradius`. @defaultValue the cut-off */
  support?: number | readonly number[];
  /** For periodic distances, the length of each axis; 0 or less where it does not wrap. PDAF's `domainsize`. */
  period?: readonly number[];
}

/** A localization with its defaults filled in. */
export interface LocalizationSettings {
  readonly distance: DistanceName;
  readonly weight: WeightName;
  readonly verticalWeight: WeightName;
  readonly cutoff: number | readonly number[];
  readonly support: number | readonly number[];
  readonly period: readonly number[];
}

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

export const localizationSchema: z.ZodType<LocalizationSettings> = section({
  distance: distanceSchema.default("cartesian"),
  weight: choice({ ...plainWeights, "regulated-mean": [3], "regulated-single": [4] }).default("gaspari-cohn"),
  verticalWeight: choice(plainWeights).default("uniform"),
  cutoff: radius,
  support: radius.optional(),
  period: z.array(z.number()).max(3).default([]),
})
  .refine(({ distance, period }) => distance.startsWith("periodic") === period.length > 0, {
    path: ["period"],
    error: "a period is needed for periodic distances, and has no meaning for the others",
  })
  .refine(({ distance, verticalWeight }) => verticalWeight === "uniform" || distance.endsWith("factorized"), {
    path: ["verticalWeight"],
    error: "only factorized distances have a vertical weight",
  })
  .transform((settings) => ({ ...settings, support: settings.support ?? settings.cutoff }));

/** A radius for each of three axes. Axes that the coordinates lack repeat the last one. */
export function perAxis(radius: number | readonly number[]): [number, number, number] {
  const at = (axis: number): number =>
    typeof radius === "number" ? radius : radius[Math.min(axis, radius.length - 1)];
  return [at(0), at(1), at(2)];
}

export function isSpherical({ distance }: { distance: DistanceName }): boolean {
  return distance.startsWith("geographic") || distance.startsWith("haversine");
}

export function isFactorized({ distance }: { distance: DistanceName }): boolean {
  return distance.endsWith("factorized");
}

export function isRegulated({ weight }: LocalizationSettings): boolean {
  return weight.startsWith("regulated");
}
