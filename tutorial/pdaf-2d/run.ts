// PDAF's two-dimensional tutorial, offline and online.
import { join } from "node:path";
import {
  type AnalysisResult,
  type Callbacks,
  createAssimilation,
  type Ensemble,
  ensembleMean,
  gridDomains,
  type ObsType,
  type Setup,
} from "pdaf-ts";
import { writeField } from "./files.ts";
import { LAST_STEP } from "./inputs.ts";
import type { Plane } from "./model.ts";

/** What both runs are given. */
export interface Experiment {
  readonly options: Pick<
    Setup,
    "method" | "threads" | "seed" | "iau" | "inflation" | "observeFirst" | "obsTypes" | "diagnostics" | "communicator"
  >;
  readonly plane: Plane;
  /** Callbacks that only look on. */
  readonly watchers: Pick<Callbacks, "prePostStep" | "trueState">;
  /** The first state of each member: one field, or two. */
  readonly members: readonly Float64Array[];
  readonly observations: readonly ObsType[];
  /** The folder for the results. */
  readonly out: string;
}

const twoDigits = (count: number): string => String(count).padStart(2, "0");

/** Writes each member and their mean. A second field goes to files with a B in their names. */
async function writeEnsemble(
  { out, options, plane }: Experiment,
  suffix: string,
  { members, gather }: Ensemble,
): Promise<void> {
  const write = async (part: Float64Array, nameOf: (letter: string) => string): Promise<void> => {
    // Under MPI, every rank brings its part, and the first writes the whole.
    const state = gather(part);
    if (options.communicator?.rank) return;
    for (const [layer, letter] of ["", "B"].slice(0, state.length / plane.points).entries())
      await writeField(
        join(out, `${nameOf(letter)}_${suffix}.txt`),
        state.subarray(layer * plane.points, (layer + 1) * plane.points),
        plane,
      );
  };
  for (const [member, part] of members.entries())
    await write(part, (letter) => `ens${letter}_${twoDigits(member + 1)}`);
  await write(ensembleMean(members), (letter) => `state${letter}`);
}

function setupFor(
  { options, plane, members, observations, watchers }: Experiment,
  callbacks: Partial<Callbacks>,
): Setup {
  return {
    ...options,
    members: members.length,
    stateSize: members[0].length,
    observations,
    callbacks: {
      initEnsemble: ({ member, state }) => state.set(members[member]),
      ...gridDomains(plane.grid),
      ...watchers,
      ...callbacks,
    },
  };
}

export async function runOffline(experiment: Experiment): Promise<AnalysisResult[]> {
  const assimilation = await createAssimilation(setupFor(experiment, {}));
  const result = await assimilation.analyze();
  await writeEnsemble(experiment, "ana", assimilation.ensemble);
  return [result];
}

/** Fully parallel, as in PDAF: each member has its own model, which calls `assimilate()` after every step. */
export async function runOnline(experiment: Experiment, interval: number): Promise<AnalysisResult[]> {
  const models = experiment.members.map(({ length }) => new Float64Array(length));
  const assimilation = await createAssimilation(
    setupFor(experiment, {
      collectState: ({ member, state }) => state.set(models[member]),
      distributeState: ({ member, state }) => models[member].set(state),
      nextObservation: ({ step }) => (step + interval <= LAST_STEP ? { steps: interval } : null),
      async prePostStep(call) {
        const { step, stage, ensemble } = call;
        await experiment.watchers.prePostStep?.(call);
        if (stage !== "initial")
          await writeEnsemble(experiment, `step${twoDigits(step)}_${stage.slice(0, 3)}`, ensemble);
      },
    }),
  );
  return assimilation.runParallel(async (task) => {
    while (task.step < LAST_STEP) {
      experiment.plane.step(models[task.member]);
      await task.assimilate();
    }
  });
}
