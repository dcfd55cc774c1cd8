import type { Workspace } from "../linalg/workspace.ts";
import { buildIndex } from "../localization/search.ts";
import type { MethodTraits } from "../method.ts";
import { type Batch, pickKept } from "./batch.ts";
import type { StackedType } from "./observed.ts";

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
    prodRinvA: multiplies && (!byDomain || linearizes) ? callbacks.prodRinvA : undefined,
    prodRinvAL: multiplies && byDomain ? callbacks.prodRinvAL : undefined,
    likelihood,
  };
}

/** What threads need to know of a batch whose rows start at `offset`. */
export function stackType(batch: Batch, offset: number, traits: MethodTraits, workspace: Workspace): StackedType {
  const { type, kept, correlated } = batch;
  let coords;
  if (traits.localization && batch.coords) {
    const { dimensions, values } = batch.coords;
    coords = { dimensions, values: workspace.floats(kept.length * dimensions) };
    pickKept(batch, values, coords.values, dimensions);
  }
  return {
    name: type.name,
    step: batch.step,
    offset,
    count: kept.length,
    given: batch.values.length,
    laplace: type.distribution === "laplace",
    coords,
    index: coords && type.localization && buildIndex(type.localization, coords, workspace),
    correlated: correlated && {
      entries: correlated.entries,
      data: correlated.data,
      firstPartner: correlated.firstPartner,
    },
    own: ownCallbacks(batch, traits),
  };
}
