// A lane in a worker thread. Each request lets it run on to its next meeting.
import { CALLBACKS } from "../callbacks.ts";
import { guardAll } from "../guard.ts";
import { runsInThreads } from "../parallel/portable.ts";
import type { ModelRecipe } from "./crew.ts";
import { FlexibleCoupling } from "./flexible.ts";
import { FullyParallelCoupling } from "./fully-parallel.ts";
import { type Arrival, Lane, type LanePlan, type Outcome } from "./lane.ts";

let request: { resolve(arrival: Arrival): void; reject(error: unknown): void };
let wake: (outcome: Outcome) => void;

function nextArrival(): Promise<Arrival> {
  return new Promise((resolve, reject) => (request = { resolve, reject }));
}

async function runLane({ create, data }: ModelRecipe, plan: LanePlan): Promise<void> {
  const { callbacks, advance, loop } = await create(data);
  const meet = (arrival: Arrival): Promise<Outcome> =>
    new Promise((resolve) => {
      wake = resolve;
      request.resolve(arrival);
    });
  const lane = new Lane(plan, guardAll(callbacks, CALLBACKS), meet);
  if (advance) await new FlexibleCoupling(lane).run(advance);
  else await new FullyParallelCoupling(lane).run(loop as NonNullable<typeof loop>);
}

export function startLane({ recipe, plan }: { recipe: ModelRecipe; plan: LanePlan }): Promise<Arrival> {
  const arrival = nextArrival();
  runLane(recipe, plan).catch((error: unknown) => request.reject(error));
  return arrival;
}

export function resumeLane(outcome: Outcome): Promise<Arrival> {
  const arrival = nextArrival();
  wake(outcome);
  return arrival;
}

runsInThreads(import.meta.url, { startLane, resumeLane });
