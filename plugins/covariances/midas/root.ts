// V = Σ Y C^½: mix the levels at each wavenumber, sum the harmonics, and scale by the standard deviations.
import type { Matrix } from "ml-matrix";
import { type CovarianceRoot, dot, InvalidOption, requireArray } from "../../../core/index.ts";
import type { SphericalHarmonics } from "../../roots/harmonics.ts";
import { type Layer, symmetricRoot } from "./vertical.ts";

/** A level with less than this share of its variance left has only rounding errors. */
const LEAST_VARIANCE = 1e-8;

/** Layers that are correlated with each other and with no others, and their C_n for each wavenumber. */
export interface Block {
  readonly layers: readonly Layer[];
  readonly covariances: readonly Matrix[];
}

/** Each C_n^½, with its rows rescaled so that dropping modes leaves the total variance at 1. */
function unitRoots({ layers, covariances }: Block, numModeZero: number): Float64Array[][] {
  const roots = covariances.map((matrix) => symmetricRoot(matrix, numModeZero).to2DArray());
  const norms = layers.map(({ variable, level }, k) => {
    const variance = roots.reduce((sum, root, n) => sum + (2 * n + 1) * dot(root[k], root[k]), 0);
    if (variance > LEAST_VARIANCE) return Math.sqrt(variance);
    throw new InvalidOption(["numModeZero"], `${numModeZero} leaves no variance at level ${level} of ${variable.name}`);
  });
  return roots.map((root) => root.map((row, k) => new Float64Array(row).map((entry) => entry / norms[k])));
}

export function spectralRoot(
  blocks: readonly Block[],
  numModeZero: number,
  harmonics: SphericalHarmonics,
  stddev: Float64Array,
): CovarianceRoot {
  const mixers = blocks.map((block) => ({
    starts: block.layers.map(({ index }) => index * harmonics.size),
    roots: unitRoots(block, numModeZero),
  }));
  const spectra = new Float64Array(blocks.flatMap(({ layers }) => layers).length * harmonics.size);
  const scaled = new Float64Array(stddev.length);

  function mixLevels(from: Float64Array, to: Float64Array, { transposed }: { transposed: boolean }): void {
    to.fill(0);
    for (const { starts, roots } of mixers) {
      roots.forEach((root, n) => {
        for (let k = 0; k < starts.length; k++) {
          for (let l = 0; l < starts.length; l++) {
            const weight = transposed ? root[l][k] : root[k][l];
            const target = starts[k] + n * n;
            const source = starts[l] + n * n;
            for (let m = 0; m <= 2 * n; m++) to[target + m] += weight * from[source + m];
          }
        }
      });
    }
  }

  function requireSizes(control: Float64Array, increment: Float64Array): void {
    requireArray(control, "The control vector", spectra.length);
    requireArray(increment, "The increment", stddev.length);
  }

  return {
    controlSize: spectra.length,
    stateSize: stddev.length,
    apply(control, increment) {
      requireSizes(control, increment);
      mixLevels(control, spectra, { transposed: false });
      harmonics.synthesize(spectra, increment);
      for (let i = 0; i < stddev.length; i++) increment[i] *= stddev[i];
    },
    adjoint(increment, control) {
      requireSizes(control, increment);
      for (let i = 0; i < stddev.length; i++) scaled[i] = stddev[i] * increment[i];
      harmonics.adjoint(scaled, spectra);
      mixLevels(spectra, control, { transposed: true });
    },
  };
}
