import { addScaled, type CovarianceRoot, InputError } from "../../core/index.ts";

export function isRoot(value: unknown): value is CovarianceRoot {
  const { controlSize, stateSize, apply, adjoint } = (value ?? {}) as Record<string, unknown>;
  return (
    [controlSize, stateSize].every(Number.isInteger) &&
    Number(controlSize) > 0 &&
    Number(stateSize) >= 0 &&
    typeof apply === "function" &&
    typeof adjoint === "function"
  );
}

export const ROOT_SHAPE = "a covariance's root, with controlSize, stateSize, apply and adjoint";

export function requireRoots(roots: readonly CovarianceRoot[]): void {
  if (roots.length === 0 || !roots.every(isRoot)) throw new InputError(`Expected ${ROOT_SHAPE}`);
}

/** V = V₁ V₂ …, written as in the formula: the last one acts on the control vector first. */
export function chainRoots(...roots: readonly CovarianceRoot[]): CovarianceRoot {
  requireRoots(roots);
  return roots.reduce((outer, inner) => {
    if (outer.controlSize !== inner.stateSize) {
      throw new InputError(
        `A root that takes ${outer.controlSize} values cannot be chained with one that gives ${inner.stateSize}`,
      );
    }
    const between = new Float64Array(inner.stateSize);
    return {
      controlSize: inner.controlSize,
      stateSize: outer.stateSize,
      apply(control, increment) {
        inner.apply(control, between);
        outer.apply(between, increment);
      },
      adjoint(increment, control) {
        outer.adjoint(increment, between);
        inner.adjoint(between, control);
      },
    };
  });
}

/** B = Σ weight · V Vᵀ. The control vectors of the terms stand one after the other. */
export function sumRoots(
  ...terms: readonly { readonly weight: number; readonly root: CovarianceRoot }[]
): CovarianceRoot {
  requireRoots(terms.map(({ root }) => root));
  const { stateSize } = terms[0].root;
  let controlSize = 0;
  const parts = terms.map(({ weight, root }, k) => {
    if (!(weight >= 0 && weight < Infinity))
      throw new InputError(`Term ${k} has the weight ${weight}, but needs one of 0 or more`);
    if (root.stateSize !== stateSize)
      throw new InputError(`Term ${k} is for a state of ${root.stateSize} elements, but the first is for ${stateSize}`);
    return { root, scale: Math.sqrt(weight), start: controlSize, end: (controlSize += root.controlSize) };
  });
  const share = new Float64Array(stateSize);
  return {
    controlSize,
    stateSize,
    apply(control, increment) {
      increment.fill(0);
      for (const { root, scale, start, end } of parts) {
        root.apply(control.subarray(start, end), share);
        addScaled(increment, scale, share);
      }
    },
    adjoint(increment, control) {
      for (const { root, scale, start, end } of parts) {
        root.adjoint(increment, control.subarray(start, end));
        for (let i = start; i < end; i++) control[i] *= scale;
      }
    },
  };
}
