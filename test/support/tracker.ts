// A body on a line, whose velocity drifts, set up with a `model`.
import { createAssimilation, gridPoint, type InjectedSetup, type ModelStep } from "pdaf-ts";
import { dice } from "./numbers.ts";
import { listener, plain } from "./problems.ts";

export const PUSH = 0.4;

export function glide({ fields: { x, v }, from, to }: ModelStep) {
  x[0] += (to - from) * v[0];
}

export function drift(step: ModelStep) {
  glide(step);
  step.fields.v[0] += PUSH * Math.sqrt(step.to - step.from) * step.random.normal();
}

/** The members start as standard normal numbers. */
export async function startTracker({ callbacks, ...changes }: Record<string, unknown> = {}) {
  const { warnings, plugin } = listener();
  const tracker = await createAssimilation({
    method: "estkf",
    members: 12,
    threads: 1,
    fields: { x: 1, v: 1 },
    observations: [{ name: "radar", operator: gridPoint([0]), stdDev: 0.5 }],
    model: drift,
    plugins: [plugin],
    ...changes,
    callbacks: {
      initEnsemble: ({ member, state }) => state.set(dice(member).vector(state.length)),
      ...(callbacks as object),
    },
  } as InjectedSetup);
  const read = async (to: number | Date, value: number) => {
    await tracker.predict({ to });
    return tracker.update({ radar: { values: [value] } });
  };
  const members = () => plain(tracker.ensemble.members);
  const all = () => [members(), tracker.smoothed.map(({ time, ensemble }) => [time, plain(ensemble.members)])];
  return { tracker, warnings, read, members, all };
}
