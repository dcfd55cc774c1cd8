import { type ActiveObsType, INNER_CALLBACKS } from "../contracts/index.ts";
import { addressOf } from "../parallel/portable.ts";
import { InputError } from "../platform/errors.ts";
import { isMainScript } from "../platform/threads.ts";

/** The modules that threads import to get those of the types' callbacks that `runsInThreads` has marked. */
export function threadModulesOf(types: readonly ActiveObsType[]): string[] {
  return types.flatMap(({ name, callbacks }) =>
    INNER_CALLBACKS.flatMap((callback) => {
      const module = callbacks[callback] && addressOf(callbacks[callback])?.threadModule;
      if (!module || !isMainScript(module)) return module ?? [];
      throw new InputError(
        "Each thread would run your whole script to get this callback. Move it, with its runsInThreads, to a module of its own",
        { callback, obsType: name },
      );
    }),
  );
}
