// A change of variables that takes the steepest directions out of 3D-Var's cost.
import { addScaled, type CostFunction, dot, type RandomStream } from "../../core/index.ts";

/** The directions may take this many values, and this many multiplications to find. */
const [MOST_VALUES, MOST_WORK] = [2 ** 27, 2e10];

/**
 * P, with I ≼ Pᵀ A P for the Hessian A. For any ξ and y = (A − I) ξ, the matrix I + y yᵀ / ξᵀy lies between I and A,
 * so each factor of P is the inverse root of one such. A random ξ makes y point along the steepest directions.
 */
export class Preconditioner implements Pick<CostFunction, "curvature"> {
  readonly #cost: CostFunction;
  readonly #random: RandomStream;
  readonly #factors: { readonly direction: Float64Array; readonly shrink: number }[] = [];
  #next: { direction: Float64Array; excess: number };

  constructor(cost: CostFunction, size: number, random: RandomStream) {
    [this.#cost, this.#random] = [cost, random];
    this.#next = this.#probe(size);
  }

  /** About the condition number that is left. */
  get steepness(): number {
    return 1 + this.#next.excess;
  }

  #probe(size: number): { direction: Float64Array; excess: number } {
    const [probe, y] = [new Float64Array(size).map(() => this.#random.normal()), new Float64Array(size)];
    this.curvature(probe, y);
    addScaled(y, -1, probe);
    const length = Math.sqrt(dot(y, y));
    for (let i = 0; i < size; i++) y[i] /= length;
    return { direction: y, excess: length / dot(probe, y) || 0 };
  }

  /** Adds factors, until a further one would cost more than the iterations that it saves. */
  build(): void {
    const { length: size } = this.#next.direction;
    const most = Math.min(MOST_VALUES / size, Math.sqrt(MOST_WORK / size));
    for (let count = 0; count < most && this.steepness > 4 + (count / 8) ** 2; count++) {
      this.#factors.push({ direction: this.#next.direction, shrink: 1 / Math.sqrt(this.steepness) });
      this.#next = this.#probe(size);
    }
  }

  /** x ← P x, or Pᵀ x */
  apply(x: Float64Array, transposed = false): Float64Array {
    for (const { direction, shrink } of transposed ? this.#factors : this.#factors.toReversed())
      addScaled(x, (shrink - 1) * dot(direction, x), direction);
    return x;
  }

  /** Pᵀ A P · direction */
  curvature(direction: Float64Array, product: Float64Array): void {
    this.#cost.curvature(this.apply(direction.slice()), product);
    this.apply(product, true);
  }
}

/**
 * A quadratic from its Hessian, and its value and gradient at 0. It goes from each point to the next, so that its
 * rounding errors shrink with the steps. Those of the cost itself stay, and stop a line search long before the minimum.
 */
export function quadratic(
  hessian: Pick<CostFunction, "curvature">,
  value: number,
  gradient: Float64Array,
): CostFunction {
  const [last, step, change] = Array.from({ length: 3 }, () => new Float64Array(gradient.length));
  return {
    curvature: (direction, product) => hessian.curvature(direction, product),
    evaluate(point, target) {
      for (let i = 0; i < step.length; i++) step[i] = point[i] - last[i];
      last.set(point);
      if (step.some(Boolean)) {
        hessian.curvature(step, change);
        value += dot(step, gradient) + 0.5 * dot(step, change);
        addScaled(gradient, 1, change);
      }
      target.set(gradient);
      return value;
    },
  };
}
