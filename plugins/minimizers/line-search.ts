import { type CostFunction, dot } from "../../core/index.ts";
import { setSum } from "./vectors.ts";

const SUFFICIENT_DECREASE = 1e-4;
const MOST_TRIALS = 40;

/** Near the minimum, changes in the cost drown in its rounding error. Its slope stays informative (Hager and Zhang 2005). */
const COST_NOISE = 1e-11;

/** A point, with the cost and its gradient there. Searches move it. */
export class Descent {
  readonly gradient: Float64Array;
  readonly #cost: CostFunction;
  readonly #point: Float64Array;
  readonly #start: Float64Array;
  #value: number;

  constructor(cost: CostFunction, point: Float64Array) {
    this.#cost = cost;
    this.#point = point;
    this.#start = point.slice();
    this.gradient = new Float64Array(point.length);
    this.#value = cost.evaluate(point, this.gradient);
  }

  /**
   * Moves along a direction to a point that meets the strong Wolfe conditions, and returns the step's length.
   * If there is none it stays, and returns undefined.
   *
   * @param flatness - The slope there must be under this share of the first one.
   */
  search(direction: Float64Array, firstStep: number, flatness: number): number | undefined {
    const value = this.#value;
    const slope = dot(this.gradient, direction);
    if (!(slope < 0)) return undefined;
    this.#start.set(this.#point);
    let [low, lowSlope, high] = [0, slope, Infinity];
    for (let trial = 0, step = firstStep; trial < MOST_TRIALS; trial++) {
      const newSlope = this.#moveTo(step, direction);
      const decreased = this.#value <= value + SUFFICIENT_DECREASE * step * slope + COST_NOISE * Math.abs(value);
      if (decreased && Math.abs(newSlope) <= -flatness * slope) return step;
      // The secant through two slopes finds a quadratic's minimum at once; bisection keeps it from stalling elsewhere.
      const secant = low + ((step - low) * lowSlope) / (lowSlope - newSlope);
      if (decreased && newSlope < 0) [low, lowSlope] = [step, newSlope];
      else high = step;
      const trusted = trial % 3 < 2 && secant > low && secant < high;
      step = trusted ? secant : high < Infinity ? (low + high) / 2 : 4 * step;
    }
    this.#moveTo(0, direction);
    return undefined;
  }

  #moveTo(step: number, direction: Float64Array): number {
    setSum(this.#point, 1, this.#start, step, direction);
    this.#value = this.#cost.evaluate(this.#point, this.gradient);
    return dot(this.gradient, direction);
  }
}

export const NO_STEP = "the line search found no step that lowers the cost";
