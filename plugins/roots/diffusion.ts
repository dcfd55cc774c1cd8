// Correlations by implicit diffusion: Mirouze and Weaver (2010), Q. J. R. Meteorol. Soc. 136.
import type { Axis, Grid } from "../../core/contracts/layout.ts";
import { type CovarianceRoot, InputError, InvalidOption, parseOptions, section, z } from "../../core/index.ts";
import { gridAxes } from "../../core/layout/grid.ts";

/** Options of {@link diffusionRoot}. */
export interface DiffusionOptions {
  /** The L of the correlation exp(−r²/2L²) that diffusion approaches: one for all axes, or one for each. 0 leaves an axis uncorrelated. */
  length: number | readonly number[];
  /** @defaultValue 1, which makes B a correlation */
  stdDev?: number;
  /** More steps come closer to the Gaussian, and cost more. @defaultValue 4 */
  steps?: number;
}

const schema = section({
  length: z.union([z.number().min(0), z.array(z.number().min(0))], {
    error: "expected a length of 0 or more, or one for each axis",
  }),
  stdDev: z.number().min(0).default(1),
  steps: z.int().min(1).default(4),
});

/** Edges change the variance by less than rounding this many lengths away. */
const EDGE_REACH = 14;

/** Multiplies lines of a field by (I − a ∂²)^(−steps), with no flux through the ends unless they are joined. */
class LineDiffusion {
  readonly #size: number;
  readonly #rate: number;
  readonly #steps: number;
  /** The reciprocal pivots of the tridiagonal matrix with closed ends. */
  readonly #pivots: Float64Array;
  /** What joining the ends takes off a solution, for each unit of difference between them (Sherman–Morrison). */
  readonly #seam?: Float64Array;

  constructor(size: number, rate: number, steps: number, periodic: boolean) {
    this.#size = size;
    this.#rate = rate;
    this.#steps = steps;
    const pivots = (this.#pivots = new Float64Array(size));
    for (let i = 0; i < size; i++)
      pivots[i] = 1 / (1 + (i < size - 1 ? rate : 0) + (i > 0 ? rate - rate * rate * pivots[i - 1] : 0));
    if (!periodic || size < 2) return;
    const seam = new Float64Array(size);
    [seam[0], seam[size - 1]] = [rate, -rate];
    this.#solveClosed(seam, 0, 1);
    this.#seam = seam.map((value) => value / (1 + seam[0] - seam[size - 1]));
  }

  /** Diffuses the `stride` interleaved lines that start at `field[start]`. */
  apply(field: Float64Array, start: number, stride: number): void {
    const seam = this.#seam;
    for (let step = 0; step < this.#steps; step++) {
      this.#solveClosed(field, start, stride);
      for (let line = start; seam && line < start + stride; line++) {
        const difference = field[line] - field[line + (this.#size - 1) * stride];
        for (let i = 0; i < seam.length; i++) field[line + i * stride] -= difference * seam[i];
      }
    }
  }

  #solveClosed(field: Float64Array, start: number, stride: number): void {
    const [rate, pivots] = [this.#rate, this.#pivots];
    for (let at = start; at < start + stride; at++) field[at] *= pivots[0];
    for (let i = 1, at = start + stride; i < pivots.length; i++) {
      for (const end = at + stride; at < end; at++) field[at] = pivots[i] * (field[at] + rate * field[at - stride]);
    }
    for (let i = pivots.length - 2, at = start + (i + 1) * stride - 1; i >= 0; i--) {
      for (const end = at - stride; at > end; at--) field[at] += rate * pivots[i] * field[at + stride];
    }
  }
}

/** The factor at each point of a line that makes the variance exactly 1. Only points near an end differ. */
function normalization(
  size: number,
  cells: number,
  line: (size: number) => LineDiffusion,
  periodic: boolean,
): Float64Array {
  const sample = periodic ? size : Math.min(size, 2 * Math.ceil(EDGE_REACH * (cells + 1)));
  const diffusion = line(sample);
  const impulse = new Float64Array(sample);
  const nearEnd = Array.from({ length: periodic ? 1 : Math.ceil(sample / 2) }, (_, i) => {
    impulse.fill(0)[i] = 1;
    diffusion.apply(impulse, 0, 1);
    return 1 / Math.sqrt(impulse.reduce((sum, value) => sum + value * value, 0));
  });
  return new Float64Array(size).map((_, i) => nearEnd[Math.min(i, size - 1 - i, nearEnd.length - 1)]);
}

function meanSpacing({ coords, period }: Axis): number {
  return coords.length > 1 ? Math.abs(coords[coords.length - 1] - coords[0]) / (coords.length - 1) : period || 1;
}

export function isEvenlySpaced(axis: Axis): boolean {
  const { coords, period } = axis;
  const spacing = meanSpacing(axis);
  const gaps = [
    ...coords.subarray(1).map((value, i) => Math.abs(value - coords[i])),
    period > 0 ? period / coords.length : spacing,
  ];
  return gaps.every((gap) => Math.abs(gap - spacing) <= 1e-4 * spacing);
}

/**
 * A root of a near-Gaussian covariance on a regular grid, as recursive filters along each axis.
 * Time and memory are linear in the grid's size, and the variance is exact up to the edges.
 */
export function diffusionRoot(grid: Grid, options: DiffusionOptions): CovarianceRoot {
  const { length, stdDev, steps } = parseOptions(schema, options);
  const { axes, points } = gridAxes(grid);
  if (typeof length !== "number" && length.length !== axes.length)
    throw new InvalidOption(["length"], `expected one for each of the ${axes.length} axes`);
  const scales = new Float64Array(points).fill(stdDev);
  const filters = axes.map((axis, k) => {
    const {
      stride,
      coords: { length: size },
      period,
    } = axis;
    if (!isEvenlySpaced(axis))
      throw new InputError(`Diffusion needs evenly spaced points, which axis ${k} does not have`);
    const cells = (typeof length === "number" ? length : length[k]) / meanSpacing(axis);
    // V Vᵀ takes 2 · steps steps, and each adds 2a to the kernel's second moment, which must come to L².
    const line = (lineSize: number): LineDiffusion =>
      new LineDiffusion(lineSize, cells ** 2 / (4 * steps), steps, period > 0);
    const factors = normalization(size, cells, line, period > 0);
    for (let i = 0; i < points; i++) scales[i] *= factors[Math.floor(i / stride) % size];
    return { diffusion: line(size), stride, size };
  });
  const diffuse = (field: Float64Array): void => {
    for (const { diffusion, stride, size } of filters)
      for (let start = 0; start < points; start += size * stride) diffusion.apply(field, start, stride);
  };
  return {
    controlSize: points,
    stateSize: points,
    apply(control, increment) {
      increment.set(control);
      diffuse(increment);
      for (let i = 0; i < points; i++) increment[i] *= scales[i];
    },
    adjoint(increment, control) {
      for (let i = 0; i < points; i++) control[i] = scales[i] * increment[i];
      diffuse(control);
    },
  };
}
