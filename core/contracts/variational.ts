// The interfaces that 3D-Var is composed from.
import type { Extension } from "./injection.ts";

/** A square root V of a covariance B = V Vᵀ, known only through products. Both methods overwrite their second argument. */
export interface CovarianceRoot {
  /** The number of columns of V. */
  readonly controlSize: number;
  /** The number of rows of V. */
  readonly stateSize: number;
  /** increment = V · control */
  apply(control: Float64Array, increment: Float64Array): void;
  /** control = Vᵀ · increment */
  adjoint(increment: Float64Array, control: Float64Array): void;
}

/** A convex quadratic cost. */
export interface CostFunction {
  /** Returns the cost at a point, and fills its gradient. */
  evaluate(point: Float64Array, gradient: Float64Array): number;
  /** Fills the product of the Hessian with a direction. */
  curvature(direction: Float64Array, product: Float64Array): void;
}

/**
 * Steps from `point` towards the minimum, in place. It yields the gradient at the start and after each step, and is
 * dropped once that is small enough. It returns only if it can make no more progress, with the reason.
 */
export type Minimizer = (cost: CostFunction, point: Float64Array) => Generator<Float64Array, string, void>;

/** A named minimizer, as a plugin lists it. */
export type MinimizerDefinition = Extension<Minimizer>;
