import { AssimilationError, CallbackError, type ErrorContext, InputError, messageOf } from "../platform/errors.ts";
import { firstNonFinite } from "./arrays.ts";

type Callback = (argument: ErrorContext) => unknown;

/** Whether a callback's result has to be waited for. Where a small model runs, needless waits would cost more than its steps. */
export function isAwaitable(result: unknown): result is PromiseLike<unknown> {
  return typeof (result as PromiseLike<unknown> | undefined)?.then === "function";
}

/** For each function that needs no further guard, the one that it calls. */
const originals = new WeakMap<object, unknown>();

/** For each guarded callback of an observation type, whose it is. */
const owners = new WeakMap<object, ErrorContext>();

/** The user's function in a guarded callback of an observation type, with its names. */
export function insideGuard(guarded: object): { original: object; who: ErrorContext } | undefined {
  const who = owners.get(guarded);
  return who && { original: originals.get(guarded) as object, who };
}

/** Marks the core's own callbacks, which need no guard. */
export function trusted<Owner extends object>(callbacks: Owner): Owner {
  for (const callback of Object.values(callbacks) as object[]) originals.set(callback, callback);
  return callbacks;
}

export function unguarded<Owner extends object>(callbacks: Owner): Owner {
  return Object.fromEntries(
    Object.entries(callbacks).map(([name, callback]) => [name, originals.get(callback as object)]),
  ) as Owner;
}

function guard(owner: object, callback: Callback, mayBeAsync: boolean, who: ErrorContext): Callback {
  const where = ({ step, member, domain }: ErrorContext): ErrorContext => ({ ...who, step, member, domain });
  const failure = (cause: unknown, argument: ErrorContext): CallbackError => {
    // A provider may have wrapped a callback that is guarded already.
    if (cause instanceof CallbackError && cause.context.callback === who.callback) return cause;
    const index = cause instanceof AssimilationError ? cause.context.index : undefined;
    return new CallbackError(`A callback threw: ${messageOf(cause)}`, { ...where(argument), index }, { cause });
  };
  return (argument) => {
    let result: unknown;
    try {
      result = callback.call(owner, argument);
    } catch (cause) {
      throw failure(cause, argument);
    }
    if (!(result instanceof Promise)) return result;
    if (mayBeAsync) return result.catch((cause: unknown) => Promise.reject(failure(cause, argument)));
    // The refusal below is the error to report; a later rejection would only crash the process.
    result.catch(() => undefined);
    throw new InputError("This callback runs in an inner loop, and cannot be async", where(argument));
  };
}

/** Wraps each callback, so that what it throws is reported with its name, step, member and domain. */
export function guardAll<Owner extends object>(
  owner: Owner,
  mayBeAsync: Readonly<Record<string, boolean>>,
  obsType?: string,
): Owner {
  const guarded: Record<string, Callback> = {};
  for (const name in mayBeAsync) {
    const callback = (owner as Record<string, Callback | undefined>)[name];
    if (!callback) continue;
    guarded[name] = originals.has(callback)
      ? callback
      : guard(owner, callback, mayBeAsync[name], { callback: name, obsType });
    if (guarded[name] === callback) continue;
    originals.set(guarded[name], callback);
    if (obsType !== undefined) owners.set(guarded[name], { callback: name, obsType });
  }
  return guarded as Owner;
}

/** Sets a state to NaN, so that what a callback leaves unset shows. It need not set masked elements, which take `masked`'s values, or 0. */
export function blank(state: Float64Array, mask?: Uint8Array, masked?: Float64Array): Float64Array {
  if (!mask) return state.fill(NaN);
  for (let i = 0; i < state.length; i++) state[i] = mask[i] ? NaN : masked ? masked[i] : 0;
  return state;
}

/** Checks an array that was blanked and handed to a callback to fill. */
export function requireFilled(
  values: Float64Array,
  what: string,
  context: ErrorContext,
  elements?: { readonly mask?: Uint8Array; nameOf(index: number): string },
): void {
  const index = firstNonFinite(values, elements?.mask);
  if (index < 0) return;
  const hint = Number.isNaN(values[index])
    ? `, or was never set. The callback must fill the whole length of ${values.length} in place`
    : "";
  const cause =
    context.callback === "collectState"
      ? ". If it does, the model has blown up"
      : elements
        ? ". Land needs a mask"
        : "";
  throw new InputError(
    `Element ${elements?.nameOf(index) ?? index} of ${what} is ${values[index]}, not a finite number${hint}${hint && cause}`,
    { ...context, index },
  );
}

/** Reports what a plugin's hook throws under both their names. Our own errors say where they arose already, and pass through. */
export function blaming<Args extends unknown[], Result>(
  owner: string,
  hook: string,
  work: (...args: Args) => Result,
): (...args: Args) => Result {
  const blame = (cause: unknown): never => {
    throw cause instanceof AssimilationError
      ? cause
      : new CallbackError(`${owner} failed in ${hook}: ${messageOf(cause)}`, {}, { cause });
  };
  return (...args) => {
    try {
      const result = work(...args);
      return result instanceof Promise ? (result.catch(blame) as Result) : result;
    } catch (cause) {
      return blame(cause);
    }
  };
}
