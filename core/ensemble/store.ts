import { firstNonFinite } from "../basics/arrays.ts";
import { blank, requireFilled } from "../basics/guard.ts";
import type { Callbacks, Ensemble, Executor, Members, Partition, RunJob } from "../contracts/index.ts";
import type { Layout } from "../layout/layout.ts";
import { SharedArrays, sharedFloats } from "../parallel/shared.ts";
import { InputError } from "../platform/errors.ts";
import { Angles } from "./angles.ts";
import { copyMembers, createEnsemble } from "./ensemble.ts";
import { Lags } from "./lags.ts";
import { allFinite, fillMoments, type Moments } from "./sweeps.ts";

const FIXED_PERTURBATIONS = "fixed-perturbations";

/** This rank's part of the ensemble, with all else of its length that lasts from cycle to cycle, and the threads that sweep it. */
export class EnsembleStore {
  readonly ensemble: Ensemble;
  /** The members in a list that is not frozen, which V8 reads several times as fast. For loops over short states. */
  readonly members: Members;
  readonly lags: Lags;
  /** Undefined if no field is circular. */
  readonly angles?: Angles;
  /** Other vectors that later cycles depend on, by name. */
  readonly kept = new Map<string, Members>();
  readonly arrays = new SharedArrays();
  /** The most threads that a job has used since this was last reset. */
  threadsUsed = 1;
  /** Set while every member is known to be finite, since each was checked as it came in. */
  checked = false;
  /** Set once the user's code has had the ensemble, and so may change it at any time. */
  exposed = false;
  /** Set if the members are not inflated linearly. */
  widen?: (ensemble: Ensemble, factor: number, step: number) => void;

  constructor(
    readonly layout: Layout,
    readonly partition: Partition,
    readonly executor: Executor,
    members: number,
    lag = 0,
  ) {
    this.ensemble = createEnsemble(members, layout, partition);
    this.members = [...this.ensemble.members];
    this.lags = new Lags(lag);
    if (layout.periods.size > 0) this.angles = new Angles(this.ensemble, layout.periods);
  }

  readonly run: RunJob = (job) =>
    this.executor.run(job).then((results) => {
      this.threadsUsed = Math.max(this.threadsUsed, results.length);
      return results;
    });

  /** Room for one state as the model has it, which the next call hands out again. */
  readonly modelBuffer = (): Float64Array => this.arrays.floats("model state", this.partition.modelSize);

  async load(callbacks: Pick<Callbacks, "initEnsemble">): Promise<void> {
    const { ensemble, layout } = this;
    for (const [member, state] of this.partition.modelRooms(ensemble.members, this.modelBuffer)) {
      await callbacks.initEnsemble({
        step: 0,
        member,
        state: blank(state, layout.mask),
        fields: ensemble.fieldsOf(state),
      });
      requireFilled(state, "the state", { callback: "initEnsemble", member }, layout);
    }
    this.checked = true;
  }

  async requireFiniteForecast(step: number): Promise<void> {
    const { members, mask } = this.ensemble;
    if (!mask && (await allFinite(this.run, members))) return;
    members.forEach((state, member) => {
      const index = firstNonFinite(state, mask);
      if (index < 0) return;
      const problem = `Element ${this.layout.nameOf(this.partition.modelOffset + index)} of the forecast is ${state[index]}`;
      throw new InputError(`${problem}, not a finite number`, { step, member, index });
    });
  }

  /** Vectors that checkpoints hold. They start as zeros. */
  keep(name: string, count: number): Members {
    const vectors = this.kept.get(name) ?? Array.from({ length: count }, () => sharedFloats(this.partition.size));
    this.kept.set(name, vectors);
    return vectors;
  }

  /** The ensemble's moments now, in arrays that the next call overwrites. */
  moments(): Promise<Moments> {
    const { members, stateSize } = this.ensemble;
    const [mean, variance] = [this.arrays.floats("mean", stateSize), this.arrays.floats("variance", stateSize)];
    return fillMoments(this.run, members, { mean, variance });
  }

  /** The members of the ensemble, and of each earlier one that is smoothed. */
  allMembers(): Members {
    return [this.ensemble, ...this.lags.smoothed.map((past) => past.ensemble)].flatMap(({ members }) => members);
  }

  /** Runs an update that can fail midway. All members are copied first, and put back when it does. */
  async withUndo(update: () => Promise<void>): Promise<void> {
    const states = this.allMembers();
    const copies = states.map((state, k) => this.arrays.floats(`undo/${k}`, state.length));
    copyMembers(copies, states);
    await update().catch((error: unknown) => {
      copyMembers(states, copies);
      throw error;
    });
  }

  /** Notes the perturbations that a method with a fixed covariance returns to after each analysis. */
  async notePerturbations(): Promise<void> {
    const [{ members }, { mean }] = [this.ensemble, await this.moments()];
    this.keep(FIXED_PERTURBATIONS, members.length).forEach((perturbation, member) => {
      for (let i = 0; i < mean.length; i++) perturbation[i] = members[member][i] - mean[i];
    });
  }

  async restorePerturbations(): Promise<void> {
    const [{ members }, { mean }] = [this.ensemble, await this.moments()];
    this.keep(FIXED_PERTURBATIONS, members.length).forEach((perturbation, member) => {
      for (let i = 0; i < mean.length; i++) members[member][i] = mean[i] + perturbation[i];
    });
  }
}
