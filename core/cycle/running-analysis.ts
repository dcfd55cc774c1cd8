import { solveDomainsInTurn, solveListedDomains } from "../analysis/domain-loop.ts";
import { loadAllObservations, solveGlobally } from "../analysis/global.ts";
import { applyRegression, type Regression, startRegression } from "../analysis/regression.ts";
import type { TransformFactory, TransformPlan, TransformSettings } from "../analysis/transform.ts";
import type { Tally } from "../diagnostics/domain-tally.ts";
import { reportOnMethod } from "../diagnostics/method-report.ts";
import type { AnalysisResult, DomainExplanation, FigureName, Minimization } from "../diagnostics/result.ts";
import type { Ensemble } from "../ensemble/ensemble.ts";
import { inflate, type Moments } from "../ensemble/sweeps.ts";
import { InputError } from "../errors.ts";
import type { Workspace } from "../linalg/workspace.ts";
import type { DomainList, DomainReader } from "../localization/domains.ts";
import type { Analysis } from "../method.ts";
import { observationErrors, type ObservationErrors } from "../observations/global-errors.ts";
import { linearize, type LinearizedOperator } from "../observations/linearized.ts";
import type { ObservedEnsemble } from "../observations/observed.ts";
import type { ObservationStack } from "../observations/stack.ts";
import type { RandomStream } from "../random.ts";
import type { Communicator } from "../ranks/communicator.ts";
import { solveSpreadDomains } from "../ranks/spread-domains.ts";
import type { Locations } from "./locations.ts";
import type { Session } from "./session.ts";

/** All that has been prepared when the method takes over. */
export interface Prepared {
  /** How many updates there have been at this step already. */
  readonly repeat: number;
  readonly stack: ObservationStack;
  readonly observed: ObservedEnsemble;
  readonly locations: Locations;
  readonly workspace: Workspace;
  /** Set when the analysis serves a method's checks, which report faults where a run would refuse them. */
  readonly checking?: boolean;
}

/** The method's share of a result. */
export type MethodReport = Pick<AnalysisResult, "domains" | "figures" | "minimization" | "explanation">;

/** The core's side of the {@link Analysis} interface. */
export class RunningAnalysis implements Analysis {
  readonly step: number;
  readonly members: number;
  readonly ensemble: Ensemble;
  readonly observed: ObservedEnsemble;
  readonly workspace: Workspace;
  readonly communicator: Communicator;
  readonly subdomains: boolean;
  /** Set if a regression found no observation in reach of any element. */
  unreached = false;
  readonly #session: Session;
  readonly #prepared: Prepared;
  readonly #figures = new Map<FigureName, Float64Array>();
  #tallies?: Tally[];
  #explanation?: DomainExplanation;
  #minimization?: Minimization;

  constructor(session: Session, prepared: Prepared) {
    this.#session = session;
    this.#prepared = prepared;
    this.step = prepared.stack.step;
    this.ensemble = session.ensemble;
    this.members = session.ensemble.members.length;
    this.observed = prepared.observed;
    this.workspace = prepared.workspace;
    this.communicator = session.partition.communicator;
    this.subdomains = session.partition.subdomains;
  }

