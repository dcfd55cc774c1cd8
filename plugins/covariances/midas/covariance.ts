// Homogeneous, isotropic correlations in spectral space, as in the constituent covariances of ECCC's MIDAS.
import type { Matrix } from "ml-matrix";
import { InputError, type Numbers } from "../../../core/index.ts";
import { gridPoints, type SphereRoot } from "../../roots/sphere.ts";
import { scaledDeviations } from "./deviations.ts";
import { SphericalHarmonics } from "../../roots/harmonics.ts";
import { gaussianGrid } from "./gaussian-grid.ts";
import {
  alongDiagonals,
  amongLevels,
  type Between,
  bilinear,
  interpolated,
  locator,
  ofInterpolatedProfiles,
} from "./interpolation.ts";
import { type MidasOptions, settingsFor } from "./options.ts";
import { type Block, spectralRoot } from "./root.ts";
import { correlationLength, ringsOf, spectraOf } from "./spectrum.ts";
import { checkStatistics, levelsOf, type MidasStatistics, requirePressures } from "./statistics.ts";
import { type Layer, pseudoInverse, spectralCovariances, totalCorrelation } from "./vertical.ts";

/** A root of B on a Gaussian grid, with what observation operators ask of it. Pressures are in the statistics' unit. */
export interface MidasCovariance extends SphereRoot {
  /**
   * The total vertical correlation, on the stored levels or at other pressures.
   *
   * @param method - MIDAS's `diagonals`, the default, suits levels like the stored ones. `profiles` suits any.
   */
  corvert(variable: string, pressures?: Numbers, method?: "diagonals" | "profiles"): number[][];
  /** The pseudo-inverse of the total vertical correlation. */
  corverti(variable: string): number[][];
  /** The e-folding distances of the horizontal correlation in metres, on the stored levels or at other pressures. */
  hcorrlen(variable: string, pressures?: Numbers): Float64Array;
  /** The scaled standard deviations at a place in degrees, on the stored levels or at other pressures. */
  stddevAt(
    variable: string,
    place: { readonly longitude: number; readonly latitude: number },
    pressures?: Numbers,
  ): Float64Array;
}

/** What is kept of each variable, to answer questions about it. */
interface Summary {
  readonly corvert: Matrix;
  readonly hcorrlen: Float64Array;
  /** A field for each level. */
  readonly stddev: readonly Float64Array[];
}

/** The coupled variables share a block, and each other one has its own. */
function blocksOf(statistics: MidasStatistics, layers: readonly Layer[], coupled: readonly string[]): Block[] {
  const leaderOf = ({ variable: { name } }: Layer): string => (coupled.includes(name) ? coupled[0] : name);
  return [...new Set(layers.map(leaderOf))].map((leader) => {
    const members = layers.filter((layer) => leaderOf(layer) === leader);
    return { layers: members, covariances: spectralCovariances(statistics, members) };
  });
}

/** The part of its block's total correlation that belongs to one variable. */
function corvertOf(name: string, blocks: readonly Block[]): Matrix {
  const isOwn = ({ variable }: Layer): boolean => variable.name === name;
  const { layers, covariances } = blocks.find((block) => block.layers.some(isOwn))!;
  const own = layers.flatMap((layer, k) => (isOwn(layer) ? [k] : []));
  return totalCorrelation(covariances).selection(own, own);
}

/** Builds MIDAS's spectral background-error covariance from its statistics. */
export function midasRoot(statistics: MidasStatistics, options: MidasOptions): MidasCovariance {
  checkStatistics(statistics);
  const { ni, nj, ntrunc, numModeZero, stddevMode, crossCornsVarKindCH, byVariable } = settingsFor(statistics, options);
  const { variables } = statistics;
  const storedPressures = Float64Array.from(statistics.pressures ?? []);
  const grid = gaussianGrid(ni, nj);
  const rings = ringsOf(grid, ntrunc);

  const spectra = variables.map((variable, v) => spectraOf(variable, rings, byVariable[v].rpor));
  const layers = variables
    .flatMap((variable, v) =>
      spectra[v].map((spectrum, level) => ({ variable, level, spectrum, rvloc: byVariable[v].rvloc })),
    )
    .map((layer, index) => ({ ...layer, index }));
  const blocks = blocksOf(statistics, layers, crossCornsVarKindCH);

  const stddev = new Float64Array(layers.length * ni * nj);
  const summaries = new Map<string, Summary>();
  let filled = 0;
  for (const [v, variable] of variables.entries()) {
    summaries.set(variable.name, {
      corvert: corvertOf(variable.name, blocks),
      hcorrlen: Float64Array.from(
        variable.hcorrlen ?? spectra[v].map((spectrum) => correlationLength(spectrum, rings)),
      ),
      stddev: scaledDeviations(variable, stddevMode, byVariable[v].scaleFactors, grid).map((field) => {
        stddev.set(field, filled);
        return stddev.subarray(filled, (filled += field.length));
      }),
    });
  }

  function summaryOf(name: string): Summary {
    const summary = summaries.get(name);
    if (summary) return summary;
    throw new InputError(`There are no statistics for "${name}", only for: ${[...summaries.keys()].join(", ")}`);
  }

  function placesOf(name: string, pressures: Numbers, ordered = false): Between[] {
    if (summaryOf(name).stddev.length !== storedPressures.length)
      throw new InputError(`${name} is a 2-D variable, which has no values at other pressures`);
    requirePressures(pressures, { ordered });
    return amongLevels(storedPressures, pressures);
  }

  function profileAt(name: string, profile: Numbers, pressures?: Numbers): Float64Array {
    if (pressures === undefined) return Float64Array.from(profile);
    return Float64Array.from(placesOf(name, pressures), (place) => interpolated(place, (level) => profile[level]));
  }

  const [rowOf, columnOf] = [locator(grid.latitudes), locator(grid.longitudes, 360)];
  return {
    ...spectralRoot(blocks, numModeZero, new SphericalHarmonics(grid.longitudes.length, grid.nodes, ntrunc), stddev),
    ...gridPoints(grid.longitudes, grid.latitudes),
    variables: variables.map((variable) => ({ name: variable.name, levels: levelsOf(variable) })),
    corvert(name, pressures, method = "diagonals") {
      const { corvert } = summaryOf(name);
      if (pressures === undefined) return corvert.to2DArray();
      if (method === "diagonals") return alongDiagonals(corvert, placesOf(name, pressures, true));
      if (method === "profiles") return ofInterpolatedProfiles(corvert, placesOf(name, pressures));
      throw new InputError(`"${String(method)}" is not one of: diagonals, profiles`);
    },
    corverti: (name) => pseudoInverse(summaryOf(name).corvert, numModeZero).to2DArray(),
    hcorrlen: (name, pressures) => profileAt(name, summaryOf(name).hcorrlen, pressures),
    stddevAt(name, { longitude, latitude }, pressures) {
      if (!(Number.isFinite(longitude) && Number.isFinite(latitude) && Math.abs(latitude) <= 90))
        throw new InputError(`Longitude ${longitude} and latitude ${latitude} are not a place in degrees`);
      const [row, column] = [rowOf(latitude), columnOf(longitude)];
      const variances = summaryOf(name).stddev.map((field) => bilinear(row, column, (j, i) => field[j * ni + i] ** 2));
      return profileAt(name, variances, pressures).map(Math.sqrt);
    },
  };
}
