// H(state) for one type.
import { show } from "../arrays.ts";
import type { Fields } from "../ensemble/ensemble.ts";
import { type ErrorContext, InputError } from "../errors.ts";
import type { Batch } from "./batch.ts";

/** A state to observe, as the model has it. */
export interface Subject {
  readonly step: number;
  /** Undefined if the state is no member. */
  readonly member?: number;
  readonly state: Float64Array;
  fieldsOf(state: Float64Array): Fields;
}

function contextOf({ type }: Batch, { step, member }: Subject): ErrorContext {
  return { callback: type.callbacks.obsOp && "obsOp", obsType: type.name, step, member };
}

function requireObserved(batch: Batch, subject: Subject, observed: Float64Array): void {
  const { kept } = batch;
  for (let row = 0; row < kept.length; row++) {
    const index = kept[row];
    if (Number.isFinite(observed[index])) continue;
    throw new InputError(
      `The observed value ${index} is ${show(observed[index])} or was never set; it must be a finite number`,
      { ...contextOf(batch, subject), index },
    );
  }
}

function applyOwn(batch: Batch, subject: Subject, observed: Float64Array): unknown {
  const { type, operator, precomputed } = batch;
  const { step, member, state, fieldsOf } = subject;
  if (type.callbacks.obsOp)
    return type.callbacks.obsOp({
      step,
      member,
      state,
      fields: fieldsOf(state),
      observed: observed.fill(NaN),
      operator,
    });
  if (!precomputed) return batch.given > 0 && operator.apply(state, observed);
  if (member === undefined) {
    throw new InputError(
      "Precomputed values serve only for the members, but another state has to be observed",
      contextOf(batch, subject),
    );
  }
  for (let i = 0; i < observed.length; i++)
    observed[i] = typeof precomputed[member][i] === "number" ? precomputed[member][i] : NaN;
  return undefined;
}

async function applyShared(
  { own, spread }: NonNullable<Batch["sharing"]>,
  subject: Subject,
  observed: Float64Array,
): Promise<void> {
  const share = new Float64Array(own?.given ?? 0);
  if (own) await applyOperator(own, subject, share);
  spread(share, observed);
}

/** Fills `observed` with a checked value for each observation in use. Returns a promise only if it has to wait. */
export function applyOperator(batch: Batch, subject: Subject, observed: Float64Array): Promise<void> | undefined {
  if (batch.sharing) return applyShared(batch.sharing, subject, observed);
  const pending = applyOwn(batch, subject, observed);
  if (pending instanceof Promise) return pending.then(() => requireObserved(batch, subject, observed));
  requireObserved(batch, subject, observed);
  return undefined;
}
