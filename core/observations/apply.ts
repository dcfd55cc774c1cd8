// H(state) for one type.
import { show } from "../basics/arrays.ts";
import type { Batch, Fields } from "../contracts/index.ts";
import { type ErrorContext, InputError } from "../platform/errors.ts";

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

/** A copy of a state this short costs less than the call that gets it. */
const SHORT_STATE = 4096;

/** For each type with an `obsOp`: room for the copy that it gets, and whether it has been seen to write there. */
const copies = new WeakMap<object, { state: Float64Array; fields: Fields; writes: boolean }>();

/** An `obsOp` may work in place. A long state is copied only for one member of each analysis, unless that shows a change. */
function callObsOp({ type, operator }: Batch, subject: Subject, observed: Float64Array): unknown {
  const { step, member, state, fieldsOf } = subject;
  const { obsOp } = type.callbacks;
  let copy = copies.get(type);
  observed.fill(NaN);
  if (state.length > SHORT_STATE && copy?.writes === false && member)
    return obsOp?.({ step, member, state, fields: fieldsOf(state), observed, operator });
  if (!copy) {
    const room = new Float64Array(state.length);
    copies.set(type, (copy = { state: room, fields: fieldsOf(room), writes: false }));
  }
  copy.state.set(state);
  const pending = obsOp?.({ step, member, state: copy.state, fields: copy.fields, observed, operator });
  if (state.length <= SHORT_STATE || copy.writes) return pending;
  const compare = (): void => {
    for (let i = 0; i < state.length && !copy.writes; i++)
      if (state[i] !== copy.state[i]) copy.writes = !Object.is(state[i], copy.state[i]);
  };
  return pending instanceof Promise ? pending.then(compare) : compare();
}

function applyOwn(batch: Batch, subject: Subject, observed: Float64Array): unknown {
  const { type, operator, precomputed } = batch;
  const { member, state } = subject;
  if (type.callbacks.obsOp) return callObsOp(batch, subject, observed);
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
