import { firstNonFinite } from "./arrays.ts";
import { AssimilationError, CallbackError, type ErrorContext, InputError, messageOf } from "./errors.ts";

type Callback = (argument: ErrorContext) => unknown;

/** Whether a callback's result has to be waited for. Where a small model runs, needless waits would cost more than its steps. */
export function isAwaitable(result: unknown): result is PromiseLike<unknown> {
  return typeof (result as PromiseLike<unknown> | undefined)?.then === "function";
}

function guard(owner: object, callback: Callback, mayBeAsync: boolean, who: ErrorContext): Callback {
  const where = ({ step, member, domain }: ErrorContext): ErrorContext => ({ ...who, step, member, domain });
  const failure = (cause: unknown, argument: ErrorContext): CallbackError => {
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
    if (callback) guarded[name] = guard(owner, callback, mayBeAsync[name], { callback: name, obsType });
  }
  return guarded as Owner;
}

/** Checks an array that was set to NaN and handed to a callback to fill. */
export function requireFilled(values: Float64Array, what: string, context: ErrorContext): void {
  const index = firstNonFinite(values);
  if (index < 0) return;
  const hint = Number.isNaN(values[index])
    ? `, or was never set. The callback must fill the whole length of ${values.length} in place`
    : "";
  const cause = context.callback === "collectState" ? ". If it does, the model has blown up" : "";
  throw new InputError(`Element ${index} of ${what} is ${values[index]}, not a finite number${hint}${hint && cause}`, {
    ...context,
    index,
  });
}
