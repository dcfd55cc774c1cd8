// What the two online couplings share: the schedule of forecasts and analyses.
import { requireKnownKeys, show } from "../arrays.ts";
import { AssimilationError, InputError, located, OptionError } from "../errors.ts";
import { Carrier } from "../forecast/carrier.ts";
import { Crew } from "../forecast/crew.ts";
import { endedEarly } from "../forecast/fully-parallel.ts";
import { type Arrival, Lane, type LanePlan, type Outcome, type Phase } from "../forecast/lane.ts";
import { TOKENS } from "../plugin.ts";
import { requireAgreement } from "../ranks/communicator.ts";
import type { AnalysisStep } from "./analysis-step.ts";
import { iauShares } from "./iau.ts";
import { ONLINE_CALLBACKS } from "./requirements.ts";
import type { Session } from "./session.ts";

export class OnlineCycle {
  readonly #session: Session;
  readonly #analysis: AnalysisStep;
  readonly #carrier: Carrier;
  #crew?: Crew;
  #phase: Phase = { step: 0, next: null, shares: [] };
  #forecastStart = 0;

  constructor(session: Session, analysis: AnalysisStep) {
    const missing = ONLINE_CALLBACKS.filter((name) => !session.parts.callbacks[name]);
    if (missing.length > 0)
      throw new OptionError(
        `An online run needs the callbacks ${missing.join(", ")}. For an offline analysis, call analyze()`,
      );
    this.#session = session;
    this.#analysis = analysis;
    this.#carrier = new Carrier(session);
  }

  /** Starts the other threads' lanes, and returns the calling thread's. */
  async start(): Promise<Lane> {
    const { parts, results } = this.#session;
    if (results.length === 0) await this.#analysis.prePostStep(0, "initial");
    const phase = await this.#beginForecast(results.at(-1)?.step ?? 0);
    const lanes = (this.#session.forecastThreads = this.#countLanes());
    const [own, ...others] = Array.from({ length: lanes }, (_, lane): LanePlan => ({
      carried: this.#carrier.carried.filter((_, k) => k % lanes === lane),
      layout: parts.layout,
      phase,
    }));
    if (others.length > 0) this.#crew = new Crew(parts.injector.get(TOKENS.model), others);
    return new Lane(own, parts.callbacks, (arrival) => this.#meet(arrival));
  }

  async close(): Promise<void> {
    await this.#crew?.stop();
  }

  /** Subdomains talk to each other during the forecast, which only the calling thread can do. */
  #countLanes(): number {
    const { parts, partition } = this.#session;
    const { threads } = parts.options;
    if (threads === "auto" || partition.subdomains || !parts.injector.has(TOKENS.model)) return 1;
    return Math.max(1, Math.min(threads, this.#carrier.carried.length));
  }

  async #meet(own: Arrival): Promise<Outcome> {
    const here = this.#crew ? [own, ...(await this.#crew.arrivals())] : [own];
    const arrivals = this.#session.partition.communicator.allGather(here, "the end of a forecast").flat();
    const ended = arrivals.find((arrival) => typeof arrival === "object");
    if (ended && arrivals.includes("waiting")) throw endedEarly(ended);
    if (ended) return {};
    const { step, next } = this.#phase;
    if (!next) throw new AssimilationError("A forecast came after the last analysis");
    await this.#carrier.bringIn();
    const result = await this.#analysis.run(step + next.steps, (performance.now() - this.#forecastStart) / 1000);
    const outcome = { result, phase: await this.#beginForecast(result.step) };
    this.#crew?.resume(outcome);
    return outcome;
  }

  async #beginForecast(step: number): Promise<Phase> {
    const { parts, results, partition } = this.#session;
    const shares = results.length > 0 ? iauShares(parts.options.iau) : [];
    const given = await parts.callbacks.nextObservation?.({ step });
    try {
      const next = given === null ? null : checkForecast(given, results.length === 0, shares.length);
      requireAgreement(partition.communicator, next?.steps ?? null, "the steps to the next analysis");
      this.#phase = { step, next, shares };
    } catch (error) {
      throw located(error, { callback: "nextObservation", step });
    }
    await this.#carrier.handOut(shares.length > 0);
    this.#forecastStart = performance.now();
    return this.#phase;
  }
}

function checkForecast(next: Phase["next"] | undefined, first: boolean, incrementSteps: number): Phase["next"] {
  if (typeof next !== "object" || !next)
    throw new InputError(`Expected { steps }, or null to end, but got ${show(next)}`);
  requireKnownKeys(next, ["steps", "time"], "The result");
  const { steps, time } = next;
  // Only the first ensemble can be analysed with no forecast; later, 0 steps would never end.
  const least = first ? 0 : 1;
  if (!Number.isInteger(steps) || steps < least)
    throw new InputError(`steps must be a whole number of ${least} or more, not ${show(steps)}. Return null to end`);
  if (steps < incrementSteps) {
    throw new InputError(
      `The forecast has ${steps} steps, but IAU spreads the increment over ${incrementSteps}, so some of it would be lost`,
    );
  }
  return { steps, time };
}
