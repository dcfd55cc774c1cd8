// A task in a worker thread. Each request lets it run on to its next meeting.
import { guardAll } from "../basics/guard.ts";
import { CALLBACKS, type ModelRecipe } from "../contracts/index.ts";
import { runsInThreads } from "../parallel/portable.ts";
import { whileWorking } from "../platform/stalls.ts";
import { FlexibleCoupling } from "./flexible.ts";
import { FullyParallelCoupling } from "./fully-parallel.ts";
import { ForecastTask, type Resumption, type TaskPlan, type TaskStatus } from "./task.ts";

let request: { resolve(status: TaskStatus): void; reject(error: unknown): void };
let wake: (resumption: Resumption) => void;

function nextStatus(): Promise<TaskStatus> {
  return whileWorking(new Promise((resolve, reject) => (request = { resolve, reject })));
}

async function runTask({ create, data }: ModelRecipe, plan: TaskPlan): Promise<void> {
  const { callbacks, advance, loop } = await create(data);
  const meet = (status: TaskStatus): Promise<Resumption> =>
    new Promise((resolve) => {
      wake = resolve;
      request.resolve(status);
    });
  const task = new ForecastTask(plan, guardAll(callbacks, CALLBACKS), meet);
  if (advance) await new FlexibleCoupling(task, (message) => console.warn(`pdaf-ts: ${message}`)).run(advance);
  else await new FullyParallelCoupling(task).run(loop as NonNullable<typeof loop>);
}

export function startTask({ recipe, plan }: { recipe: ModelRecipe; plan: TaskPlan }): Promise<TaskStatus> {
  const status = nextStatus();
  runTask(recipe, plan).catch((error: unknown) => request.reject(error));
  return status;
}

export function resumeTask(resumption: Resumption): Promise<TaskStatus> {
  const status = nextStatus();
  wake(resumption);
  return status;
}

runsInThreads(import.meta.url, { startTask, resumeTask });
