// A set-up's `model`, as the `advance` of the flexible coupling. It holds no state of its own, so there is none to collect or distribute.
import type { RandomSource } from "../basics/random.ts";
import type { Forecast, ModelStep } from "../contracts/index.ts";
import { FlexibleCoupling } from "./flexible.ts";
import { ForecastWatch } from "./slips.ts";
import { ForecastTask, type ModelState, type Phase } from "./task.ts";
import type { Models } from "./tasks.ts";

const AT_REST: Phase = { step: 0, next: null, shares: [], from: 0, to: 0 };

function timeAt({ step: first, next, from, to }: Phase, step: number): number {
  const steps = next?.steps ?? 0;
  return step === first + steps ? to : from + ((to - from) * (step - first)) / steps;
}

/** No code of the user's drives this model, so the schedule calls its one task like a function. */
export class OwnModel {
  readonly count = 1;
  readonly #task: ForecastTask;
  readonly #coupling: FlexibleCoupling;
  readonly #watch: ForecastWatch;
  readonly #advance: (forecast: Forecast) => unknown;

  constructor(
    model: (step: ModelStep) => unknown,
    { layout, warnings }: Models,
    states: readonly ModelState[],
    draws: RandomSource,
  ) {
    const plan = { states, layout: layout.ranges, mask: layout.mask, phase: AT_REST, isOwnModel: true };
    const task = (this.#task = new ForecastTask(plan, {}, () => ({}), layout.nameOf));
    this.#coupling = new FlexibleCoupling(task, warnings.warn);
    this.#watch = new ForecastWatch(warnings.warn, model, true);
    this.#advance = ({ member, step, steps }) => {
      const { phase } = task;
      const from = step === phase.step ? phase.from : timeAt(phase, step);
      const to = timeAt(phase, step + steps);
      if (steps === 0 && to === from) return undefined;
      return model({
        step,
        member,
        state: task.stateOf(member),
        fields: task.fieldsOf(member),
        from,
        to,
        random: draws.stream("model", step, member),
      });
    };
  }

  async forecast(phase: Phase): Promise<void> {
    const task = this.#task;
    task.phase = phase;
    if (!phase.next || task.members.length === 0) return;
    await this.#coupling.forecast(this.#advance);
    this.#watch.noteMotion(task, "waiting");
  }

  abort(reason: Error): void {
    this.#task.aborted = reason;
  }
}
