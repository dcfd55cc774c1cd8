// The fully parallel coupling: each member has a model instance that runs its own time loop.
import type { ModelTask, Plugin, Setup } from "pdaf-ts";
import { fillMember, fillTruth } from "./demo.ts";
import * as filters from "./filters.ts";
import { fields } from "./grid.ts";
import { Model } from "./model.ts";
import * as observations from "./observations.ts";

// Each thread and each rank makes only the models of its own members.
const models: Model[] = [];
const modelOf = (member: number): Model => (models[member] ??= new Model());

export const setup: Setup<keyof typeof fields, Plugin> = {
  method: { name: "lestkf", forget: 0.95 },
  // A parameter sees every observation, so its spread would soon be gone.
  inflation: { fields: { source: { minSpread: 0.002 } } },
  members: 12,
  fields,
  observations: Object.values(observations),
  plugins: Object.values(filters),
  // YOURS: delete this and trueState once the observations are real. Together they replace all values by made-up ones.
  syntheticObservations: true,
  callbacks: {
    trueState: ({ step, fields }) => fillTruth(fields, step),
    // YOURS: each member's first state.
    initEnsemble: ({ member, fields }) => fillMember(fields, member),
    // YOURS: copy the model's fields to the state, and back.
    collectState({ member, fields }) {
      const model = modelOf(member);
      fields.tracer.set(model.tracer);
      fields.heat.set(model.heat);
      fields.source[0] = model.source;
    },
    distributeState({ member, fields }) {
      const model = modelOf(member);
      model.tracer.set(fields.tracer);
      model.heat.set(fields.heat);
      model.source = fields.source[0];
    },
    // YOURS: when the next observations come.
    nextObservation: ({ step }) => (step < 20 ? { steps: 2 } : null),
  },
};

// YOURS: the model's time loop. All it needs is the one call after each step.
export async function loop(task: ModelTask): Promise<void> {
  while (!task.finished) {
    modelOf(task.member).step();
    await task.assimilate();
  }
}
