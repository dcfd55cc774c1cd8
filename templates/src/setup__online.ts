// The fully parallel coupling: each member has a model instance that runs its own time loop.
import { type ModelTask, gridDomains, type Plugin, type Setup } from "pdaf-ts";
import { demoMember, demoTruth } from "./demo.ts";
import * as filters from "./filters.ts";
import { grid, POINTS } from "./grid.ts";
import { Model } from "./model.ts";
import * as observations from "./observations.ts";

// Each thread and each rank makes only the models of its own members.
const models: Model[] = [];
const modelOf = (member: number): Model => (models[member] ??= new Model());

export const setup: Setup<"tracer", Plugin> = {
  method: { name: "lestkf", forget: 0.95 },
  members: 12,
  fields: { tracer: POINTS },
  observations: Object.values(observations),
  plugins: Object.values(filters),
  callbacks: {
    // YOURS: each member's first state.
    initEnsemble: ({ member, fields }) => fields.tracer.set(demoMember(member)),
    // YOURS: copy the model's fields to the state, and back.
    collectState: ({ member, fields }) => fields.tracer.set(modelOf(member).tracer),
    distributeState: ({ member, fields }) => modelOf(member).tracer.set(fields.tracer),
    // YOURS: when the next observations come.
    nextObservation: ({ step }) => (step < 20 ? { steps: 2 } : null),
    // YOURS: delete this unless the truth is known. It only serves to score the analysis.
    trueState: ({ step, fields }) => fields.tracer.set(demoTruth(step)),
    ...gridDomains(grid),
  },
};

// YOURS: the model's time loop. All it needs is the one call after each step.
export async function loop(task: ModelTask): Promise<void> {
  while (!task.finished) {
    modelOf(task.member).step();
    await task.assimilate();
  }
}
