import { randomSource } from "../../core/basics/random.ts";
import { type Check, checkRoot, type CovarianceRoot } from "../../core/index.ts";

/** Tests that a covariance's `apply` is linear, and that its `adjoint` is the transpose of it. */
export function checkCovariance(root: CovarianceRoot): Check[] {
  return checkRoot(root, "the covariance's apply and adjoint", randomSource(0).stream("checks"), false);
}
