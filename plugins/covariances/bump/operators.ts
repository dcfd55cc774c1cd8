// What the instances of BUMP can do together. Each acts on its own variables.
import { type CovarianceRoot, InputError, InvalidOption } from "../../../core/index.ts";
import { chainRoots } from "../../roots/compose.ts";
import { diagonalRoot } from "../../roots/matrix-roots.ts";
import type { SphereLayout, SphereRoot } from "../../roots/sphere.ts";
import { namesBlock } from "./aliases.ts";
import { Instance, type Surroundings } from "./instance.ts";
import { type BumpKeys, instancesOf, notices } from "./keys.ts";
import { stateSizeOf } from "./layout.ts";
import { requireSameLayout } from "./store.ts";
import { COMMON } from "./strategy.ts";

export async function openInstances(keys: BumpKeys, surroundings: Surroundings): Promise<Instance[]> {
  const all = instancesOf(keys);
  notices(all).forEach((notice) => surroundings.warn(notice));
  const instances: Instance[] = [];
  for (const own of all) instances.push(await new Instance(own, surroundings).open());
  const names = joinLayouts(instances.map(({ layout }) => layout)).variables.map(({ name }) => name);
  const twice = names.find((name, k) => names.indexOf(name) < k);
  if (twice !== undefined) throw new InvalidOption(["grids"], `${twice} is in two of them. Give each its variables`);
  for (const key of new Set(all.flatMap(({ io_keys = [] }) => io_keys)))
    if (![COMMON, ...names].some((name) => namesBlock(key, name)))
      surroundings.warn(`io_keys: ${key} names none of the variables ${names.join(", ")}`);
  return instances;
}

export function joinLayouts(layouts: readonly SphereLayout[]): SphereLayout {
  const { longitudes, latitudes } = layouts[0];
  for (const layout of layouts)
    requireSameLayout("An operator in grids", { ...layout, variables: [] }, { longitudes, latitudes, variables: [] });
  return { longitudes, latitudes, variables: layouts.flatMap(({ variables }) => variables) };
}

function blockDiagonal(roots: readonly CovarianceRoot[]): CovarianceRoot {
  let [controlSize, stateSize] = [0, 0];
  const parts = roots.map((root) => ({
    root,
    columns: [controlSize, (controlSize += root.controlSize)],
    rows: [stateSize, (stateSize += root.stateSize)],
  }));
  return {
    controlSize,
    stateSize,
    apply: (control, increment) =>
      parts.forEach(({ root, columns, rows }) => root.apply(control.subarray(...columns), increment.subarray(...rows))),
    adjoint: (increment, control) =>
      parts.forEach(({ root, columns, rows }) =>
        root.adjoint(increment.subarray(...rows), control.subarray(...columns)),
      ),
  };
}

/** V = wind · K · Σ · U, of those that each instance has. */
export function covarianceOf(instances: readonly Instance[]): SphereRoot {
  const roots = instances.map(({ wind, balance, stdDev, nicas }) => {
    const factors = [wind, balance, stdDev && diagonalRoot(stdDev), nicas].filter((factor) => factor !== undefined);
    if (factors.length === 0) throw new InvalidOption(["new_hdiag"], "radii alone make no covariance. Add new_nicas");
    return chainRoots(...factors);
  });
  return { ...joinLayouts(instances.map(({ wind, layout }) => wind ?? layout)), ...blockDiagonal(roots) };
}

/** Undefined if the instance lacks the operator. */
type Operation = (instance: Instance, x: Float64Array) => Float64Array | undefined;

function times(root: CovarianceRoot | undefined, x: Float64Array): Float64Array | undefined {
  const y = root && new Float64Array(root.stateSize);
  if (y) root.apply(x, y);
  return y;
}

function adjointTimes(root: CovarianceRoot | undefined, y: Float64Array): Float64Array | undefined {
  const x = root && new Float64Array(root.controlSize);
  if (x) root.adjoint(y, x);
  return x;
}

/** V Vᵀ x */
export function covarianceTimes(root: CovarianceRoot, x: Float64Array): Float64Array {
  return times(root, adjointTimes(root, x) as Float64Array) as Float64Array;
}

function divide(value: number, stdDev: number): number {
  if (stdDev === 0 && value !== 0)
    throw new InputError(`inverseMultiplyStdDev cannot divide ${value} by a standard deviation of 0`);
  return value === 0 ? 0 : value / stdDev;
}

export const OPERATIONS = {
  multiplyVbal: ({ balance }, x) => times(balance, x),
  inverseMultiplyVbal: ({ balance }, x) => times(balance?.inverse, x),
  multiplyVbalAd: ({ balance }, x) => adjointTimes(balance, x),
  inverseMultiplyAd: ({ balance }, x) => adjointTimes(balance?.inverse, x),
  multiplyStdDev: ({ stdDev }, x) => stdDev?.map((value, i) => value * x[i]),
  inverseMultiplyStdDev: ({ stdDev }, x) => stdDev?.map((value, i) => divide(x[i], value)),
  multiplyNicas: ({ nicas }, x) => nicas && covarianceTimes(nicas, x),
  multiplyPsiChiToUV: ({ wind }, x) => times(wind, x),
} satisfies Record<string, Operation>;

/** In place, on a state in the instances' joined layout. */
export function operate(instances: readonly Instance[], name: keyof typeof OPERATIONS, state: Float64Array): void {
  let [start, applied] = [0, false];
  for (const instance of instances) {
    const part = state.subarray(start, (start += stateSizeOf(instance.layout)));
    const result = OPERATIONS[name](instance, part);
    if (result) part.set(result);
    applied ||= result !== undefined;
  }
  if (!applied) throw new InvalidOption(["bump operators"], `${name} needs an operator that is neither new nor loaded`);
}
