import { defineExtension, dot, type Minimizer, z } from "../../core/index.ts";
import { Descent, NO_STEP } from "./line-search.ts";
import { addAndDot, setSum } from "./vectors.ts";

/** One step s, the change y in the gradient over it, and s·y. */
interface Correction {
  readonly step: Float64Array;
  readonly change: Float64Array;
  readonly curvature: number;
}

/** The two-loop recursion: multiplies a vector by the estimate of the inverse Hessian. The newest correction comes first. */
function precondition(vector: Float64Array, history: readonly Correction[]): void {
  if (history.length === 0) return;
  const scale = history[0].curvature / dot(history[0].change, history[0].change);
  // Each update also gives the product that the next one needs.
  let product = dot(history[0].step, vector);
  const shares = history.map(({ change, curvature }, k) => {
    const share = product / curvature;
    const isLast = k === history.length - 1;
    product = addAndDot(vector, -share, change, isLast ? change : history[k + 1].step, isLast ? scale : 1);
    return share;
  });
  for (let k = history.length - 1; k >= 0; k--) {
    const { step, curvature } = history[k];
    product = addAndDot(vector, shares[k] - product / curvature, step, history[k - 1]?.change ?? step);
  }
}

/** Limited-memory BFGS: Nocedal and Wright (2006), Numerical Optimization, algorithms 7.4 and 7.5. */
export const lbfgs = defineExtension({
  name: "lbfgs",
  options: { corrections: z.int().min(1).default(5) },
  create: ({ corrections }): Minimizer =>
    function* (cost, point) {
      const descent = new Descent(cost, point);
      const { gradient } = descent;
      const history: Correction[] = [];
      for (;;) {
        yield gradient;
        const oldest = history.length > corrections ? history.pop() : undefined;
        const { step, change } = oldest ?? { step: gradient.slice(), change: gradient.slice() };
        setSum(step, -1, gradient);
        change.set(step);
        precondition(step, history);
        const length = descent.search(step, 1, 0.9);
        if (length === undefined) return NO_STEP;
        if (length !== 1) setSum(step, length, step);
        history.unshift({ step, change, curvature: addAndDot(change, 1, gradient, step) });
      }
    },
});
