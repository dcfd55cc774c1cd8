// Covariances on several ranks. Each rank holds the whole control vector and minimizes alike, but has only its part of the increment.
import { type Analysis, type CovarianceRoot, InputError, InvalidOption } from "../../core/index.ts";
import { columnsOf, withColumns } from "../roots/columns.ts";

/** Whether the ranks' covariances take the same control vector, or each a piece of its own. */
export type Control = "shared" | "split";

/** For a root of the whole state, which every rank applies. */
function wholeRoot(root: CovarianceRoot, { ensemble }: Analysis): CovarianceRoot {
  const { offset, stateSize } = ensemble;
  const whole = new Float64Array(root.stateSize);
  const part: CovarianceRoot = {
    controlSize: root.controlSize,
    stateSize,
    apply(control, increment) {
      const result = root.apply(control, whole);
      increment.set(whole.subarray(offset, offset + stateSize));
      return result;
    },
    adjoint: (increment, control) => root.adjoint(ensemble.gather(increment), control),
  };
  const vectors = columnsOf(root)?.vectors.map((vector) => vector.subarray(offset, offset + stateSize));
  return withColumns(part, vectors && { ...columnsOf(root), vectors });
}

/** For a root with the rows of this rank's part. The adjoint adds up what each rank's rows give. */
export function rootOfPart(
  root: CovarianceRoot,
  { communicator }: Analysis,
  kind: Control | undefined,
): CovarianceRoot {
  if (communicator.size === 1) return root;
  if (!kind) {
    const meaning = `"shared" if all ranks' covariances take the same control vector, or "split" if each has its own`;
    throw new InvalidOption(["method", "control"], `a covariance of a subdomain needs it: ${meaning}`);
  }
  const sizes = communicator.allGather(root.controlSize, "the control vector's length");
  if (kind === "shared" && sizes.some((size) => size !== sizes[0]))
    throw new InputError(`A shared control vector has one length, but the ranks give ${sizes.join(", ")}`);
  const total = (some: number[]): number => some.reduce((sum, size) => sum + size, 0);
  const start = kind === "split" ? total(sizes.slice(0, communicator.rank)) : 0;
  const own = (control: Float64Array): Float64Array => control.subarray(start, start + root.controlSize);
  const joined: CovarianceRoot = {
    controlSize: kind === "split" ? total(sizes) : root.controlSize,
    stateSize: root.stateSize,
    apply: (control, increment) => root.apply(own(control), increment),
    adjoint(increment, control) {
      const result = root.adjoint(increment, own(control.fill(0)));
      control.set(communicator.sum(control, "the gradient"));
      return result;
    },
  };
  // The ranks must take the same way.
  const areWritten = communicator.allGather(columnsOf(root) !== undefined, "the covariance's form").every(Boolean);
  return withColumns(joined, kind === "shared" && areWritten ? columnsOf(root) : undefined);
}

/** For a static covariance, which may be of the whole state or of a subdomain. */
export function staticRoot(root: CovarianceRoot, analysis: Analysis, kind: Control | undefined): CovarianceRoot {
  const { ensemble, subdomains, communicator, step } = analysis;
  if (root.stateSize === ensemble.wholeSize) return communicator.size > 1 ? wholeRoot(root, analysis) : root;
  if (subdomains && root.stateSize === ensemble.stateSize) return rootOfPart(root, analysis, kind);
  const wanted = subdomains ? `${ensemble.stateSize} or ${ensemble.wholeSize}` : ensemble.wholeSize;
  throw new InputError(`The covariance is for a state of length ${root.stateSize}, not ${wanted}`, { step });
}
