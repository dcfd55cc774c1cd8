import { blaming } from "../basics/guard.ts";
import type {
  Batch,
  InverseErrors,
  MethodTraits,
  ObservedEnsemble,
  PreparedErrors,
  StackedType,
} from "../contracts/index.ts";
import { buildIndex, findSharedPlaces } from "../layout/search.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { zeros } from "../platform/zeros.ts";
import { pickKept } from "./batch.ts";

/** The callbacks of a type that a method with these traits calls while it solves. */
function ownCallbacks(
  { type: { callbacks } }: Batch,
  { localization, errors = "precision", linearizes }: MethodTraits,
): StackedType["own"] {
  const byDomain = localization === "domains";
  const likelihood = errors === "precision" ? undefined : callbacks.likelihood;
  const multiplies = errors !== "likelihood" || !likelihood;
  return {
    initDimObsL: byDomain ? callbacks.initDimObsL : undefined,
    localizeCovar: localization === "covariances" ? callbacks.localizeCovar : undefined,
    prodRinvA: linearizes || (multiplies && !byDomain) ? callbacks.prodRinvA : undefined,
    prodRinvAL: multiplies && byDomain ? callbacks.prodRinvAL : undefined,
    likelihood,
  };
}

/**
 * What threads need to know of a batch whose rows start at `offset`.
 *
 * @param others - The numbers of coordinates of the places that it may be compared with.
 */
export function stackType(
  batch: Batch,
  offset: number,
  traits: MethodTraits,
  others: readonly number[],
  workspace: Workspace,
): StackedType {
  const { type, kept } = batch;
  const { open, data, definite, isBuiltOnVariances, origin } = batch.errors as PreparedErrors;
  let coords;
  if (traits.localization && batch.coords) {
    const { dimensions, values } = batch.coords;
    coords = { dimensions, values: workspace.floats(kept.length * dimensions) };
    pickKept(batch, values, coords.values, dimensions);
  }
  const index = coords && type.localization && buildIndex(type.localization, coords, workspace, others);
  return {
    name: type.name,
    step: batch.step,
    offset,
    count: kept.length,
    given: batch.values.length,
    laplace: type.distribution === "laplace",
    coords,
    index,
    sharedPlaces: index && traits.localization === "domains" ? findSharedPlaces(index, workspace) : undefined,
    data: batch.data,
    errors: { open, data, definite, isBuiltOnVariances, origin },
    own: ownCallbacks(batch, traits),
  };
}

/** A type's R⁻¹ on this thread. */
export function openErrors(type: StackedType, workspace: Workspace, observed: ObservedEnsemble): InverseErrors {
  const { errors } = type;
  const open = (): InverseErrors => errors.open(errors.data, workspace, type, observed);
  if (!errors.origin) return open();
  const { owner, subject } = errors.origin;
  const named: <Args extends unknown[], Result>(hook: string, work: (...args: Args) => Result) => typeof work = (
    hook,
    work,
  ) => blaming(owner, `${hook} of ${subject}`, work);
  const inverse = named("open", open)();
  return {
    whiten: named("whiten", (rows) => inverse.whiten(rows)),
    block: named("block", (indices, rows) => {
      const block = inverse.block(indices, rows);
      return {
        solve: named("solve", (x) => block.solve(x)),
        colour: named("colour", (x) => block.colour(x)),
        entry: named("entry", (i, j) => block.entry(i, j)),
        firstColumn: named("firstColumn", (i) => block.firstColumn?.(i) ?? 0),
      };
    }),
  };
}

/** Rows of no more values than this are kept next to the kernels of each thread. */
export const MOST_RESIDENT = 2 ** 22;

/** The rows that are no outliers, of one type or of all. */
export function usedRows({ variances }: ObservedEnsemble, offset = 0, count = variances.length): Int32Array {
  const rows = zeros(Int32Array, count);
  let used = 0;
  for (let row = offset; row < offset + count; row++) if (variances[row] < Infinity) rows[used++] = row;
  return used === count ? rows : rows.subarray(0, used);
}
