import { solveDomainsInTurn, solveListedDomains } from "../analysis/domain-loop.ts";
import { loadAllObservations, solveGlobally } from "../analysis/global.ts";
import { applyRegression, type Regression, startRegression } from "../analysis/regression.ts";
import type { ObservationPlan, TransformFactory, TransformPlan, TransformSettings } from "../analysis/transform.ts";
import type { Smoothed } from "../callbacks.ts";
import type { Tally } from "../diagnostics/domain-tally.ts";
import { reportOnMethod } from "../diagnostics/method-report.ts";
import type { AnalysisResult, DomainExplanation, Minimization } from "../diagnostics/result.ts";
import type { Ensemble } from "../ensemble/ensemble.ts";
import { inflate, type Moments } from "../ensemble/sweeps.ts";
import { AssimilationError, InputError } from "../errors.ts";
import type { Workspace } from "../linalg/workspace.ts";
import type { DomainList, DomainReader } from "../localization/domains.ts";
import type { Analysis } from "../method.ts";
import type { Batch } from "../observations/batch.ts";
import { observationErrors, type ObservationErrors } from "../observations/global-errors.ts";
import { linearize, type LinearizedOperator } from "../observations/linearized.ts";
import type { ObservedEnsemble } from "../observations/observed.ts";
import type { ObservationStack } from "../observations/stack.ts";
import type { RandomStream } from "../random.ts";
import type { Communicator } from "../ranks/communicator.ts";
import { solveSpreadDomains } from "../ranks/spread-domains.ts";
import type { Locations } from "./locations.ts";
import type { Session } from "./session.ts";
import type { Window } from "./window.ts";

/** All that has been prepared when the method takes over. */
export interface Prepared {
  /** How many updates there have been at this step already. */
  readonly repeat: number;
  readonly stack: ObservationStack;
  readonly observed: ObservedEnsemble;
  readonly locations: Locations;
  readonly workspace: Workspace;
  /** Absent offline. */
  readonly window?: Window;
  /** Set when the analysis serves a method's checks, which report faults where a run would refuse them. */
  readonly checking?: boolean;
}

/** The method's share of a result. */
export type MethodReport = Pick<
  AnalysisResult,
  "domains" | "figures" | "figuresByDomain" | "minimization" | "explanation"
>;

/** The core's side of the {@link Analysis} interface. Its functions are properties, so that a wrapper can spread it. */
export class RunningAnalysis implements Analysis {
  readonly step: number;
  readonly members: number;
  readonly ensemble: Ensemble;
  readonly smoothed: readonly Smoothed[];
  readonly observed: ObservedEnsemble;
  readonly workspace: Workspace;
  readonly communicator: Communicator;
  readonly subdomains: boolean;
  /** Set if a regression found no observation in reach of any element. */
  unreached = false;
  readonly #session: Session;
  readonly #prepared: Prepared;
  readonly #figures = new Map<string, Float64Array>();
  readonly #figuresOfDomains = new Map<string, Float64Array>();
  #tallies?: Tally[];
  #explanation?: DomainExplanation;
  #minimization?: Minimization;
  #rerun?: ObservedEnsemble;

  constructor(session: Session, prepared: Prepared) {
    this.#session = session;
    this.#prepared = prepared;
    this.step = prepared.stack.step;
    this.ensemble = session.ensemble;
    this.smoothed = session.lags.smoothed;
    this.members = session.ensemble.members.length;
    this.observed = prepared.observed;
    this.workspace = prepared.workspace;
    this.communicator = session.partition.communicator;
    this.subdomains = session.partition.subdomains;
  }

  readonly transform = async <Options>(
    create: TransformFactory<Options>,
    options: Options,
    settings: TransformSettings = {},
  ): Promise<void> => {
    const { domains, explainDomain } = this.#prepared.locations;
    const { observed, regulation, errors } = this.#observationPlan(settings);
    const targets = this.#targets(settings);
    const plan = {
      observed,
      regulation,
      errors,
      targets,
      explainDomain,
      create: create as TransformFactory<unknown>,
      options,
    };
    if (plan.targets.length === 0 && settings.targets !== "none") return;
    if (!domains) return solveGlobally(this.#session, plan, this.ensemble.wholeSize);
    this.#tallies = await this.#solveDomains(plan, domains);
    // A method of several passes is explained from the start of the first to the end of the last.
    const explained = this.#tallies.find(({ explanation }) => explanation)?.explanation;
    if (explained && plan.targets[0]?.lag === 0)
      this.#explanation = { ...(this.#explanation ?? explained), analysis: explained.analysis };
  };

  #solveDomains(plan: TransformPlan, reader: DomainReader): Promise<Tally[]> {
    const session = this.#session;
    const { movesMembers } = session.partition;
    const ask = (domain: number): unknown => (movesMembers ? reader.recall(domain) : reader.read(domain));
    const solve = (part: TransformPlan, domains: DomainList): Promise<Tally[]> =>
      this.#prepared.locations.inTurn
        ? Promise.resolve([solveDomainsInTurn(session.parts.callbacks, part, domains, ask)])
        : solveListedDomains(session, session.parts.options.threads, part, domains);
    return movesMembers ? solveSpreadDomains(session, plan, reader.list, solve) : solve(plan, reader.list);
  }

