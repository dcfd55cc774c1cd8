import { firstNonFinite } from "../basics/arrays.ts";
import { randomSource } from "../basics/random.ts";
import type { CovarianceRoot } from "../contracts/index.ts";
import { AssimilationError, CallbackError, type ErrorContext, InputError, messageOf } from "../platform/errors.ts";
import { adjointMismatch, isZero, randomVector } from "./linear.ts";

const TOLERANCE = 1e-3;
const TESTS = 3;

const copyOf = (vector: Float64Array): Float64Array => vector.slice();

/**
 * Runs the dot-product test on the vectors that a minimization makes anyway, since a wrong adjoint would give a wrong minimum.
 *
 * @param mayVanish - Whether the operator may rightly be zero, as a derivative may.
 * @param wholes - For each side whose vectors are shared among ranks, what joins their parts.
 */
export function watchAdjoint(
  root: CovarianceRoot,
  subject: string,
  context: ErrorContext,
  mayVanish: boolean,
  wholes: Partial<Record<"control" | "state", (part: Float64Array) => Float64Array>> = {},
): CovarianceRoot {
  const { control: wholeControl = copyOf, state: wholeState = copyOf } = wholes;
  const refusal = (problem: string, index?: number): InputError =>
    new InputError(`The pair ${subject} ${problem}`, { ...context, index });
  const call = (name: "apply" | "adjoint", input: Float64Array, output: Float64Array): Float64Array => {
    let result: unknown;
    try {
      result = root[name](input, output);
    } catch (cause) {
      if (cause instanceof AssimilationError) throw cause;
      throw new CallbackError(`The pair ${subject} threw: ${messageOf(cause)}`, context, { cause });
    }
    if (result instanceof Promise) {
      result.catch(() => undefined);
      throw refusal("runs in an inner loop, and cannot be async");
    }
    const index = firstNonFinite(output);
    if (index >= 0) throw refusal(`gave ${output[index]} at index ${index}, or left it unset`, index);
    return output;
  };
  /** An adjoint that gives zeros ends the minimization at x = 0, where the test would pass. */
  const probe = (): { x: Float64Array; image: Float64Array } => {
    const x = randomVector(root.controlSize, randomSource(0).stream("checks"));
    const image = wholeState(call("apply", x.slice(), new Float64Array(root.stateSize)));
    if (!mayVanish && isZero(image)) throw refusal("gives only zeros. Each must fill its output in place");
    return { x: wholeControl(x), image };
  };
  let last: { x: Float64Array; image: Float64Array } | undefined;
  let testsLeft = TESTS;
  return {
    controlSize: root.controlSize,
    stateSize: root.stateSize,
    apply(x, image) {
      call("apply", x, image);
      last = testsLeft > 0 ? { x: wholeControl(x), image: wholeState(image) } : undefined;
    },
    adjoint(input, output) {
      call("adjoint", input, output);
      if (!last) return;
      const [y, preimage] = [wholeState(input), wholeControl(output)];
      testsLeft--;
      const { x, image } = isZero(preimage) && !isZero(y) ? probe() : last;
      const error = adjointMismatch(x, image, y, preimage);
      if (error > TOLERANCE)
        throw refusal(`fails the adjoint test: ⟨Ax, y⟩ and ⟨x, Aᵀy⟩ differ by ${error.toExponential(1)} of their size`);
    },
  };
}
