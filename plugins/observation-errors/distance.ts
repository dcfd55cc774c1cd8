import {
  choice,
  defineExtension,
  Distances,
  type ErrorCovariance,
  type ErrorModel,
  gaspariCohn,
  InputError,
  InvalidOption,
  type Metric,
  type Numbers,
  type Points,
  requireArray,
  runsInThreads,
  z,
} from "../../core/index.ts";

/** Errors whose correlation falls with the distance between the observations' `coords`. */
export interface DistanceCovarianceOptions {
  /** One for all observations, or one for each. */
  stdDev: number | Numbers;
  /** With r the distance over `length`: Gaspari–Cohn reaches 0 at r = 1; the others are exp(−r), (1 + r)·exp(−r) and exp(−r²/2). @defaultValue "gaspari-cohn" */
  correlation?: "gaspari-cohn" | "exponential" | "soar" | "gaussian";
  length: number;
  /** The share of the variance that is not correlated at all. Observations at one place need some. @defaultValue 0 */
  nugget?: number;
  /** @defaultValue that of the fields' grids, or "cartesian" */
  distance?: "cartesian" | "periodic" | "haversine";
  /** For periodic distances, the length of each axis. */
  period?: readonly number[];
}

/** Each function, and the r beyond which it is under 1e-16 and counts as 0. */
const CORRELATIONS = {
  "gaspari-cohn": { reach: 1, at: gaspariCohn },
  exponential: { reach: 37, at: (r: number): number => Math.exp(-r) },
  soar: { reach: 41, at: (r: number): number => (1 + r) * Math.exp(-r) },
  gaussian: { reach: 8.6, at: (r: number): number => Math.exp(-0.5 * r * r) },
};

interface Correlated {
  readonly metric: Metric;
  readonly points: Points;
  readonly stdDevs: Float64Array;
  readonly correlation: keyof typeof CORRELATIONS;
  readonly length: number;
  readonly nugget: number;
}

export function distanceEntries({
  metric,
  points,
  stdDevs,
  correlation,
  length,
  nugget,
}: Correlated): (i: number, j: number) => number {
  const distances = new Distances(metric, points);
  const { at } = CORRELATIONS[correlation];
  return (i, j) => stdDevs[i] * stdDevs[j] * (i === j ? 1 : (1 - nugget) * at(distances.between(i, j) / length));
}

runsInThreads(import.meta.url, { distanceEntries });

const HALF_EQUATOR = 2e7;

/** Sorts the observations along one axis, so that each is correlated only with a band of those before it. */
function band(distances: Distances, kept: Int32Array): { order: Int32Array; firstPartner: Int32Array } {
  const keys = distances.sweepKeys(kept);
  const places = kept.map((_, place) => place).sort((a, b) => keys[a] - keys[b] || a - b);
  let first = 0;
  const firstPartner = places.map((place) => {
    while (keys[place] - keys[places[first]] > 1) first++;
    return first;
  });
  return { order: places.map((place) => kept[place]), firstPartner };
}

/** A correlation on the plane stays one on a loop or a sphere if it ends within half the way round (Gneiting 2013). */
function isDefinite({ distance, period, reach }: Metric, correlation: string): boolean {
  if (distance === "haversine") return correlation === "exponential" || reach <= HALF_EQUATOR;
  return period.every((length) => length <= 0 || 2 * reach <= length);
}

export const distanceErrors = defineExtension({
  name: "distance",
  options: {
    stdDev: z.custom<number | Numbers>(),
    correlation: choice({ "gaspari-cohn": [], exponential: [], soar: [], gaussian: [] }).default("gaspari-cohn"),
    length: z.number().positive(),
    nugget: z.number().min(0).max(1).default(0),
    distance: choice({ cartesian: [0], periodic: [1], haversine: [3] }).optional(),
    period: z.array(z.number()).default([]),
  },
  create:
    ({ stdDev, correlation, length, nugget, ...given }): ErrorModel =>
    (subject) => {
      const { count, kept, coords } = subject;
      const distance = given.distance ?? subject.metric?.distance ?? "cartesian";
      const period =
        distance === "periodic" && given.period.length === 0 ? (subject.metric?.period ?? []) : given.period;
      if ((distance === "periodic") !== period.length > 0)
        throw new InvalidOption(["covariance", "period"], "periodic distances need a period, and only they use one");
      if (!coords) throw new InputError("Errors that are correlated by distance need the observations' coords");
      if (typeof stdDev !== "number") requireArray(stdDev, "stdDev", count);
      const stdDevs = subject.sharedFloats("stdDevs", count);
      for (const index of kept) {
        stdDevs[index] = typeof stdDev === "number" ? stdDev : stdDev[index];
        if (!(stdDevs[index] > 0 && stdDevs[index] < Infinity)) {
          throw new InputError(
            `Observation ${index} needs a positive, finite error variance, but its stdDev is ${stdDevs[index]}`,
            { index },
          );
        }
      }
      const points = { dimensions: coords.dimensions, values: subject.sharedFloats("coords", coords.values.length) };
      points.values.set(coords.values);
      const metric = { distance, period, reach: length * CORRELATIONS[correlation].reach };
      return {
        ...band(new Distances(metric, points), kept),
        variances: stdDevs.map((value) => value * value),
        data: { metric, points, stdDevs, correlation, length, nugget } satisfies Correlated,
        entries: distanceEntries,
        definite: isDefinite(metric, correlation),
      };
    },
});

/** Errors that are correlated by distance. Local methods form only each domain's block; global ones a band. */
export function distanceCovariance(options: DistanceCovarianceOptions): ErrorCovariance {
  return { ...options, name: distanceErrors.name };
}
