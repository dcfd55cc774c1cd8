import { createAssimilation, defineObsType, ensembleMean, ensembleSpread, type MethodOptions } from "pdaf-ts";
import { draw } from "./support/picture.ts";
import { indexOf, lattice, noise } from "./support/world.ts";
import { fieldOf } from "./pdaf-2d/model.ts";

/** The steady plume of a source at (6, 9), in a wind along x. */
function plume([strength, diffusion]: ArrayLike<number> & Iterable<number>): Float64Array {
  return fieldOf((x, y) => {
    const variance = 2 * diffusion * (x - 6);
    return x > 6 ? (strength * Math.exp(-((y - 9) ** 2) / (2 * variance))) / Math.sqrt(variance) : 0;
  });
}

const truth = plume([6, 0.15]);
const places = lattice(6, 2, 3).map(indexOf);
const random = noise("plume");
const values = places.map((index) => truth[index] + 0.05 * random.normal());

const sensors = defineObsType({
  name: "sensors",
  initDimObs: () => ({ values, stdDev: 0.05 }),
  obsOp({ state, observed }) {
    const field = plume(state);
    observed.set(places.map((index) => field[index]));
  },
});

async function estimate(title: string, method: MethodOptions): Promise<Float64Array> {
  const assimilation = await createAssimilation({
    method,
    members: 100,
    fields: { strength: 1, diffusion: 1 },
    bounds: { strength: { lower: 0 }, diffusion: { lower: 0 } },
    observations: [sensors],
    callbacks: {
      initEnsemble({ member, state }) {
        const guess = noise("parameters", member);
        state.set([3 * Math.exp(0.6 * guess.normal()), 0.6 * Math.exp(0.8 * guess.normal())]);
      },
    },
  });
  await assimilation.analyze();
  const [mean, spread] = [ensembleMean, ensembleSpread].map((statistic) => statistic(assimilation.ensemble.members));
  const shown = (k: number): string => `${mean[k].toFixed(3)} ± ${spread[k].toFixed(3)}`;
  console.log(`${title}: strength ${shown(0)}, diffusion ${shown(1)}`);
  return plume(mean);
}

draw("15-parameters", {
  truth,
  "first guess": await estimate("first guess", { name: "none" }),
  "one update": await estimate("one update", { name: "esmda", iterations: 1 }),
  "eight updates": await estimate("eight updates", {
    name: "esmda",
    errorFactors: [2000, 500, 125, 40, 16, 8, 4, 1.8975],
  }),
});
