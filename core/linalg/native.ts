// Lets the kernels hand their large products to the system's BLAS, for as long as some work runs.
import { type Blas, loadBlas } from "../platform/blas.ts";
import { hooks, kernels } from "./kernels.ts";

const loaded = new Map<true | string, Blas>();

/** Loads it on this thread, or refuses. */
export function requireBlas(choice: true | string): Blas {
  const blas = loaded.get(choice) ?? loadBlas(choice, kernels.memory.buffer);
  loaded.set(choice, blas);
  return blas;
}

/** The work must be synchronous, since other assimilations share this thread's kernels. */
export function withBlas<Result>(choice: boolean | string | undefined, work: () => Result): Result {
  if (!choice) return work();
  hooks.product = requireBlas(choice).product;
  kernels.useBlas(1);
  try {
    return work();
  } finally {
    kernels.useBlas(0);
  }
}
