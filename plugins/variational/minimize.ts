import {
  addScaled,
  type Analysis,
  type CostFunction,
  type CovarianceRoot,
  dot,
  type Minimizer,
} from "../../core/index.ts";
import { AssimilationError, type Iteration } from "../../core/toolbox.ts";
import { incrementalCost } from "./cost.ts";

export interface MinimizeOptions {
  readonly tolerance: number;
  readonly maxIterations: number;
  readonly outerLoops: number;
  readonly ifUnconverged: "throw" | "warn";
}

/**
 * One precise observation can make the first gradient so large that the others go unnoticed beside it. So the gradient,
 * which bounds the control vector's error, must also fall to this share of that vector, at the default tolerance.
 */
const LARGEST_ERROR = 1e-4;

/** Notes the cost and gradient at the first point. Those at any other point then give the cost there, as it is quadratic. */
class CostLog implements CostFunction {
  readonly #cost: CostFunction;
  #first?: { point: Float64Array; gradient: Float64Array; value: number };

  constructor(cost: CostFunction) {
    this.#cost = cost;
  }

  evaluate(point: Float64Array, gradient: Float64Array): number {
    const value = this.#cost.evaluate(point, gradient);
    this.#first ??= { point: point.slice(), gradient: gradient.slice(), value };
    return value;
  }

  curvature(direction: Float64Array, product: Float64Array): void {
    this.#cost.curvature(direction, product);
  }

  valueAt(point: Float64Array, gradient: Float64Array): number {
    const first = this.#first;
    if (!first) return this.evaluate(point, gradient.slice());
    let change = 0;
    for (let i = 0; i < point.length; i++)
      change += 0.5 * (point[i] - first.point[i]) * (gradient[i] + first.gradient[i]);
    return first.value + change;
  }
}

/** Runs one inner loop, and appends its iterations. Returns why it did not converge, if it did not. */
function innerLoop(
  minimizer: Minimizer,
  cost: CostFunction,
  control: Float64Array,
  outerLoop: number,
  iterations: Iteration[],
  options: MinimizeOptions,
): string | undefined {
  const log = new CostLog(cost);
  const steps = minimizer(log, control);
  for (let iteration = 0; ; iteration++) {
    const { done, value } = steps.next();
    if (done) return value;
    const gradientNorm = Math.sqrt(dot(value, value));
    const backgroundCost = 0.5 * dot(control, control);
    if (!Number.isFinite(gradientNorm + backgroundCost))
      throw new AssimilationError("The gradient of 3D-Var's cost is not finite");
    iterations.push({
      outerLoop,
      iteration,
      backgroundCost,
      observationCost: Math.max(0, log.valueAt(control, value) - backgroundCost),
      gradientNorm,
    });
    const errorBound = Math.max(1, options.tolerance / 1e-8) * LARGEST_ERROR * Math.sqrt(2 * backgroundCost);
    if (gradientNorm <= Math.min(options.tolerance * iterations[0].gradientNorm, errorBound)) return undefined;
    if (iteration === options.maxIterations) return `it reached maxIterations, ${iteration}`;
  }
}

export function firstDepartures({ observed: { rows, stride, members, count } }: Analysis): Float64Array {
  return new Float64Array(count).map((_, row) => rows[row * stride + members]);
}

/** Finds 3D-Var's increment to the background. Each outer loop linearizes H around the estimate so far. */
export async function minimize(
  analysis: Analysis,
  background: Float64Array,
  root: CovarianceRoot,
  minimizer: Minimizer,
  options: MinimizeOptions,
): Promise<Float64Array> {
  const errors = analysis.errors();
  const control = new Float64Array(root.controlSize);
  const increment = new Float64Array(root.stateSize);
  const iterations: Iteration[] = [];
  let converged = true;
  const fail = (reason: string): void => {
    const message = `3D-Var did not converge: ${reason}`;
    if (options.ifUnconverged === "throw")
      throw new AssimilationError(message, { step: analysis.step }, { cause: { iterations } });
    analysis.warn(`${message} (step ${analysis.step})`);
    converged = false;
  };
  for (let outerLoop = 0; outerLoop < options.outerLoops; outerLoop++) {
    const estimate = background.map((value, i) => value + increment[i]);
    const operator = analysis.linearize(estimate);
    const departures = outerLoop === 0 ? firstDepartures(analysis) : await analysis.departures(estimate);
    if (outerLoop > 0) addScaled(departures, 1, operator.apply(increment));
    const failure = innerLoop(
      minimizer,
      incrementalCost(root, operator, errors, departures),
      control,
      outerLoop,
      iterations,
      options,
    );
    if (failure) {
      const fallen = (iterations[iterations.length - 1]?.gradientNorm / iterations[0]?.gradientNorm).toExponential(1);
      fail(`${failure}. The gradient fell to ${fallen} of its first size, but the tolerance is ${options.tolerance}`);
    }
    root.apply(control, increment);
  }
  if (options.outerLoops > 1) {
    const costOf = (departures: Float64Array): number => 0.5 * dot(departures, errors.solve(departures));
    const before = costOf(firstDepartures(analysis));
    const after =
      0.5 * dot(control, control) +
      costOf(await analysis.departures(background.map((value, i) => value + increment[i])));
    if (after > before * (1 + 1e-6))
      fail(
        `its outer loops raised the cost from ${before.toPrecision(4)} to ${after.toPrecision(4)}. H is too nonlinear here`,
      );
  }
  analysis.reportMinimization({ converged, iterations });
  return increment;
}
