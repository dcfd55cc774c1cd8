import type { MaybePromise } from "../callbacks.ts";
import type { Session } from "../cycle/session.ts";
import type { AnalysisResult } from "../diagnostics/result.ts";
import { AssimilationError } from "../errors.ts";
import { TOKENS } from "../plugin.ts";
import { Crew } from "./crew.ts";
import { endedEarly } from "./fully-parallel.ts";
import { type Arrival, type Carried, Lane, type LanePlan, type Outcome, type Phase } from "./lane.ts";

interface Waiting<Value> {
  resolve(value: Value): void;
  reject(error: unknown): void;
}

/** The lanes of all of a rank's threads. The user's code drives them, but the schedule can await them like a function. */
export class Lanes {
  readonly #session: Session;
  readonly #carried: readonly Carried[];
  #crew?: Crew;
  /** At any time one of the two waits for the other. */
  #lane?: Waiting<Outcome>;
  #schedule?: Waiting<void>;

  constructor(session: Session, carried: readonly Carried[]) {
    this.#session = session;
    this.#carried = carried;
  }

  /** Runs the schedule up to its first forecast. Then starts the other threads' lanes, and returns the calling thread's. */
  async serve(schedule: () => Promise<void>): Promise<Lane> {
    const { parts } = this.#session;
    const first = new Promise<Outcome>((resolve, reject) => (this.#lane = { resolve, reject }));
    schedule().catch((error: unknown) => this.#lane?.reject(error));
    const phase = (await first).phase as Phase;
    const lanes = (this.#session.forecastThreads = this.#countLanes());
    const [own, ...others] = Array.from({ length: lanes }, (_, lane): LanePlan => ({
      carried: this.#carried.filter((_, k) => k % lanes === lane),
      layout: parts.layout,
      phase,
    }));
    if (others.length > 0) this.#crew = new Crew(parts.injector.get(TOKENS.model), others);
    return new Lane(own, parts.callbacks, (arrival) => this.#meet(arrival));
  }

  /** Resolves once every member on every rank has been collected at the phase's end. */
  forecast(phase: Phase, result?: AnalysisResult): Promise<void> {
    this.#crew?.resume({ phase });
    this.#lane?.resolve({ phase, result });
    return new Promise((resolve, reject) => (this.#schedule = { resolve, reject }));
  }

  /** @param failed - Lets an analysis that waits for a forecast end, and put the ensemble back. */
  async close(failed = false): Promise<void> {
    if (failed) this.#schedule?.reject(new AssimilationError("The forecast has failed"));
    await this.#crew?.stop();
  }

  /** Subdomains talk to each other during the forecast, which only the calling thread can do. */
  #countLanes(): number {
    const { parts, partition } = this.#session;
    const { threads } = parts.options;
    if (threads === "auto" || partition.subdomains || !parts.injector.has(TOKENS.model)) return 1;
    return Math.max(1, Math.min(threads, this.#carried.length));
  }

  #meet(own: Arrival): MaybePromise<Outcome> {
    return this.#crew ? this.#crew.arrivals().then((others) => this.#decide([own, ...others])) : this.#decide([own]);
  }

  #decide(here: Arrival[]): MaybePromise<Outcome> {
    const { communicator } = this.#session.partition;
    const arrivals = communicator.size > 1 ? communicator.allGather(here, "the end of a forecast").flat() : here;
    const ended = arrivals.find((arrival) => typeof arrival === "object");
    if (ended && arrivals.includes("waiting")) throw endedEarly(ended);
    if (ended) return {};
    return new Promise((resolve, reject) => {
      this.#lane = { resolve, reject };
      this.#schedule?.resolve();
    });
  }
}
