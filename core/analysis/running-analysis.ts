import type { RandomSource, RandomStream } from "../basics/random.ts";
import type { Warnings } from "../basics/warnings.ts";
import { watchAdjoint } from "../checks/adjoint-watch.ts";
import type {
  Analysis,
  Batch,
  Callbacks,
  Communicator,
  DomainExplanation,
  DomainList,
  Ensemble,
  LinearizedOperator,
  MaybePromise,
  Minimization,
  NamedMethod,
  ObservationErrors,
  ObservationPlan,
  ObservedEnsemble,
  Options,
  Regression,
  Smoothed,
  TransformFactory,
  TransformPlan,
  TransformSettings,
  Wrapper,
} from "../contracts/index.ts";
import type { Tally } from "../diagnostics/domain-tally.ts";
import { type Findings, noFindings } from "../diagnostics/method-report.ts";
import type { Shield } from "../ensemble/shield.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { inflate, type Moments } from "../ensemble/sweeps.ts";
import type { DomainReader } from "../layout/domains.ts";
import { withBlas } from "../linalg/native.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { observationErrors } from "../observations/global-errors.ts";
import { linearize, OWN_PAIR } from "../observations/linearized.ts";
import type { ObservationStack } from "../observations/stack.ts";
import { AssimilationError, InputError } from "../platform/errors.ts";
import { solveDomainsInTurn, solveListedDomains } from "./domain-loop.ts";
import { loadAllObservations, solveGlobally } from "./global.ts";
import { IncrementWeights, isWeightedAtEnd } from "./increment-weights.ts";
import type { Locations } from "./locator.ts";
import { applyRegression, startRegression } from "./regression.ts";

/** All that has been prepared when the method takes over. */
export interface Prepared {
  /** How many updates there have been at this step already. */
  readonly repeat: number;
  readonly stack: ObservationStack;
  readonly observed: ObservedEnsemble;
  readonly locations: Locations;
  readonly workspace: Workspace;
  /** Absent offline. */
  readonly window?: { rewind(): void; runAgain(): Promise<void> };
  /** What the method must leave as it is, the outermost first. */
  readonly shields?: readonly Shield[];
  /** Set if only some elements need an analysis: 1 for each of those, in the state as the model has it. */
  readonly wanted?: Uint8Array;
  /** Set when the analysis serves a method's checks, which report faults where a run would refuse them. */
  readonly checking?: boolean;
}

