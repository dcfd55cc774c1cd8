// Correlations by implicit diffusion: Mirouze and Weaver (2010), Q. J. R. Meteorol. Soc. 136.
import type { Axis, Grid } from "../../core/contracts/layout.ts";
import {
  type CovarianceRoot,
  dot,
  InputError,
  InvalidOption,
  parseOptions,
  requireArray,
  section,
  z,
} from "../../core/index.ts";
import { gridAxes } from "../../core/layout/grid.ts";
import { kernels } from "../../core/linalg/kernels.ts";
import { withWorkspace } from "../../core/linalg/workspace.ts";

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

/** (I − rate ∂²)^(−steps) on a line, with no flux through the ends unless they are joined. */
interface Line {
  readonly rate: number;
  readonly steps: number;
  /** The reciprocal pivots of the tridiagonal matrix with closed ends. */
  readonly pivots: Float64Array;
  /** What joining the ends takes off a solution, for each unit of difference between them (Sherman–Morrison). */
  readonly seam?: Float64Array;
}

/** Along one axis of a field, whose points are `stride` apart, with a factor for each point before or after. */
interface Sweep extends Line {
  readonly stride: number;
  readonly before?: Float64Array;
  readonly after?: Float64Array;
}

function diffuse(source: Float64Array, target: Float64Array, sweeps: readonly Sweep[]): Float64Array {
  withWorkspace((workspace) => {
    const near = (array?: Float64Array): number => (array ? workspace.addressOf(array) : 0);
    const field = workspace.floats(source.length);
    field.set(source);
    for (const { pivots, stride, rate, steps, seam, before, after } of sweeps) {
      const [size, work] = [pivots.length, workspace.bytes(64 * pivots.length)];
      const count = field.length / size;
      kernels.diffuse(
        field.byteOffset,
        count,
        size,
        stride,
        near(pivots),
        rate,
        steps,
        near(seam),
        near(before),
        near(after),
        work,
      );
    }
    target.set(field);
  });
  return target;
}

function lineOf(size: number, rate: number, steps: number, periodic: boolean): Line {
  const pivots = new Float64Array(size);
  for (let i = 0; i < size; i++)
    pivots[i] = 1 / (1 + (i < size - 1 ? rate : 0) + (i > 0 ? rate - rate * rate * pivots[i - 1] : 0));
  if (!periodic || size < 2) return { rate, steps, pivots };
  const seam = new Float64Array(size);
  [seam[0], seam[size - 1]] = [rate, -rate];
  diffuse(seam, seam, [{ rate, steps: 1, pivots, stride: 1 }]);
  return { rate, steps, pivots, seam: seam.map((value) => value / (1 + seam[0] - seam[size - 1])) };
}

/** The factor at each point of a line that makes the variance exactly 1. Only points near an end differ. */
function normalization(size: number, cells: number, line: (size: number) => Line, periodic: boolean): Float64Array {
  const sample = periodic ? size : Math.min(size, 2 * Math.ceil(EDGE_REACH * (cells + 1)));
  const sweeps = [{ ...line(sample), stride: 1 }];
  const impulse = new Float64Array(sample);
  const nearEnd = Array.from({ length: periodic ? 1 : Math.ceil(sample / 2) }, (_, i) => {
    impulse.fill(0)[i] = 1;
    diffuse(impulse, impulse, sweeps);
    return 1 / Math.sqrt(dot(impulse, impulse));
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
    const line = (lineSize: number): Line => lineOf(lineSize, cells ** 2 / (4 * steps), steps, period > 0);
    const factors = normalization(size, cells, line, period > 0).map((factor) => (k === 0 ? stdDev : 1) * factor);
    return { sweep: { ...line(size), stride }, factors };
  });
  const forwards = filters.map(({ sweep, factors }) => ({ ...sweep, after: factors }));
  const backwards = filters.map(({ sweep, factors }) => ({ ...sweep, before: factors }));
  const product =
    (sweeps: readonly Sweep[]) =>
    (source: Float64Array, target: Float64Array): void => {
      requireArray(source, "The vector to diffuse", points);
      diffuse(source, target, sweeps);
    };
  return { controlSize: points, stateSize: points, apply: product(forwards), adjoint: product(backwards) };
}
