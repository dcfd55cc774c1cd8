// The offline coupling: the model ran elsewhere, and this program makes one analysis of its members.
import { gridDomains, type Plugin, type Setup } from "pdaf-ts";
import { demoMember, demoTruth } from "./demo.ts";
import * as filters from "./filters.ts";
import { grid, POINTS } from "./grid.ts";
import * as observations from "./observations.ts";

export const setup: Setup<"tracer", Plugin> = {
  method: { name: "lestkf", forget: 0.95 },
  members: 12,
  fields: { tracer: POINTS },
  observations: Object.values(observations),
  plugins: Object.values(filters),
  callbacks: {
    // YOURS: read each member's forecast. The callback may be async.
    initEnsemble: ({ member, fields }) => fields.tracer.set(demoMember(member)),
    // YOURS: delete this unless the truth is known. It only serves to score the analysis.
    trueState: ({ step, fields }) => fields.tracer.set(demoTruth(step)),
    // YOURS: add a prePostStep that writes ensemble.members to the model's restart files at the stage "analysis".
    ...gridDomains(grid),
  },
};
