// Couples the model. Run it with: npx pdaf-ts run tutorial/shallow-water/setup.ts
import { type Forecast, observe, type Setup } from "pdaf-ts";
import { grids, ShallowWater, wet } from "./model.ts";
import { copy, firstGuess, readDrifters, readGauges, truthAt } from "./world.ts";

const model = new ShallowWater();
const [h, u, v] = (["h", "u", "v"] as const).map((name) => ({ grid: grids[name], mask: wet[name] }));
const localization = { cutoff: 200e3 };

export const setup: Setup<"h" | "u" | "v" | "drag"> = {
  method: { name: "lestkf", forget: 0.98 },
  members: 32,
  fields: { h, u, v, drag: 1 },
  bounds: { drag: { lower: 0 } },
  inflation: { fields: { drag: { minSpread: 0.03 } } },
  syntheticObservations: true,
  observations: [
    { name: "gauges", localization, initDimObs: () => ({ ...readGauges(), operator: observe("h") }) },
    { name: "east", localization, initDimObs: ({ step }) => ({ ...readDrifters(step), operator: observe("u") }) },
    { name: "north", localization, initDimObs: ({ step }) => ({ ...readDrifters(step), operator: observe("v") }) },
  ],
  callbacks: {
    initEnsemble: ({ member, fields }) => copy(firstGuess(member), fields),
    collectState: ({ fields }) => copy(model, fields),
    distributeState: ({ fields }) => copy(fields, model),
    nextObservation: ({ step }) => (step < 360 ? { steps: 18 } : null),
    trueState: ({ step, fields }) => copy(truthAt(step), fields),
  },
};

export const advance = ({ step, steps }: Forecast): unknown => model.run(step, steps);
