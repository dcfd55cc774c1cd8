// The offline coupling: the model ran elsewhere, and this program makes one analysis of its members.
import type { Plugin, Setup } from "pdaf-ts";
import { fillMember, fillTruth } from "./demo.ts";
import * as filters from "./filters.ts";
import { fields } from "./grid.ts";
import * as observations from "./observations.ts";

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
    // YOURS: read each member's forecast. The callback may be async.
    initEnsemble: ({ member, fields }) => fillMember(fields, member),
    // YOURS: add a prePostStep that writes ensemble.members to the model's restart files at the stage "analysis".
  },
};