/** The method, and what it draws on. */
export interface Updating {
  readonly method: NamedMethod;
  readonly wrappers: readonly Wrapper[];
  readonly callbacks: Callbacks;
  readonly options: Pick<Options, "threads" | "explainDomain" | "diagnostics">;
  /** What the option and the environment ask for. */
  readonly blas: boolean | string;
  readonly random: RandomSource;
  readonly warnings: Warnings;
}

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
  readonly #updating: Updating;
  readonly #store: EnsembleStore;
  readonly #prepared: Prepared;
  readonly #findings: Findings;
  /** Those of the earlier passes, to which each transform adds its own in place of the last one's. */
  readonly #earlierTallies: readonly Tally[];
  #explanation?: DomainExplanation;
  #threads = 1;
  #inflation?: number;
  #rerun?: ObservedEnsemble;
  #weights?: IncrementWeights;

  constructor(updating: Updating, store: EnsembleStore, prepared: Prepared, findings = noFindings()) {
    this.#findings = findings;
    this.#earlierTallies = findings.tallies ?? [];
    this.#updating = updating;
    this.#store = store;
    this.#prepared = prepared;
    this.step = prepared.stack.step;
    this.ensemble = store.ensemble;
    this.smoothed = store.lags.smoothed;
    this.members = store.ensemble.members.length;
    this.observed = prepared.observed;
    this.workspace = prepared.workspace;
    this.communicator = store.partition.communicator;
    this.subdomains = store.partition.subdomains;
  }

  /** Runs the method itself, on this analysis as the wrappers have passed it on. */
  async runMethod(seen: Analysis): Promise<void> {
    const { method } = this.#updating;
    const { domains } = this.#prepared.locations;
    const [factor, isOneProduct] = [method.forecastInflation, method.oneProduct === method.analyze];
    // One product can inflate too, which saves a pass over the ensemble.
    if (isOneProduct && seen.inflate === this.inflate && seen.transform === this.transform) this.#inflation = factor;
    else if (factor !== undefined) await seen.inflate(factor);
    this.#weights = domains && isWeightedAtEnd(method) ? new IncrementWeights(this.#store, domains) : undefined;
    await method.analyze(seen);
    if (domains && method.linearizes) await this.#explainMean(domains.list);
    this.#weights?.apply();
    this.#weights = undefined;
  }

  /** A minimization replaces the mean that the domain's transform gave. Where the user moves the values, it is not known. */
  async #explainMean({ starts, indices }: DomainList): Promise<void> {
    if (this.#prepared.locations.explainDomain === undefined) return;
    const means = this.#store.partition.toModel((await this.moments()).mean);
    if (!this.#explanation || !this.#findings.explanation?.analysis) return;
    const { analysis, ...rest } = this.#findings.explanation;
    const elements = indices.subarray(starts[rest.domain], starts[rest.domain + 1]);
    this.#findings.explanation = this.#updating.callbacks.g2lState
      ? rest
      : { ...rest, analysis: { ...analysis, mean: Array.from(elements, (element) => means[element]) } };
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
      blas: this.#updating.blas,
      inflation: this.#inflation,
      explainDomain,
      wanted: domains && this.#wantedDomains(domains.list),
      create: create as TransformFactory<unknown>,
      options,
    };
    if (targets[0]?.lag === 0) this.#inflation = undefined;
    if (plan.targets.length === 0 && settings.targets !== "none") return;
    if (!domains || settings.everywhere) return solveGlobally(this.#store.run, plan, this.ensemble.wholeSize);
    const tallies = await this.#solveDomains(plan, domains);
    this.#findings.threads = Math.min(this.#findings.threads ?? Infinity, this.#threads);
    this.#findings.tallies = [...this.#earlierTallies, ...tallies];
    // A method of several passes is explained from the start of the first to the end of the last.
    const explained = tallies.find(({ explanation }) => explanation)?.explanation;
    if (!explained || plan.targets[0]?.lag !== 0) return;
    this.#explanation ??= { ...explained, ...this.#elementsOf(explained.domain, domains.list) };
    this.#findings.explanation = { ...this.#explanation, analysis: explained.analysis };
  };

  #elementsOf(domain: number, { starts, indices }: DomainList): Pick<DomainExplanation, "elements"> {
    const { layout } = this.#store;
    if (!layout.space || this.#updating.callbacks.g2lState) return {};
    return { elements: Array.from(indices.subarray(starts[domain], starts[domain + 1]), layout.nameOf) };
  }

  #wantedDomains({ first, end, starts, indices }: DomainList): Uint8Array | undefined {
    const { wanted, locations } = this.#prepared;
    if (!wanted || locations.inTurn) return undefined;
    const flags = this.#store.arrays.flags("wanted domains", end).fill(0);
    for (let domain = first; domain < end; domain++)
      for (let at = starts[domain]; at < starts[domain + 1] && !flags[domain]; at++)
        flags[domain] = wanted[indices[at]];
    return flags;
  }

  #solveDomains(plan: TransformPlan, reader: DomainReader): Promise<Tally[]> {
    const { callbacks, options } = this.#updating;
    this.#threads = 1;
    return this.#store.partition.solveDomains(plan, reader, async (part, listed) => {
      const domains = this.#weights ? { ...listed, incrementWeights: undefined } : listed;
      const { visit } = this.#weights ?? reader;
      if (this.#prepared.locations.inTurn)
        return [withBlas(plan.blas, () => solveDomainsInTurn(callbacks, part, domains, visit))];
      const tallies = await solveListedDomains(this.#store.run, options.threads ?? "auto", part, domains);
      this.#threads = Math.max(this.#threads, tallies.length);
      return tallies;
    });
  }

  #observationPlan({ observed = this.observed, regulation }: TransformSettings): ObservationPlan {
    return {
      observed,
      regulation: regulation ?? { columns: this.members, divisor: this.members },
      errors: this.#updating.method.errors ?? "precision",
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
    const offset = this.#store.partition.modelOffset;
    const { locations, wanted } = this.#prepared;
    const mask = wanted?.subarray(offset, offset + ensemble.stateSize) ?? ensemble.mask;
    const plan = { observed, members: ensemble.members, coords: locations.stateCoords, mask, offset, serial };
    this.#findings.elements.push(...(await applyRegression(this.#store.run, regression, plan)));
  };

  readonly inflate = (factor: number): Promise<void> => inflate(this.#store.run, this.ensemble.members, factor);

  readonly moments = (): Promise<Moments> => this.#store.moments();

  readonly observe = async (factor = 1): Promise<ObservedEnsemble> => {
    const { stack } = this.#prepared;
    this.#refuseAny(({ precomputed, held }) => precomputed ?? held);
    return stack.observeEnsemble({ factor });
  };

  readonly rewind = (): Promise<void> => {
    const { method } = this.#updating;
    if (!method.reruns) throw new AssimilationError(`${method.name} needs the trait reruns to rewind the ensemble`);
    this.#refuseAny(({ precomputed }) => precomputed);
    const { window } = this.#prepared;
    return window ? this.#unshielded(() => window.rewind()) : Promise.resolve();
  };

  readonly forecastAgain = async (): Promise<ObservedEnsemble> => {
    const { window } = this.#prepared;
    if (window) await this.#unshielded(() => window.runAgain());
    return (this.#rerun = await this.#prepared.stack.observeEnsemble({ spent: this.#rerun?.rows }));
  };

  /** The model gets what the method had to leave alone, and what it makes of that is shielded in turn. */
  async #unshielded(work: () => MaybePromise<void>): Promise<void> {
    const { shields = [] } = this.#prepared;
    for (const shield of shields.toReversed()) shield.restore(this.ensemble.members);
    await work();
    for (const shield of shields) shield.cover(this.ensemble.members);
  }

  #refuseAny(isFixed: (batch: Batch) => unknown): void {
    const fixed = this.#prepared.stack.batches.find(isFixed);
    if (!fixed) return;
    const kind = fixed.precomputed ? "precomputed values" : "asynchronous observations";
    throw new InputError(`${this.#updating.method.name} observes the ensemble a second time, which ${kind} cannot do`, {
      obsType: fixed.type.name,
      step: this.step,
    });
  }

  readonly departures = (state: Float64Array): Promise<Float64Array> => this.#prepared.stack.departures(state);

  readonly linearize = (state: Float64Array): LinearizedOperator => {
    const { partition } = this.#store;
    const wholes = { control: (vector: Float64Array) => partition.joinModels(vector) };
    return linearize(this.#prepared.stack, partition, state, (matrix, obsType) =>
      this.#prepared.checking ? matrix : watchAdjoint(matrix, OWN_PAIR, { obsType, step: this.step }, true, wholes),
    );
  };

  readonly logLikelihoods = (): Float64Array =>
    loadAllObservations(this.#observationPlan({}), this.workspace).logLikelihoods;

  readonly errors = (): ObservationErrors => observationErrors(this.observed, this.workspace);

  readonly random = (purpose: string, member?: number): RandomStream => {
    // The step is the key, not the count of analyses: that starts anew when each cycle is a process of its own.
    const { repeat } = this.#prepared;
    return this.#updating.random.stream(repeat === 0 ? purpose : `${purpose}/${repeat}`, this.step, member);
  };

  readonly figure = (name: string, length?: number): Float64Array => {
    const { domains } = this.#prepared.locations;
    const { figures, ofDomains } = this.#findings;
    const values =
      figures.get(name) ?? this.#store.arrays.floats(`figure/${name}`, length ?? domains?.count ?? 1).fill(NaN);
    if (!figures.has(name) && length === undefined) ofDomains.set(name, values);
    figures.set(name, values);
    return values;
  };

  readonly remembered = (name: string): Float64Array => {
    const kept = this.#store.keep(`remembered/${name}`, 1);
    for (const shield of this.#prepared.shields ?? []) if (!shield.covers(kept[0])) shield.cover(kept);
    return kept[0];
  };

  readonly reportMinimization = (minimization: Minimization): void => {
    this.#findings.minimization = minimization;
  };

  readonly warn = (message: string): void => {
    this.#updating.warnings.warn(message);
  };
}
