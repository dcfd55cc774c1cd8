// Σ C^½ for one variable, from the file's arrays in the file's units.
import { type CovarianceRoot, InputError, type Numbers, requireFinite } from "../../../core/index.ts";
import { chainRoots } from "../../roots/compose.ts";
import { diagonalRoot } from "../../roots/matrix-roots.ts";
import { type Mixture, pointwiseCorrelation, zonalCorrelation } from "./horizontal.ts";
import { type BerrorArray, type BerrorStatistics, innerRow, levelsOf, placeOf, type Sizes } from "./statistics.ts";
import { verticalCorrelation } from "./vertical.ts";

const METRES_PER_KM = 1000;
/** GSI triples the stored lengths of ozone. */
const OZONE_STRETCH = 3;
const HUMIDITY = { rows: 25, step: 0.05, leastStdDev: 0.00015, mostStdDev: 1, implausible: 2 };

const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most);
const tabulate = <Item>(length: number, item: (index: number) => Item): Item[] =>
  Array.from({ length }, (_, index) => item(index));

/** The pole rows are never used, so they may hold anything. */
function requireSign(
  statistics: BerrorStatistics,
  group: "amplitudes" | "hscales" | "vscales",
  variable: string,
): void {
  const array = statistics[group][variable];
  const positive = group === "hscales";
  const used = (row: number): boolean => innerRow(statistics, row) === row;
  const index = array.values.findIndex((value, i) => (positive ? value <= 0 : value < 0) && used(i % statistics.nlat));
  if (index < 0) return;
  throw new InputError(
    `${group}.${variable} is ${array.values[index]} at ${placeOf(array, index)}, but must be ${positive ? "above 0" : "0 or more"}`,
  );
}

/** A map in the state's order. A pole is one point, and takes the mean of the row beside it. */
function mapOf(sizes: Sizes, { values }: BerrorArray): Float64Array {
  const { nlat, nlon } = sizes;
  const rows = tabulate(nlat, (row) => {
    const ring = tabulate(nlon, (i) => values[innerRow(sizes, row) + nlat * i]);
    return innerRow(sizes, row) === row ? ring : ring.fill(ring.reduce((sum, value) => sum + value) / nlon);
  });
  return Float64Array.from(rows.flat());
}

/** For qoption 2: the table of deviations by humidity, interpolated at the background's. */
function humidityStdDevs(
  { nlat, nlon, amplitudes: { qin } }: BerrorStatistics,
  levels: number,
  humidities: Numbers,
): Float64Array {
  if (!qin || nlat < HUMIDITY.rows)
    throw new InputError(
      `qoption 2 needs amplitudes.qin with ${HUMIDITY.rows} rows, which these statistics do not have`,
    );
  requireFinite(humidities, "relativeHumidity", levels * nlat * nlon);
  const table = Float64Array.from(qin.values, (value) => clamp(value, HUMIDITY.leastStdDev, HUMIDITY.mostStdDev));
  return Float64Array.from(humidities).map((humidity, index) => {
    if (humidity > HUMIDITY.implausible)
      throw new InputError(`relativeHumidity[${index}] is ${humidity}, but must be a fraction, not a percentage`, {
        index,
      });
    const position = clamp(humidity / HUMIDITY.step, 0, HUMIDITY.rows - 1);
    const bin = Math.min(Math.floor(position), HUMIDITY.rows - 2);
    const at = bin + nlat * Math.floor(index / (nlat * nlon));
    return table[at] + (position - bin) * (table[at + 1] - table[at]);
  });
}

export function univariateRoot(
  statistics: BerrorStatistics,
  variable: string,
  settings: Mixture & { vs: number; relativeHumidity?: Numbers },
): CovarianceRoot {
  const { nlat, nlon } = statistics;
  const [amplitudes, hscales, vscales] = [
    statistics.amplitudes[variable],
    statistics.hscales[variable],
    statistics.vscales[variable],
  ];
  requireSign(statistics, "amplitudes", variable);
  requireSign(statistics, "hscales", variable);
  if (variable === "sst") {
    const lengths = mapOf(statistics, hscales).map((km) => km * METRES_PER_KM);
    return chainRoots(diagonalRoot(mapOf(statistics, amplitudes)), pointwiseCorrelation(statistics, lengths, settings));
  }

  const levels = levelsOf(statistics, variable);
  const at = ({ values }: BerrorArray, row: number, level: number): number =>
    values[innerRow(statistics, row) + nlat * level];
  const stretch = variable === "oz" ? OZONE_STRETCH : 1;
  const lengths = tabulate(levels, (level) => tabulate(nlat, (row) => stretch * at(hscales, row, level)));
  const factors = [zonalCorrelation(statistics, lengths, settings)];
  if (levels > 1) {
    requireSign(statistics, "vscales", variable);
    const inverseLengths = tabulate(nlat, (row) => tabulate(levels, (level) => at(vscales, row, level) / settings.vs));
    factors.unshift(verticalCorrelation(statistics, inverseLengths));
  }
  const stdDevs =
    variable === "q" && settings.relativeHumidity
      ? humidityStdDevs(statistics, levels, settings.relativeHumidity)
      : new Float64Array(levels * nlat * nlon).map((_, i) =>
          at(amplitudes, Math.floor(i / nlon) % nlat, Math.floor(i / (nlon * nlat))),
        );
  return chainRoots(diagonalRoot(stdDevs), ...factors);
}
