// Steps on long vectors, each in one pass. Two reads come before their writes, which keeps the processor busy.

/** target = a·x + b·y. The target may be either of them. */
export function setSum(target: Float64Array, a: number, x: Float64Array, b = 0, y = x): void {
  let i = 0;
  for (const end = target.length - 1; i < end; i = (i + 2) | 0) {
    const first = a * x[i] + b * y[i];
    const second = a * x[(i + 1) | 0] + b * y[(i + 1) | 0];
    target[i] = first;
    target[(i + 1) | 0] = second;
  }
  if (i < target.length) target[i] = a * x[i] + b * y[i];
}

/** target = keep · (target + factor·x). Returns its new product with `next`. */
export function addAndDot(target: Float64Array, factor: number, x: Float64Array, next: Float64Array, keep = 1): number {
  let even = 0;
  let odd = 0;
  let i = 0;
  for (const end = target.length - 1; i < end; i = (i + 2) | 0) {
    const first = keep * (target[i] + factor * x[i]);
    const second = keep * (target[(i + 1) | 0] + factor * x[(i + 1) | 0]);
    even += first * next[i];
    odd += second * next[(i + 1) | 0];
    target[i] = first;
    target[(i + 1) | 0] = second;
  }
  if (i < target.length) even += next[i] * (target[i] = keep * (target[i] + factor * x[i]));
  return even + odd;
}
