import {
  addScaled,
  type Analysis,
  AssimilationError,
  type CovarianceRoot,
  dot,
  type Iteration,
  type Minimizer,
  type ObservationErrors,
} from "../../core/index.ts";
import { incrementalCost } from "./cost.ts";
import { InnerLoop } from "./inner-loop.ts";
import { reducedCost, type WeightedColumns } from "./reduced-cost.ts";

export interface MinimizeOptions {
  readonly tolerance: number;
  readonly maxIterations: number;
  readonly outerLoops: number;
  readonly ifUnconverged: "throw" | "warn";
}

/** A few draws from B give each element's deviation well enough to measure a step by. */
function movement(root: CovarianceRoot, analysis: Analysis): (step: Float64Array) => number {
  let sizes: Float64Array | undefined;
  const imageOf = (control: Float64Array, image = new Float64Array(root.stateSize)): Float64Array => (
    root.apply(control, image),
    image
  );
  return (step) => {
    const random = analysis.random("checks of a step");
    const draw = (): Float64Array => imageOf(step.map(() => random.normal()));
    const own = (sizes ??= [draw(), draw(), draw()].reduce((most, image) =>
      most.map((size, i) => Math.max(Math.abs(size), Math.abs(image[i]))),
    ));
    const largest = imageOf(step).reduce((most, change, i) => Math.max(most, Math.abs(change) / own[i] || 0), 0);
    return Math.max(...analysis.communicator.allGather(largest, "the size of a step"));
  };
}

export function firstDepartures({ observed: { rows, stride, members, count } }: Analysis): Float64Array {
  const departures = new Float64Array(count);
  for (let row = 0; row < count; row++) departures[row] = rows[row * stride + members];
  return departures;
}

/**
 * Finds 3D-Var's control vector. Each outer loop linearizes H around the estimate so far.
 *
 * @param columns - Those of the root's terms, if all are held that way.
 */
export async function minimize(
  analysis: Analysis,
  background: Float64Array,
  root: CovarianceRoot,
  columns: readonly WeightedColumns[] | undefined,
  minimizer: Minimizer,
  options: MinimizeOptions,
): Promise<Float64Array> {
  let known: ObservationErrors | undefined;
  const errors = (): ObservationErrors => (known ??= analysis.errors());
  const control = new Float64Array(root.controlSize);
  const increment = new Float64Array(root.stateSize);
  const iterations: Iteration[] = [];
  // No result depends on these numbers beyond the tolerance, so they need no seed, as those of checks do not.
  const random = analysis.random("checks of the cost");
  const [rank, moves] = [Math.min(control.length, analysis.observed.count), movement(root, analysis)];
  let converged = true;
  const fail = (reason: string): void => {
    const message = `3D-Var did not converge: ${reason}`;
    if (options.ifUnconverged === "throw")
      throw new AssimilationError(message, { step: analysis.step }, { cause: { iterations } });
    analysis.warn(`${message} (step ${analysis.step})`);
    converged = false;
  };
  for (let outerLoop = 0; outerLoop < options.outerLoops; outerLoop++) {
    const estimate = outerLoop === 0 ? background : background.map((value, i) => value + increment[i]);
    const operator = analysis.linearize(estimate);
    const departures = outerLoop === 0 ? firstDepartures(analysis) : await analysis.departures(estimate);
    if (outerLoop > 0) addScaled(departures, 1, operator.apply(increment));
    const reduced = columns && (await reducedCost(analysis, columns, operator, departures));
    const cost = reduced ?? incrementalCost(root, operator, errors(), departures);
    // No element moves by more of its deviations than the step is long.
    const length = (step: Float64Array): number => Math.sqrt(dot(step, step));
    const loop = new InnerLoop({ cost, control, rank, random, moves: reduced ? length : moves }, minimizer, options);
    const failure = loop.run();
    for (const iteration of loop.iterations) iterations.push({ outerLoop, ...iteration });
    if (failure) {
      const fallen = (iterations[iterations.length - 1]?.gradientNorm / iterations[0]?.gradientNorm).toExponential(1);
      fail(`${failure}. The gradient fell to ${fallen} of its first size, but the tolerance is ${options.tolerance}`);
    }
    if (options.outerLoops > 1) root.apply(control, increment);
  }
  if (options.outerLoops > 1) {
    const costOf = (departures: Float64Array): number => 0.5 * dot(departures, errors().solve(departures));
    const before = costOf(firstDepartures(analysis));
    const after =
      0.5 * dot(control, control) +
      costOf(await analysis.departures(background.map((value, i) => value + increment[i])));
    if (after > before * (1 + 1e-6))
      fail(
        `its outer loops raised the cost from ${before.toPrecision(4)} to ${after.toPrecision(4)}. H is too nonlinear here`,
      );
  }
  if (iterations[0]?.gradientNorm === 0 && iterations[0].observationCost > 0)
    analysis.warn(
      `At step ${analysis.step} 3D-Var changes nothing, since its covariance has no variance in what is observed`,
    );
  analysis.reportMinimization({ converged, iterations });
  return control;
}
