import { kernels } from "./kernels.ts";

/** λ^(−1/2) ≈ Σ weights[k] / (λ + shifts[k]). The number of terms is a multiple of four. */
export interface InverseRootRule {
  readonly shifts: Float64Array;
  readonly weights: Float64Array;
}

/** Of Rule in assembly/quadrature.ts, which the shifts follow. */
const RECORD_BYTES = 16;

/** By the number of terms. */
const rules: InverseRootRule[] = [];

/** The kernels' rule for every λ in [1, range]. */
export function inverseRootRule(range: number): InverseRootRule {
  const address = kernels.ruleFor(range) >>> 0;
  const terms = kernels.termsOf(address);
  return (rules[terms] ??= {
    shifts: new Float64Array(kernels.memory.buffer, address + RECORD_BYTES, terms),
    weights: new Float64Array(kernels.memory.buffer, address + RECORD_BYTES + 8 * terms, terms),
  });
}
