// A coupling for `pdaf-ts run`. Importing it starts nothing, so each thread and each rank can have its own copy.
import { type Forecast, gridDomains, type Setup } from "pdaf-ts";
import { stations } from "./stations.ts";
import { firstGuess, grid, POINTS, step, truthAt } from "./world.ts";

const model = new Float64Array(POINTS);

export const setup: Setup = {
  method: "lestkf",
  members: 20,
  stateSize: POINTS,
  observations: [stations],
  callbacks: {
    initEnsemble: ({ member, state }) => state.set(firstGuess(member)),
    distributeState: ({ state }) => model.set(state),
    collectState: ({ state }) => state.set(model),
    nextObservation: ({ step }) => (step < 12 ? { steps: 3 } : null),
    trueState: ({ step, state }) => state.set(truthAt(step)),
    ...gridDomains(grid),
  },
};

export function advance({ steps }: Forecast): void {
  for (let k = 0; k < steps; k++) step(model);
}
