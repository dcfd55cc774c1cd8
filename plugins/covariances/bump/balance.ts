// VBAL: each variable is its unbalanced part, plus regressions on the unbalanced columns of earlier variables.
import { InputError } from "../../../core/index.ts";
import type { SphereLayout, SphereRoot } from "../../roots/sphere.ts";
import { type Layer, layersOf, stateSizeOf } from "./layout.ts";
import { Subgrid } from "./subgrid.ts";

/** The balance operator K, which takes unbalanced variables to whole ones. Chain it before their covariance's root. */
export interface Balance extends SphereRoot {
  /** K⁻¹, with its adjoint K⁻ᵀ. */
  readonly inverse: SphereRoot;
}

/** The regression of one variable on an earlier one, by their numbers. */
export interface Block {
  readonly target: number;
  readonly source: number;
  /** By the target's level, then the source's level, then the node. */
  readonly coefficients: Float64Array;
  /** By the target's level, then the point: 0 where it has no spread, as on land, and else 1. Absent if all is 1. */
  readonly unmasked?: Float64Array;
}

/** The nodes that hold coefficients. */
export function balanceNodes(layout: SphereLayout, radius = Infinity): Subgrid {
  return new Subgrid(layout, radius / 2);
}

export function columnLayers(layout: SphereLayout, variable: number): Layer[] {
  return layersOf(layout).filter((layer) => layer.variable === layout.variables[variable]);
}

/** @param blocks - In the order of their targets. */
export function balanceOperator(layout: SphereLayout, nodes: Subgrid, blocks: readonly Block[]): Balance {
  const points = layout.longitudes.length;
  const terms = blocks.flatMap(({ target, source, coefficients, unmasked }) => {
    const pairs = columnLayers(layout, target).flatMap((to) =>
      columnLayers(layout, source).map((from) => ({ to, from })),
    );
    if (
      coefficients.length !== pairs.length * nodes.inner ||
      (unmasked && unmasked.length !== layout.variables[target].levels * points)
    )
      throw new InputError("The balance does not fit its grid");
    return pairs.map((pair, k) => ({
      ...pair,
      atNodes: coefficients.subarray(k * nodes.inner),
      mask: unmasked?.subarray(pair.to.level * points),
    }));
  });
  const transposed = terms.map((term) => ({ ...term, to: term.from, from: term.to })).reverse();
  const atPoints = new Float64Array(points);

  /** K reads its input. Reading the output as it grows, with the other sign, is the substitution that inverts K. */
  const product =
    (order: typeof terms, sign: 1 | -1) =>
    (input: Float64Array, output: Float64Array): void => {
      output.set(input);
      for (const { to, from, atNodes, mask } of order) {
        const [source, target] = [from.of(sign > 0 ? input : output), to.of(output)];
        nodes.interpolation.apply(atNodes, atPoints);
        if (mask) for (let point = 0; point < points; point++) atPoints[point] *= mask[point];
        for (let point = 0; point < target.length; point++) target[point] += sign * atPoints[point] * source[point];
      }
    };
  const size = stateSizeOf(layout);
  const root = (sign: 1 | -1): SphereRoot => ({
    ...layout,
    controlSize: size,
    stateSize: size,
    apply: product(terms, sign),
    adjoint: product(transposed, sign),
  });
  return { ...root(1), inverse: root(-1) };
}
