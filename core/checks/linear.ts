// Tests of linear operators and their adjoints, on random vectors.
import { dot } from "../basics/arrays.ts";
import type { RandomStream } from "../basics/random.ts";
import type { Check, CostFunction, CovarianceRoot } from "../contracts/index.ts";

/** Right code in double precision stays far below this; single precision inside a callback just does. */
const TOLERANCE = 1e-6;

/** Finite differences cannot do better than about the square root of the rounding error. */
const DIFFERENCE_TOLERANCE = 1e-5;

export function randomVector(length: number, random: RandomStream): Float64Array {
  return new Float64Array(length).map(() => random.normal());
}

export function isZero(vector: Float64Array): boolean {
  return vector.every((value) => value === 0);
}

function norm(vector: Float64Array): number {
  return Math.sqrt(dot(vector, vector));
}

/** |a − b| over the larger of the two. 1 if either is not finite. */
function mismatch(a: Float64Array, b: Float64Array): number {
  const difference = norm(a.map((value, i) => value - b[i]));
  return Number.isFinite(difference) ? difference / (Math.max(norm(a), norm(b)) || 1) : 1;
}

/** How far ⟨A x, y⟩ is from ⟨x, Aᵀy⟩, beside the size of the terms in those sums. */
export function adjointMismatch(x: Float64Array, image: Float64Array, y: Float64Array, preimage: Float64Array): number {
  const scale = Math.max(norm(image.map((value, i) => value * y[i])), norm(x.map((value, i) => value * preimage[i])));
  const difference = Math.abs(dot(image, y) - dot(x, preimage));
  return Number.isFinite(difference) ? difference / (scale || 1) : 1;
}

function verdict(test: Check["test"], subject: string, error: number, tolerance: number, claim: string): Check {
  const passed = error <= tolerance;
  return {
    test,
    subject,
    status: passed ? "passed" : "failed",
    error,
    detail: `${claim} ${passed ? "holds to" : "is off by"} ${error.toExponential(1)}`,
  };
}

/** The linearity of `apply`, and the dot-product test of `adjoint`. */
export function checkRoot(root: CovarianceRoot, subject: string, random: RandomStream, mayVanish = true): Check[] {
  const apply = (control: Float64Array): Float64Array => {
    // An output that is added to, where it should be overwritten, shows up against this start.
    const increment = randomVector(root.stateSize, random);
    root.apply(control.slice(), increment);
    return increment;
  };
  const [a, b, preimage] = Array.from({ length: 3 }, () => randomVector(root.controlSize, random));
  const [imageOfA, imageOfB, y] = [apply(a), apply(b), randomVector(root.stateSize, random)];
  root.adjoint(y.slice(), preimage);
  const combined = mismatch(
    apply(a.map((value, i) => 2 * value - 3 * b[i])),
    imageOfA.map((value, i) => 2 * value - 3 * imageOfB[i]),
  );
  const linearity = verdict("linearity", subject, combined, TOLERANCE, "A(2x − 3y) = 2Ax − 3Ay");
  const vanishes = !mayVanish && isZero(imageOfA);
  return [
    vanishes
      ? { ...linearity, status: "failed", detail: "It gives only zeros. It must fill its output in place" }
      : linearity,
    verdict("adjoint", subject, adjointMismatch(a, imageOfA, y, preimage), TOLERANCE, "⟨Ax, y⟩ = ⟨x, Aᵀy⟩"),
  ];
}

/** Compares a derivative with central differences, at the best of several step lengths. */
export async function checkTangent(
  at: (step: number) => Promise<Float64Array>,
  tangent: Float64Array,
  subject: string,
): Promise<Check> {
  let error = Infinity;
  for (let step = 1e-1; step > 1e-9; step /= 10) {
    const [ahead, behind] = [await at(step), await at(-step)];
    error = Math.min(
      error,
      mismatch(
        ahead.map((value, i) => (value - behind[i]) / (2 * step)),
        tangent,
      ),
    );
  }
  return verdict("tangent-linear", subject, error, DIFFERENCE_TOLERANCE, "H(x + εδ) − H(x − εδ) = 2ε H′δ");
}

/** Compares a quadratic cost's gradient with a central difference, which is exact for it. */
export function checkGradient(cost: CostFunction, size: number, random: RandomStream): Check {
  const [point, gradient, unused] = Array.from({ length: 3 }, () => randomVector(size, random));
  cost.evaluate(point, gradient);
  const length = norm(gradient) || 1;
  const at = (step: number): number =>
    cost.evaluate(
      point.map((value, i) => value + (step * gradient[i]) / length),
      unused,
    );
  const error = mismatch(Float64Array.of((at(1) - at(-1)) / 2), Float64Array.of(norm(gradient)));
  return verdict("gradient", "the cost function", error, DIFFERENCE_TOLERANCE, "J(v + g) − J(v − g) = 2 g·∇J");
}
