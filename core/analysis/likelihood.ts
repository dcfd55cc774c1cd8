// Each function adds one type's term to every member's log-likelihood. Member j's residual is d − Y_j.
import { show } from "../basics/arrays.ts";
import type { ErrorRows, ObservedEnsemble, StackedType } from "../contracts/index.ts";
import { kernels } from "../linalg/kernels.ts";
import type { Panel } from "../linalg/workspace.ts";
import { InputError } from "../platform/errors.ts";
import { zeros } from "../platform/zeros.ts";

/** −½ |δ − S_j|², over `count` whitened rows. */
export function addGaussian(
  { address, rowBytes }: Panel,
  firstRow: number,
  count: number,
  sums: Float64Array,
  work: Panel,
): void {
  const members = sums.length;
  const { address: squares, data } = work.resize(1, members);
  kernels.sumSquaredResiduals(squares, address + firstRow * rowBytes, rowBytes, count, members);
  for (let j = 0; j < members; j++) sums[j] -= 0.5 * data[j];
}

/** −Σ |R⁻¹ (d − Y_j)|, which is PDAF's form, from the product R⁻¹ [Y | d]. */
export function addLaplace(product: Panel, sums: Float64Array): void {
  const members = sums.length;
  for (let i = 0; i < product.rows; i++) {
    for (let j = 0; j < members; j++) sums[j] -= Math.abs(product.get(i, members) - product.get(i, j));
  }
}

export function addOwn(
  observed: ObservedEnsemble,
  type: StackedType,
  { domain, used, from, size }: ErrorRows,
  sums: Float64Array,
): void {
  const { rows, stride, members, sources } = observed;
  const { step, data } = type;
  const chosen = used.indices.subarray(from, from + size);
  const indices = chosen.map((row) => sources[row]);
  const weights = used.weights.slice(from, from + size);
  const context = { callback: "likelihood", obsType: type.name, step, domain };
  for (let member = 0; member < members; member++) {
    const residuals = zeros(Float64Array, size);
    for (let k = 0; k < size; k++)
      residuals[k] = rows[chosen[k] * stride + members] - rows[chosen[k] * stride + member];
    const answer = type.own.likelihood?.({ step, member, domain, indices, weights, residuals, data });
    const log = typeof answer === "number" ? Math.log(answer) : answer?.log;
    if (typeof log !== "number" || !(log < Infinity)) {
      throw new InputError(`Expected a finite likelihood of 0 or more, or { log }, but got ${show(answer)}`, {
        ...context,
        member,
      });
    }
    sums[member] += log;
  }
  if (sums.some(Number.isFinite)) return;
  throw new InputError("Every member's likelihood is 0. If it underflows, return { log } instead", context);
}
