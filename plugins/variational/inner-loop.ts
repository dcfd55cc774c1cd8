// One minimization of 3D-Var's quadratic cost. Its Hessian is at least I, so the gradient's norm bounds the control vector's error.
import {
  addScaled,
  AssimilationError,
  type CostFunction,
  dot,
  type Iteration,
  type Minimizer,
  type RandomStream,
} from "../../core/index.ts";
import type { IncrementalCost } from "./cost.ts";
import { Preconditioner, quadratic } from "./preconditioner.ts";

/**
 * One precise observation can make the first gradient so large that the others go unnoticed beside it. So the gradient
 * must also fall to this share of the control vector, at the default tolerance.
 */
const LARGEST_ERROR = 1e-4;

/** Beyond this condition number, no minimizer gets there without a preconditioner. */
const STEEP = 1e6;

/** A problem with no more unknowns or observations than this is cheap to precondition. */
const SMALL = 500;

/** What one round of refinement can take off the gradient, before the rounding of its start shows. */
const ROUND = 1e-9;
const MOST_ROUNDS = 8;

export interface InnerProblem {
  readonly cost: IncrementalCost;
  /** The start, which becomes the minimum. */
  readonly control: Float64Array;
  /** The lesser of the numbers of unknowns and of observations. */
  readonly rank: number;
  readonly random: RandomStream;
  /** How far a step of the control vector moves the state, in the background's deviations. */
  readonly moves: (step: Float64Array) => number;
}

const norm = (vector: Float64Array): number => Math.sqrt(dot(vector, vector));

/** (to − from) · (the sum of the gradients there) */
function rise(from: Float64Array, before: Float64Array, to: Float64Array, after: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < to.length; i++) sum += (to[i] - from[i]) * (after[i] + before[i]);
  return sum;
}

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
    return first.value + 0.5 * rise(first.point, first.gradient, point, gradient);
  }
}

export class InnerLoop {
  readonly iterations: Omit<Iteration, "outerLoop">[] = [];

  constructor(
    readonly problem: InnerProblem,
    readonly minimizer: Minimizer,
    readonly options: { readonly tolerance: number; readonly maxIterations: number },
  ) {}

  /** Returns why it did not converge, if it did not. */
  run(): string | undefined {
    const { cost, control, rank, random } = this.problem;
    const { tolerance, maxIterations } = this.options;
    const preconditioner = new Preconditioner(cost, control.length, random);
    if (preconditioner.steepness < STEEP) {
      const share = Math.max(1, tolerance / 1e-8) * LARGEST_ERROR;
      const goal = (first: number): number => Math.min(tolerance * first, share * norm(control));
      // In exact arithmetic, `rank` iterations would do.
      const failure = this.#descend(cost, control, goal, Math.min(maxIterations, 4 * rank + 50));
      const isClose = (this.iterations.at(-1)?.gradientNorm ?? 0) <= 100 * tolerance * norm(control);
      if (this.iterations.length > (failure ? maxIterations : maxIterations / 2)) return failure;
      if (!failure && (isClose || rank > SMALL)) return undefined;
    }
    preconditioner.build();
    return this.#refine(preconditioner);
  }

  /** Minimizes over u in v + P u, again and again from the true gradient, until the state stays where it is. */
  #refine(preconditioner: Preconditioner): string | undefined {
    const { cost, control, moves } = this.problem;
    const { tolerance, maxIterations } = this.options;
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const [start, u, gradient] = [
        control.slice(),
        new Float64Array(control.length),
        new Float64Array(control.length),
      ];
      // If rounding decides the minimum, it must show as movement.
      const value = cost.evaluate(start, gradient, 1 + round / 7);
      const place = (): void => {
        control.set(start);
        addScaled(control, 1, preconditioner.apply(u.slice()));
      };
      const goal = (first: number): number => Math.max(ROUND * first, tolerance * norm(control));
      const model = quadratic(preconditioner, 0, preconditioner.apply(gradient, true));
      const failure = this.#descend(model, u, goal, maxIterations, { value, place });
      if (failure) return failure;
      const isFlat = (this.iterations.at(-1)?.gradientNorm ?? 0) <= tolerance * norm(control);
      if (isFlat && moves(preconditioner.apply(u)) <= 100 * Math.max(tolerance, 1e-10) * Math.max(1, norm(control)))
        return undefined;
    }
    return "rounding errors keep moving the state. Observations that contradict each other need larger errors";
  }

  /**
   * Runs the minimizer until the gradient's norm is under `goal`, which is given the first one.
   *
   * @param shifted - If the point is not the control vector: what the cost lacks, and what updates that vector.
   */
  #descend(
    cost: CostFunction,
    point: Float64Array,
    goal: (first: number) => number,
    most: number,
    shifted?: { value: number; place(): void },
  ): string | undefined {
    const { iterations, problem } = this;
    const log = new CostLog(cost);
    const steps = this.minimizer(log, point);
    for (let first: number | undefined; ;) {
      const { done, value: gradient } = steps.next();
      if (done) return gradient;
      shifted?.place();
      const [gradientNorm, backgroundCost] = [norm(gradient), 0.5 * dot(problem.control, problem.control)];
      if (!Number.isFinite(gradientNorm + backgroundCost))
        throw new AssimilationError("The gradient of 3D-Var's cost is not finite");
      // A new start is the point that was reached last.
      if (first === undefined) iterations.pop();
      const observationCost = Math.max(0, log.valueAt(point, gradient) + (shifted?.value ?? 0) - backgroundCost);
      iterations.push({ iteration: iterations.length, backgroundCost, observationCost, gradientNorm });
      if (gradientNorm <= goal((first ??= gradientNorm))) return undefined;
      if (iterations.length > most) return `it reached maxIterations, ${most}`;
    }
  }
}
