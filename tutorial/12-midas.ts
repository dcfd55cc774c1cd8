import { midasRoot, type MidasVariable } from "pdaf-ts/covariances";
import { mapOf, observeOnce } from "./support/globe.ts";
import { draw } from "./support/picture.ts";

const pressures = [100, 250, 500, 850];
const wavenumbers = Array.from({ length: 32 }, (_, n) => n);

/** Long waves are deep and short waves shallow: the distance in ln p over which each is correlated. */
const depth = (n: number): number => 3 / (1 + n / 4);

const ozone: MidasVariable = {
  name: "O3",
  rstddev: wavenumbers.map((n) => pressures.map(() => Math.exp(-(n * (n + 1)) / 200))),
  corrns: wavenumbers.map((n) =>
    pressures.map((p) => pressures.map((q) => Math.exp(-Math.abs(Math.log(p / q)) / depth(n)))),
  ),
  stddev: { GD2D: { latitudes: [-90, 0, 90], values: pressures.map(() => [2, 1.5, 2]) } },
};

const covariance = midasRoot(
  { pressures, variables: [ozone] },
  { ni: 120, nj: 60, ntrunc: 31, scaleFactor: 1, stddevMode: "GD2D" },
);

const place = { longitude: 180, latitude: 40 };
const increment = await observeOnce(covariance, { variable: "O3", level: 2, ...place, value: 3, stdDev: 1 });

console.log(`correlation length ${(covariance.hcorrlen("O3")[2] / 1000).toFixed(1)} km`);
console.log(`correlation with the level above ${covariance.corvert("O3")[2][1].toFixed(2)}`);
console.log(`standard deviation at 400 hPa ${covariance.stddevAt("O3", place, [400])[0].toFixed(2)}`);

draw("12-midas", {
  "500 hPa, observed": mapOf(covariance, increment, { variable: "O3", level: 2 }),
  "250 hPa, times 2": mapOf(covariance, increment, { variable: "O3", level: 1 }, 1 / 2),
  "100 hPa, times 10": mapOf(covariance, increment, { variable: "O3", level: 0 }, 1 / 10),
});
