// Roots that are built from the fields' description.
import type { Space, Surface } from "../../core/contracts/layout.ts";
import { type CovarianceRoot, InvalidOption } from "../../core/index.ts";
import type { PlacedField } from "../../core/layout/field.ts";
import type { Layout } from "../../core/layout/layout.ts";
import { chainRoots } from "./compose.ts";
import { diffusionRoot, isEvenlySpaced } from "./diffusion.ts";
import { adjacencyOf, kernelRoot } from "./kernel-root.ts";

type Length = number | readonly number[];

/** A root whose rows are some of a longer vector's. */
export interface Block {
  readonly root: CovarianceRoot;
  /** The place of its first row, and how far apart its rows lie. */
  readonly offset: number;
  readonly stride?: number;
}

/** Blocks that have nothing to do with each other. Rows in none of them are 0. */
export function blockDiagonal(blocks: readonly Block[], stateSize: number): CovarianceRoot {
  let controlSize = 0;
  const parts = blocks.map((block) => ({
    stride: 1,
    ...block,
    start: controlSize,
    end: (controlSize += block.root.controlSize),
  }));
  const room = new Float64Array(Math.max(0, ...blocks.map(({ root }) => root.stateSize)));
  return {
    controlSize,
    stateSize,
    apply(control, increment) {
      increment.fill(0);
      for (const { root, offset, stride, start, end } of parts) {
        root.apply(control.subarray(start, end), room.subarray(0, root.stateSize));
        for (let i = 0; i < root.stateSize; i++) increment[offset + i * stride] = room[i];
      }
    },
    adjoint(increment, control) {
      for (const { root, offset, stride, start, end } of parts) {
        for (let i = 0; i < root.stateSize; i++) room[i] = increment[offset + i * stride];
        root.adjoint(room.subarray(0, root.stateSize), control.subarray(start, end));
      }
    },
  };
}

function requireLengths(length: Length, { dimensions, sphere }: Space): void {
  if (typeof length === "number" || (!sphere && length.length === dimensions)) return;
  throw new InvalidOption(
    ["length"],
    sphere ? "on the sphere it is one number, in metres" : `expected one for each of the ${dimensions} axes`,
  );
}

function pointsWhere({ count }: Surface, isActive: (point: number) => boolean): number[] {
  return Array.from({ length: count }, (_, point) => point).filter(isActive);
}

/** Each level is correlated within itself. Levels with the same mask share one root. */
function horizontalRoot(field: PlacedField, space: Space, length: Length): CovarianceRoot {
  const { surface } = field;
  const { axes } = surface;
  const isRegular = axes && !space.sphere && axes.every(isEvenlySpaced);
  let adjacency: ReturnType<typeof adjacencyOf> | undefined;
  const rootOver = (active: number[]): CovarianceRoot => {
    if (!isRegular || active.length < surface.count)
      return kernelRoot(surface.points, space, length, active, (adjacency ??= adjacencyOf(surface)));
    const fastest = axes[0].stride === 1 ? "first" : "last";
    return diffusionRoot({ axes: axes.map(({ coords }) => coords), fastest, period: surface.space.period }, { length });
  };
  const blocks: Block[] = [];
  for (let level = 0, above: number[] = []; level < field.layers; level++) {
    const active = pointsWhere(surface, (point) => field.isActive(field.element(point, level)));
    if (active.length === 0) continue;
    const isSame = active.length === above.length && active.every((point, k) => point === above[k]);
    const root = isSame ? blocks[blocks.length - 1].root : rootOver(active);
    blocks.push({ root, offset: field.element(0, level), stride: field.element(1, 0) });
    above = active;
  }
  return blockDiagonal(blocks, field.size);
}

/** Mixes the independent levels of each column by the same kernel. Its rows have length 1 too, so the variance stays. */
function verticalRoot(field: PlacedField, length: number): CovarianceRoot {
  const { surface, layers, size } = field;
  const known = new Map<string, Float64Array>();
  const matrices = Array.from({ length: surface.count }, (_, point) => {
    const elements = Array.from({ length: layers }, (_, level) => field.element(point, level));
    const heights = elements.map((element) => (field.isActive(element) ? field.heightOf(element) : NaN));
    const matrix = known.get(heights.join()) ?? columnKernel(heights, length);
    known.set(heights.join(), matrix);
    return matrix;
  });
  const multiply = (transposed: boolean) => (from: Float64Array, to: Float64Array) => {
    const [down, across] = transposed ? [1, layers] : [layers, 1];
    matrices.forEach((matrix, point) => {
      for (let row = 0; row < layers; row++) {
        let sum = 0;
        for (let level = 0; level < layers; level++)
          sum += matrix[row * down + level * across] * from[field.element(point, level)];
        to[field.element(point, row)] = sum;
      }
    });
  };
  return { controlSize: size, stateSize: size, apply: multiply(false), adjoint: multiply(true) };
}

/** Each level counts by its thickness, so that a crowd of thin ones does not outweigh the rest. Masked heights are NaN. */
function columnKernel(heights: readonly number[], length: number): Float64Array {
  const gap = (a: number, b: number): number => Math.abs(heights[a] - heights[b]) || 0;
  const thicknesses = heights.map((_, k) => gap(k, k - 1) + gap(k, k + 1) || 1);
  return Float64Array.from(
    heights.flatMap((height) => {
      const row = heights.map(
        (other, k) => Math.sqrt(thicknesses[k]) * Math.exp(-(((height - other) / length) ** 2)) || 0,
      );
      const norm = Math.hypot(...row) || 1;
      return row.map((weight) => weight / norm);
    }),
  );
}

/** A correlation on a field's own grid, which does not cross its mask. */
export function fieldCorrelation(
  field: PlacedField,
  space: Space,
  length: Length,
  verticalLength?: number,
): CovarianceRoot {
  requireLengths(length, space);
  const horizontal = horizontalRoot(field, space, length);
  if (!verticalLength || field.layers === 1 || horizontal.controlSize === 0) return horizontal;
  return chainRoots(verticalRoot(field, verticalLength), horizontal);
}

/** One correlation for all fields and levels, by horizontal distance alone, as localizing an ensemble needs. Parameters get 0. */
export function sharedCorrelation({ placed, ranges, size }: Layout, space: Space, length: Length): CovarianceRoot {
  requireLengths(length, space);
  const surfaces = [...new Set([...placed.values()].map(({ surface }) => surface))];
  let count = 0;
  const starts = new Map(surfaces.map((surface) => [surface, (count += surface.count) - surface.count]));
  const points = { dimensions: space.dimensions, values: new Float64Array(count * space.dimensions) };
  for (const [surface, start] of starts) points.values.set(surface.points.values, start * space.dimensions);
  const pointOf = new Int32Array(size).fill(-1);
  for (const [name, field] of placed)
    for (let element = 0; element < field.size; element++)
      if (field.isActive(element))
        pointOf[ranges[name].offset + element] = (starts.get(field.surface) as number) + field.pointOf(element);
  const active = [...new Set(pointOf)].filter((point) => point >= 0);
  const spread: CovarianceRoot = {
    controlSize: count,
    stateSize: size,
    apply(values, increment) {
      for (let i = 0; i < size; i++) increment[i] = pointOf[i] < 0 ? 0 : values[pointOf[i]];
    },
    adjoint(increment, values) {
      values.fill(0);
      for (let i = 0; i < size; i++) if (pointOf[i] >= 0) values[pointOf[i]] += increment[i];
    },
  };
  return chainRoots(spread, kernelRoot(points, space, length, active));
}
