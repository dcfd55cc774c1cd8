// Slips in a coupling that leave every state finite, and so would give a wrong answer in silence.
import type { FieldRange } from "../contracts/index.ts";
import { InputError } from "../platform/errors.ts";
import { differ, type ForecastTask, type TaskStatus } from "./task.ts";

/** A model may start at rest, so it gets this many forecasts to move. */
const PATIENCE = 3;

/** An empty function is how a user says that the state is meant to stay. */
function isEmpty(advance: unknown): boolean {
  return /^[^{=]*(=>|(?=\{))(\{\}|undefined|void0)$/.test(String(advance).replace(/\/\/.*|\/\*[^]*?\*\/|\s/g, ""));
}

export class ForecastWatch {
  readonly #warn: (message: string) => void;
  readonly #isOwnModel: boolean;
  #forecastsAtRest: number;

  /** @param advance - Absent if the user's own loop drives the model. */
  constructor(warn: (message: string) => void, advance?: unknown, isOwnModel = false) {
    this.#isOwnModel = isOwnModel;
    this.#warn = warn;
    this.#forecastsAtRest = isEmpty(advance) ? -Infinity : 0;
  }

  /** Finds a model step whose result or promise was dropped. */
  noteMotion(task: ForecastTask, status: TaskStatus): void {
    if (task.moved) return;
    if (status === "waiting" && task.phase.next?.steps) this.#forecastsAtRest++;
    if (this.#forecastsAtRest < (typeof status === "object" ? 1 : PATIENCE)) return;
    this.#forecastsAtRest = -Infinity;
    this.#warn(
      `The forecasts leave every member unchanged. A model step must change in place ${this.#isOwnModel ? "the state that it is given" : "what collectState reads"}: ` +
        "a state that it returns is not used, and its promise must be returned or awaited. " +
        `If the state is meant to stay, give ${this.#isOwnModel ? "the set-up's model as" : "run()"} an empty function`,
    );
  }
}

/**
 * Finds one model instance behind several members' loops. Returns the test to make after the first forecast. It costs
 * more callbacks only if that forecast has made a field the same in two members.
 */
export function watchSharing(task: ForecastTask): (() => Promise<void>) | undefined {
  if (task.members.length < 2) return undefined;
  const pair = task.members.slice(0, 2);
  const starts = pair.map((member) => task.stateOf(member).slice());
  const differIn = ({ offset, size }: FieldRange, [a, b]: readonly Float64Array[]): boolean =>
    differ(a.subarray(offset, offset + size), b.subarray(offset, offset + size));
  return async () => {
    const forecasts = pair.map((member) => task.stateOf(member));
    const merged = task.ranges.filter(([, range]) => differIn(range, starts) && !differIn(range, forecasts));
    if (merged.length === 0) return;
    const trial = task.aside(pair.map((member, k) => ({ member, state: starts[k].slice() })));
    await trial.distribute(pair[0], 0);
    await trial.collect(pair[0], 0);
    const alone = trial.stateOf(pair[0]).slice();
    await trial.distribute(pair[1], 0);
    await trial.collect(pair[0], 0);
    const [shared] = merged.find(([, range]) => differIn(range, [alone, trial.stateOf(pair[0])])) ?? [];
    if (shared === undefined) return;
    throw new InputError(
      `Members ${pair.join(" and ")} share one model: giving one its ${shared} changes the other's. ` +
        "In the fully parallel coupling each member needs its own instance, which the callbacks choose by member. With one instance, use run()",
      { callback: "distributeState" },
    );
  };
}
