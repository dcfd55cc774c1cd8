// What the two online couplings share: the schedule of forecasts and analyses.
import { performance } from "node:perf_hooks";
import { requireKnownKeys, show } from "../arrays.ts";
import type { NextObservation } from "../callbacks.ts";
import type { Checkpoints } from "../checkpoint/checkpoints.ts";
import type { AnalysisResult } from "../diagnostics/result.ts";
import { InputError, located, OptionError } from "../errors.ts";
import { Carrier } from "../forecast/carrier.ts";
import type { Lane } from "../forecast/lane.ts";
import { Lanes } from "../forecast/lanes.ts";
import { requireAgreement } from "../ranks/communicator.ts";
import type { AnalysisStep } from "./analysis-step.ts";
import { iauShares } from "./iau.ts";
import { ONLINE_CALLBACKS } from "./requirements.ts";
import type { Session } from "./session.ts";
import { type Leg, Window } from "./window.ts";

export class OnlineCycle {
  /** False once the models may have changed what a checkpoint of the last analysis would hold. */
  isAtAnalysis = true;
  readonly #session: Session;
  readonly #analysis: AnalysisStep;
  readonly #checkpoints?: Checkpoints;
  readonly #carrier: Carrier;
  readonly #lanes: Lanes;
  /** The shares of the last increment that the models have still to get. */
  #shares: readonly number[] = [];
  /** The result that goes out with the next forecast. */
  #result?: AnalysisResult;

  constructor(session: Session, analysis: AnalysisStep, checkpoints?: Checkpoints) {
    const missing = ONLINE_CALLBACKS.filter((name) => !session.parts.callbacks[name]);
    if (missing.length > 0)
      throw new OptionError(
        `An online run needs the callbacks ${missing.join(", ")}. For an offline analysis, call analyze()`,
      );
    this.#session = session;
    this.#analysis = analysis;
    this.#checkpoints = checkpoints;
    this.#carrier = new Carrier(session);
    this.#lanes = new Lanes(session, this.#carrier.carried);
  }

  /** Starts the schedule, and returns the calling thread's lane for a coupling to drive. */
  start(): Promise<Lane> {
    return this.#lanes.serve(() => this.#cycle());
  }

  close(failed?: boolean): Promise<void> {
    return this.#lanes.close(failed);
  }

  async #cycle(): Promise<void> {
    const { results } = this.#session;
    if (results.length === 0) await this.#analysis.prePostStep(0, "initial");
    for (let step = results.at(-1)?.step ?? 0; ; step = this.#result.step) {
      let next = await this.#askForNext(step, results.length === 0);
      this.#shares = results.length > 0 ? iauShares(this.#session.parts.options.iau) : [];
      if (!next) this.#checkpoints?.write();
      this.isAtAnalysis = this.#shares.length === 0;
      await this.#carrier.handOut(this.#shares.length > 0);
      if (!next) return this.#lanes.forecast({ step, next, shares: this.#shares }, this.#result);

      const start = performance.now();
      const window = new Window(this.#session, (leg, anew) => this.#forecast(leg, anew));
      for (;;) {
        this.#requireRoomForIncrement(step, next);
        await window.run({ step, next: { steps: next.steps, time: next.time } });
        step += next.steps;
        if (next.analyze ?? true) break;
        await window.hold(step);
        next = (await this.#askForNext(step, false)) ?? lostObservations(step);
      }
      this.#result = await this.#analysis.run(step, (performance.now() - start) / 1000, window);
    }
  }

  async #forecast(leg: Leg, fromEnsemble: boolean): Promise<void> {
    const shares = this.#shares;
    const result = this.#result;
    this.#shares = shares.slice(leg.next.steps);
    this.#result = undefined;
    if (fromEnsemble) await this.#carrier.handOut(false);
    await this.#lanes.forecast({ step: leg.step, next: leg.next, shares }, result);
    this.isAtAnalysis = false;
    await this.#carrier.bringIn();
  }

  async #askForNext(step: number, first: boolean): Promise<NextObservation | null> {
    const { callbacks, communicator } = this.#session.parts;
    const given = await callbacks.nextObservation?.({ step });
    try {
      const next = given === null ? null : checkNext(given, first);
      requireAgreement(
        communicator,
        next && (next.analyze === false ? [next.steps, false] : next.steps),
        "the steps to the next analysis",
      );
      return next;
    } catch (error) {
      throw located(error, { callback: "nextObservation", step });
    }
  }

  #requireRoomForIncrement(step: number, { steps, analyze = true }: NextObservation): void {
    if (!analyze || steps >= this.#shares.length) return;
    const all = iauShares(this.#session.parts.options.iau).length;
    throw new InputError(
      `The forecast has ${steps + all - this.#shares.length} steps, but IAU spreads the increment over ${all}, so some of it would be lost`,
      { callback: "nextObservation", step },
    );
  }
}

function lostObservations(step: number): never {
  throw new InputError("The run ends after a stop with analyze: false, so its observations would be lost", {
    callback: "nextObservation",
    step,
  });
}

function checkNext(next: NextObservation | undefined, first: boolean): NextObservation {
  if (typeof next !== "object") throw new InputError(`Expected { steps }, or null to end, but got ${show(next)}`);
  requireKnownKeys(next, ["steps", "time", "analyze"], "The result");
  const { steps, time, analyze = true } = next;
  // Only the first ensemble can be observed with no forecast; later, 0 steps would never end.
  const least = first ? 0 : 1;
  if (!Number.isInteger(steps) || steps < least)
    throw new InputError(`steps must be a whole number of ${least} or more, not ${show(steps)}. Return null to end`);
  if (typeof analyze !== "boolean") throw new InputError(`analyze must be true or false, not ${show(analyze)}`);
  return { steps, time, analyze };
}
