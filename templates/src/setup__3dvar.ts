// 3D-Var: one state, and a fixed covariance in place of an ensemble.
import { type Forecast, diffusionRoot, type Plugin, type Setup } from "pdaf-ts";
import { demoMember, demoTruth } from "./demo.ts";
import * as filters from "./filters.ts";
import { grid, POINTS } from "./grid.ts";
import { Model } from "./model.ts";
import * as observations from "./observations.ts";

const model = new Model();

// YOURS: the size and the reach of the forecast's errors.
const covariance = diffusionRoot(grid, { stdDev: 0.3, length: 4 });

export const setup: Setup<"tracer", Plugin> = {
  method: { name: "3dvar", covariance },
  members: 1,
  fields: { tracer: POINTS },
  observations: Object.values(observations),
  plugins: Object.values(filters),
  callbacks: {
    // YOURS: the first state.
    initEnsemble: ({ member, fields }) => fields.tracer.set(demoMember(member)),
    // YOURS: copy the model's fields to the state, and back.
    collectState: ({ fields }) => fields.tracer.set(model.tracer),
    distributeState: ({ fields }) => model.tracer.set(fields.tracer),
    // YOURS: when the next observations come.
    nextObservation: ({ step }) => (step < 20 ? { steps: 2 } : null),
    // YOURS: delete this unless the truth is known. It only serves to score the analysis.
    trueState: ({ step, fields }) => fields.tracer.set(demoTruth(step)),
  },
};

// YOURS: move the model on by so many steps.
export function advance({ steps }: Forecast): void {
  for (let step = 0; step < steps; step++) model.step();
}