  async transform<Options>(
    create: TransformFactory<Options>,
    options: Options,
    settings: TransformSettings = {},
  ): Promise<void> {
    const { domains } = this.#prepared.locations;
    const plan = { ...this.#plan(settings), create: create as TransformFactory<unknown>, options };
    if (plan.targets.length === 0) return;
    if (!domains) return solveGlobally(this.#session, plan, this.ensemble.wholeSize, this.workspace);
    this.#tallies = await this.#solveDomains(plan, domains);
    // A method of several passes is explained from the start of the first to the end of the last.
    const explained = this.#tallies.find(({ explanation }) => explanation)?.explanation;
    if (explained && plan.targets[0].lag === 0)
      this.#explanation = { ...(this.#explanation ?? explained), analysis: explained.analysis };
  }

  async #solveDomains(plan: TransformPlan, reader: DomainReader): Promise<Tally[]> {
    const session = this.#session;
    const { movesMembers } = session.partition;
    const ask = (domain: number): unknown => (movesMembers ? reader.recall(domain) : reader.read(domain));
    const solve = async (part: TransformPlan, domains: DomainList): Promise<Tally[]> =>
      this.#prepared.locations.inTurn
        ? [solveDomainsInTurn(session.parts.callbacks, part, domains, ask)]
        : solveListedDomains(session, part, domains);
    return movesMembers ? solveSpreadDomains(session, plan, reader.list, solve) : solve(plan, reader.list);
  }

  #plan({
    observed = this.observed,
    targets = "all",
    regulation,
  }: TransformSettings): Omit<TransformPlan, "create" | "options"> {
    const { parts, lags } = this.#session;
    const all = [this.ensemble, ...lags.smoothed.map(({ ensemble }) => ensemble)].map(({ members }, lag) => ({
      lag,
      members,
    }));
    return {
      observed,
      regulation: regulation ?? { columns: this.members, divisor: this.members },
      errors: parts.method.errors ?? "precision",
      targets: all.slice(targets === "past" ? 1 : 0, targets === "current" ? 1 : undefined),
      explainDomain: this.#prepared.locations.explainDomain,
    };
  }

  async regress(describe: (regression: Regression) => void, { serial }: { serial: boolean }): Promise<void> {
    const { observed, ensemble } = this;
    const regression = startRegression(observed, this.workspace);
    describe(regression);
    const offset = this.subdomains ? 0 : ensemble.offset;
    const plan = { observed, members: ensemble.members, coords: this.#prepared.locations.stateCoords, offset, serial };
    const reached = await applyRegression(this.#session, this.#session.arrays, regression, plan);
    this.unreached = !this.communicator.allGather(reached, "the end of a regression").includes(true);
  }

  inflate(factor: number): Promise<void> {
    return inflate(this.#session, this.ensemble.members, factor);
  }

  moments(): Promise<Moments> {
    return this.#session.moments();
  }

  async observe(factor = 1): Promise<ObservedEnsemble> {
    const { stack } = this.#prepared;
    const fixed = stack.batches.find(({ precomputed }) => precomputed);
    if (fixed) {
      throw new InputError(
        `${this.#session.parts.methodName} observes the ensemble a second time, which precomputed values cannot do`,
        {
          obsType: fixed.type.name,
          step: this.step,
        },
      );
    }
    return stack.observeEnsemble({ factor });
  }

  departures(state: Float64Array): Promise<Float64Array> {
    return this.#prepared.stack.departures(state);
  }

  linearize(state: Float64Array): LinearizedOperator {
    return linearize(this.#prepared.stack, this.#session.partition, state, !this.#prepared.checking);
  }

  logLikelihoods(): Float64Array {
    return loadAllObservations(this.#plan({}), this.workspace).logLikelihoods;
  }

  errors(): ObservationErrors {
    return observationErrors(this.observed, this.workspace);
  }

  random(purpose: string, member?: number): RandomStream {
    // The step is the key, not the count of analyses: that starts anew when each cycle is a process of its own.
    const { repeat } = this.#prepared;
    return this.#session.random.stream(repeat === 0 ? purpose : `${purpose}/${repeat}`, this.step, member);
  }

  figure(name: FigureName): Float64Array {
    const values =
      this.#figures.get(name) ??
      this.#session.arrays.floats(`figure/${name}`, this.#prepared.locations.domains?.count ?? 1).fill(NaN);
    this.#figures.set(name, values);
    return values;
  }

  reportMinimization(minimization: Minimization): void {
    this.#minimization = minimization;
  }

  warn(message: string): void {
    this.#session.logger.warn(message);
  }

  report(): MethodReport {
    const own = { figures: this.#figures, tallies: this.#tallies, explanation: this.#explanation };
    const report = reportOnMethod(this.communicator, own, this.#session.parts.options.explainDomain);
    return { ...report, ...(this.#minimization && { minimization: this.#minimization }) };
  }
}