  #observationPlan({ observed = this.observed, regulation }: TransformSettings): ObservationPlan {
    return {
      observed,
      regulation: regulation ?? { columns: this.members, divisor: this.members },
      errors: this.#session.parts.method.errors ?? "precision",
    };
  }

  #targets({ targets = "all" }: TransformSettings): TransformPlan["targets"] {
    const all = [{ lag: 0, members: this.ensemble.members }];
    for (const { ensemble } of this.smoothed) all.push({ lag: all.length, members: ensemble.members });
    return targets === "all" ? all : all.filter(({ lag }) => targets === (lag === 0 ? "current" : "past"));
  }

  readonly regress = async (
    describe: (regression: Regression) => void,
    { serial }: { serial: boolean },
  ): Promise<void> => {
    const { observed, ensemble } = this;
    const regression = startRegression(observed, this.workspace);
    describe(regression);
    const offset = this.subdomains ? 0 : ensemble.offset;
    const plan = { observed, members: ensemble.members, coords: this.#prepared.locations.stateCoords, offset, serial };
    const reached = await applyRegression(this.#session, regression, plan);
    this.unreached = !this.communicator.allGather(reached, "the end of a regression").includes(true);
  };

  readonly inflate = (factor: number): Promise<void> => inflate(this.#session, this.ensemble.members, factor);

  readonly moments = (): Promise<Moments> => this.#session.moments();

  readonly observe = async (factor = 1): Promise<ObservedEnsemble> => {
    const { stack } = this.#prepared;
    this.#refuseAny(({ precomputed, held }) => precomputed ?? held);
    return stack.observeEnsemble({ factor });
  };

  readonly rewind = (): Promise<void> => {
    const { method, methodName } = this.#session.parts;
    if (!method.reruns) throw new AssimilationError(`${methodName} needs the trait reruns to rewind the ensemble`);
    this.#refuseAny(({ precomputed }) => precomputed);
    return Promise.resolve(this.#prepared.window?.rewind());
  };

  readonly forecastAgain = async (): Promise<ObservedEnsemble> => {
    await this.#prepared.window?.runAgain();
    return (this.#rerun = await this.#prepared.stack.observeEnsemble({ spent: this.#rerun?.rows }));
  };

  #refuseAny(isFixed: (batch: Batch) => unknown): void {
    const fixed = this.#prepared.stack.batches.find(isFixed);
    if (!fixed) return;
    const kind = fixed.precomputed ? "precomputed values" : "asynchronous observations";
    throw new InputError(
      `${this.#session.parts.methodName} observes the ensemble a second time, which ${kind} cannot do`,
      {
        obsType: fixed.type.name,
        step: this.step,
      },
    );
  }

  readonly departures = (state: Float64Array): Promise<Float64Array> => this.#prepared.stack.departures(state);

  readonly linearize = (state: Float64Array): LinearizedOperator =>
    linearize(this.#prepared.stack, this.#session.partition, state, !this.#prepared.checking);

  readonly logLikelihoods = (): Float64Array =>
    loadAllObservations(this.#observationPlan({}), this.workspace).logLikelihoods;

  readonly errors = (): ObservationErrors => observationErrors(this.observed, this.workspace);

  readonly random = (purpose: string, member?: number): RandomStream => {
    // The step is the key, not the count of analyses: that starts anew when each cycle is a process of its own.
    const { repeat } = this.#prepared;
    return this.#session.random.stream(repeat === 0 ? purpose : `${purpose}/${repeat}`, this.step, member);
  };

  readonly figure = (name: string, length?: number): Float64Array => {
    const { domains } = this.#prepared.locations;
    const values =
      this.#figures.get(name) ?? this.#session.arrays.floats(`figure/${name}`, length ?? domains?.count ?? 1).fill(NaN);
    if (!this.#figures.has(name) && length === undefined) this.#figuresOfDomains.set(name, values);
    this.#figures.set(name, values);
    return values;
  };

  readonly remembered = (name: string): Float64Array => this.#session.keep(`remembered/${name}`, 1)[0];

  readonly reportMinimization = (minimization: Minimization): void => {
    this.#minimization = minimization;
  };

  readonly warn = (message: string): void => {
    this.#session.logger.warn(message);
  };

  report(): MethodReport {
    const own = {
      figures: this.#figures,
      ofDomains: this.#figuresOfDomains,
      tallies: this.#tallies,
      explanation: this.#explanation,
    };
    const report = reportOnMethod(this.#session.partition, own, this.#session.parts.options);
    return this.#minimization ? { ...report, minimization: this.#minimization } : report;
  }
}
