import { addScaled, choice, defineExtension, dot, type Minimizer, z } from "../../core/index.ts";
import { Descent, NO_STEP } from "./line-search.ts";
import { setSum } from "./vectors.ts";

function turn(direction: Float64Array, beta: number, gradient: Float64Array): void {
  setSum(direction, beta, direction, -1, gradient);
}

/** Linear conjugate gradients, with one Hessian product a step: Hestenes and Stiefel (1952). */
export const plainCg = defineExtension({
  name: "cg",
  options: {},
  create: (): Minimizer =>
    function* (cost, point) {
      const [gradient, direction, product] = Array.from({ length: 3 }, () => new Float64Array(point.length));
      cost.evaluate(point, gradient);
      for (let previous = Infinity; ;) {
        yield gradient;
        const square = dot(gradient, gradient);
        turn(direction, square / previous, gradient);
        cost.curvature(direction, product);
        const length = square / dot(direction, product);
        if (!(length > 0 && length < Infinity)) return "the cost does not curve upwards along the search direction";
        addScaled(point, length, direction);
        addScaled(gradient, length, product);
        previous = square;
      }
    },
});

/** Nonlinear conjugate gradients: Gilbert and Nocedal (1992), SIAM J. Optim. 2. */
export const cgPlus = defineExtension({
  name: "cg-plus",
  options: {
    formula: choice({ "fletcher-reeves": [1], "polak-ribiere": [2], "positive-polak-ribiere": [3] }).default(
      "polak-ribiere",
    ),
    restartEvery: z.int().min(0).default(0),
  },
  create: ({ formula, restartEvery }): Minimizer =>
    function* (cost, point) {
      const descent = new Descent(cost, point);
      const { gradient } = descent;
      const previous = gradient.slice();
      const direction = gradient.map((value) => -value);
      for (let iteration = 1, length: number | undefined = 1; ; iteration++) {
        yield gradient;
        previous.set(gradient);
        // Conjugacy is lost quickly unless each step ends very near its line's minimum.
        length = descent.search(direction, length, 1e-3);
        if (length === undefined) return NO_STEP;
        const overlap = formula === "fletcher-reeves" ? 0 : dot(gradient, previous);
        const beta = (dot(gradient, gradient) - overlap) / dot(previous, previous);
        const restart = (formula === "positive-polak-ribiere" && beta < 0) || iteration % restartEvery === 0;
        turn(direction, restart ? 0 : beta, gradient);
        if (dot(direction, gradient) >= 0) turn(direction, 0, gradient);
      }
    },
});
