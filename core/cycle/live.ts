// Checks of what `predict` and `update` are given. They come before anything changes.
import { isArrayLike, show } from "../basics/arrays.ts";
import type { Phase } from "../forecast/task.ts";
import type { GivenObservations } from "../observations/reader.ts";
import { requireAgreement } from "../parallel/communicator.ts";
import { InputError, OptionError } from "../platform/errors.ts";
import type { Clock } from "./clock.ts";
import type { CheckedSetup } from "./requirements.ts";

export function requireLive({ options }: CheckedSetup, caller: string): void {
  if (options.iau)
    throw new OptionError(`iau spreads the increment over model steps, which ${caller}() lacks. Use run()`);
}

/** Only `update` can give observations to a type that has no `initDimObs`. */
export function requireOwnObservations({ types }: CheckedSetup, caller: string): void {
  const live = types.find(({ constants }) => constants);
  if (live)
    throw new OptionError(`${caller}() needs each type's initDimObs. Without it, use update()`, { obsType: live.name });
}

/** Each prediction is one step. */
export function phaseFor(
  when: { to: number | Date },
  clock: Clock,
  { communicator }: CheckedSetup,
  caller: string,
): Phase {
  if (when?.to === undefined || Object.keys(when).length > 1)
    throw new InputError(`${caller}() takes { to }, with a number or a Date, but got ${JSON.stringify(when)}`);
  const phase = clock.phaseTo({ steps: 1, time: when.to });
  requireAgreement(communicator, phase.to, "the time to predict");
  return phase;
}

export function checkUpdate(given: GivenObservations, { typeNames }: CheckedSetup): void {
  const isPlain =
    typeof given === "object" &&
    given !== null &&
    !isArrayLike(given) &&
    !(given instanceof Map || given instanceof Promise);
  if (!isPlain)
    throw new InputError(
      `update() takes the observations by type, as in { ${typeNames[0] ?? "gauge"}: { values } }, but got ${show(given)}`,
    );
  for (const name in given)
    if (!typeNames.includes(name))
      throw new InputError(
        `update() got the unknown observation type "${name}". Valid types: ${typeNames.join(", ") || "none"}`,
      );
}
