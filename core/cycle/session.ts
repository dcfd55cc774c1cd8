import type { MemberState } from "../callbacks.ts";
import type { AnalysisResult } from "../diagnostics/result.ts";
import { createEnsemble, type Ensemble } from "../ensemble/ensemble.ts";
import { fillMoments, type Moments } from "../ensemble/sweeps.ts";
import { requireFilled } from "../guard.ts";
import type { DomainReader } from "../localization/domains.ts";
import type { Executor, Job } from "../parallel/executor.ts";
import { SharedArrays, sharedFloats } from "../parallel/shared.ts";
import { type Logger, TOKENS } from "../plugin.ts";
import type { RandomSource } from "../random.ts";
import { Partition } from "../ranks/partition.ts";
import { Lags } from "./lags.ts";
import type { Parts } from "./setup.ts";

/** The storage and services that all analyses of one assimilation share. */
export class Session implements Executor {
  readonly parts: Parts;
  readonly partition: Partition;
  /** This rank's part of every member. */
  readonly ensemble: Ensemble;
  readonly lags: Lags;
  /** Other vectors of that length that later cycles depend on, by name. */
  readonly kept = new Map<string, readonly Float64Array[]>();
  readonly results: AnalysisResult[] = [];
  readonly arrays = new SharedArrays();
  readonly random: RandomSource;
  readonly logger: Logger;
  /** The most threads that a job has used since this was last reset. */
  threadsUsed = 1;
  forecastThreads = 1;
  /** Set while every member is known to be finite, since each was checked as it came in. */
  checked = false;
  /** Set once the user's code has had the ensemble, and so may change it at any time. */
  exposed = false;
  /** Fixed domains, once they have all been read. */
  domains?: DomainReader;
  readonly #executor: Executor;
  readonly #warned = new Set<string>();

  constructor(parts: Parts) {
    const { options, stateSize, layout, method, injector, communicator, subdomains } = (this.parts = parts);
    this.partition = new Partition(communicator, stateSize, subdomains);
    this.ensemble = createEnsemble(options.members, layout, this.partition);
    this.lags = new Lags(method.lag ?? 0);
    this.random = injector.get(TOKENS.random);
    this.logger = injector.get(TOKENS.logger);
    this.#executor = injector.get(TOKENS.executor);
  }

  start(): Promise<void> {
    return this.#executor.start();
  }

  run<Input, Result>(job: Job<Input, Result>): Promise<Awaited<Result>[]> {
    return this.#executor.run(job).then((results) => {
      this.threadsUsed = Math.max(this.threadsUsed, results.length);
      return results;
    });
  }

  close(): Promise<void> {
    return this.#executor.close();
  }

  memberState(step: number, member: number, state: Float64Array): MemberState {
    return { step, member, state, fields: this.ensemble.fieldsOf(state) };
  }

  async loadEnsemble(): Promise<void> {
    const { partition, ensemble } = this;
    const load = async (member: number, state: Float64Array): Promise<Float64Array> => {
      await this.parts.callbacks.initEnsemble(this.memberState(0, member, state.fill(NaN)));
      requireFilled(state, "the state", { callback: "initEnsemble", member });
      return state;
    };
    if (partition.movesMembers)
      return partition.fillParts(ensemble.members, (member) => load(member, this.modelBuffer()));
    for (const [member, state] of ensemble.members.entries()) await load(member, state);
    this.checked = true;
  }

  /** Room for one state as the model has it, which the next call hands out again. */
  modelBuffer(): Float64Array {
    return this.arrays.floats("model state", this.partition.modelSize);
  }

  /** Vectors that last from cycle to cycle, and that checkpoints hold. They start as zeros. */
  keep(name: string, count: number): readonly Float64Array[] {
    const vectors = this.kept.get(name) ?? Array.from({ length: count }, () => sharedFloats(this.partition.size));
    this.kept.set(name, vectors);
    return vectors;
  }

  /** The ensemble's moments now, in arrays that the next call overwrites. */
  moments(): Promise<Moments> {
    const { members, stateSize } = this.ensemble;
    return fillMoments(this, members, {
      mean: this.arrays.floats("mean", stateSize),
      variance: this.arrays.floats("variance", stateSize),
    });
  }

  /** Says it the first time only, so that a long run does not bury its own output. */
  warnOnce(topic: string, message: string): void {
    if (!this.#warned.has(topic)) this.logger.warn(message);
    this.#warned.add(topic);
  }
}
