// Training the vertical balance.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { InvalidOption, parseOptions, section, z } from "../../../core/index.ts";
import type { SphereLayout } from "../../roots/sphere.ts";
import { type Balance, balanceNodes, balanceOperator, type Block, columnLayers } from "./balance.ts";
import { checkLayout, type Layer, perturbationsOf } from "./layout.ts";
import type { Subgrid } from "./subgrid.ts";

/** Options of {@link estimateBalance}, under BUMP's names. */
export interface BalanceOptions {
  /** Which variables depend on which earlier ones: (2, 1), (3, 1), (3, 2), (4, 1) and so on. @defaultValue all */
  vbal_block?: readonly boolean[];
  /** Covariances are averaged within this many metres. @defaultValue over all points */
  vbal_rad?: number;
}

export const balanceShape = { vbal_block: z.array(z.boolean()).optional(), vbal_rad: z.number().min(100).optional() };

/** Combinations of levels with less than this share of the strongest one's variance predict nothing but noise. */
const LEAST_EIGENVALUE = 1e-10;

/** A pseudo-inverse that does not depend on the levels' units. */
function inverseCovariance(covariance: Matrix): Matrix {
  const scales = covariance.diag().map((variance) => (variance > 0 ? 1 / Math.sqrt(variance) : 0));
  const correlation = covariance.clone().mulRowVector(scales).mulColumnVector(scales);
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(correlation, { assumeSymmetric: true });
  const least = LEAST_EIGENVALUE * Math.max(...realEigenvalues);
  const root = eigenvectorMatrix
    .mulRowVector(realEigenvalues.map((value) => (value > least ? 1 / Math.sqrt(value) : 0)))
    .mulColumnVector(scales);
  return root.mmul(root.transpose());
}

/** Makes a function that gives each node the sums of products between two columns, over the members and the points around. */
function localCovariances(
  nodes: Subgrid,
  radius: number,
  perturbations: readonly Float64Array[],
): (rows: Layer[], columns: Layer[], mask?: Float64Array) => Matrix[] {
  const disc = nodes.distances(radius);
  disc.values.fill(1);
  const products = new Float64Array(nodes.interpolation.rows);
  const nearest = new Float64Array(nodes.nodes);
  const sums = (row: Layer, column: Layer, mask?: Float64Array): Float64Array => {
    products.fill(0);
    for (const state of perturbations) {
      const [x, y] = [row.of(state), column.of(state)];
      for (let point = 0; point < products.length; point++) products[point] += x[point] * y[point];
    }
    return disc.apply(nodes.interpolation.adjoint(products, nearest, mask), new Float64Array(nodes.inner));
  };
  return (rows, columns, mask) => {
    const entries = rows.map((row) => columns.map((column) => sums(row, column, mask)));
    return Array.from(entries[0][0], (_, node) => new Matrix(entries.map((row) => row.map((entry) => entry[node]))));
  };
}

export function activePairs({ variables }: SphereLayout, flags?: readonly boolean[]): Omit<Block, "coefficients">[] {
  const pairs = variables.flatMap((_, target) => Array.from({ length: target }, (_, source) => ({ target, source })));
  if (flags && flags.length !== pairs.length)
    throw new InvalidOption(
      ["vbal_block"],
      `${variables.length} variables need ${pairs.length} flags, but there are ${flags.length}`,
    );
  return pairs.filter((_, k) => flags?.[k] ?? true);
}

export function trainBlocks(
  layout: SphereLayout,
  members: readonly Float64Array[],
  { vbal_block, vbal_rad }: BalanceOptions,
): Block[] {
  const unbalanced = perturbationsOf(layout, members, 2);
  const nodes = balanceNodes(layout, vbal_rad);
  const covariances = localCovariances(nodes, vbal_rad ?? Infinity, unbalanced);
  const pairs = activePairs(layout, vbal_block);
  const varying = unbalanced[0].map((_, i) => Number(unbalanced.some((state) => state[i] !== 0)));
  const regress = ({ target, source }: (typeof pairs)[number]): Block => {
    const [to, from] = [columnLayers(layout, target), columnLayers(layout, source)];
    const coefficients = new Float64Array(to.length * from.length * nodes.inner);
    const unmasked = new Float64Array(to.length * layout.longitudes.length);
    const cross = covariances(to, from);
    let inverses: Matrix[] = [];
    to.forEach((layer, level) => {
      // A level is regressed only where it exists. Most have the mask of the level before.
      const [mask, previous] = [layer.of(varying), to[level - 1]?.of(varying)];
      if (mask.some((value, point) => value !== previous?.[point]))
        inverses = covariances(from, from, mask).map(inverseCovariance);
      unmasked.set(mask, level * mask.length);
      inverses.forEach((inverse, node) => {
        const row = cross[node].getRowVector(level).mmul(inverse).getRow(0);
        row.forEach((value, k) => (coefficients[(level * from.length + k) * nodes.inner + node] = value));
      });
    });
    return { target, source, coefficients, unmasked: unmasked.includes(0) ? unmasked : undefined };
  };
  return layout.variables.flatMap((_, variable) => {
    const blocks = pairs.filter(({ target }) => target === variable).map(regress);
    const { inverse } = balanceOperator(layout, nodes, blocks);
    for (const state of unbalanced) inverse.apply(state, state);
    return blocks;
  });
}

/** Regresses each variable's column on the unbalanced columns of the variables before it. */
export function estimateBalance(
  layout: SphereLayout,
  members: readonly Float64Array[],
  options: BalanceOptions = {},
): Balance {
  const checked = checkLayout(layout);
  const settings = parseOptions(section(balanceShape), options);
  return balanceOperator(checked, balanceNodes(checked, settings.vbal_rad), trainBlocks(checked, members, settings));
}
