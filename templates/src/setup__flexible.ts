// The flexible coupling: one model instance forecasts each member in turn.
import type { Forecast, Plugin, Setup } from "pdaf-ts";
import { fillMember, fillTruth } from "./demo.ts";
import * as filters from "./filters.ts";
import { fields } from "./grid.ts";
import { Model } from "./model.ts";
import * as observations from "./observations.ts";

const model = new Model();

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
    collectState({ fields }) {
      fields.tracer.set(model.tracer);
      fields.heat.set(model.heat);
      fields.source[0] = model.source;
    },
    distributeState({ fields }) {
      model.tracer.set(fields.tracer);
      model.heat.set(fields.heat);
      model.source = fields.source[0];
    },
    // YOURS: when the next observations come.
    nextObservation: ({ step }) => (step < 20 ? { steps: 2 } : null),
  },
};

// YOURS: move the model on by so many steps.
export function advance({ steps }: Forecast): void {
  for (let step = 0; step < steps; step++) model.step();
}
