import {
  addScaled,
  type CostFunction,
  type CovarianceRoot,
  dot,
  type LinearizedOperator,
  type ObservationErrors,
} from "../../core/index.ts";

export interface IncrementalCost extends CostFunction {
  /** @param jitter - Scales the adjoint's input and back, which changes nothing but the rounding. */
  evaluate(control: Float64Array, gradient: Float64Array, jitter?: number): number;
}

/** J(v) = ½ vᵀv + ½ (H V v − d)ᵀ R⁻¹ (H V v − d): Courtier, Thépaut and Hollingsworth (1994), Q. J. R. Meteorol. Soc. 120. */
export function incrementalCost(
  root: CovarianceRoot,
  operator: LinearizedOperator,
  errors: ObservationErrors,
  departures: Float64Array,
): IncrementalCost {
  const increment = new Float64Array(root.stateSize);
  const evaluate = (control: Float64Array, gradient: Float64Array, target?: Float64Array, jitter = 1): number => {
    root.apply(control, increment); // δx = V v
    const misfit = operator.apply(increment);
    if (target) addScaled(misfit, -1, target); // r = H δx − d
    const weighted = errors.solve(misfit); // R⁻¹ r
    operator.adjoint(jitter === 1 ? weighted : weighted.map((value) => jitter * value), increment);
    root.adjoint(increment, gradient);
    for (let i = 0; jitter !== 1 && i < gradient.length; i++) gradient[i] /= jitter;
    addScaled(gradient, 1, control); // ∇J = v + Vᵀ Hᵀ R⁻¹ r
    return 0.5 * (dot(control, control) + dot(misfit, weighted));
  };
  return {
    evaluate: (control, gradient, jitter) => evaluate(control, gradient, departures, jitter),
    curvature: (direction, product) => void evaluate(direction, product),
  };
}
