// Asks each type for its observations, gives every rank those that it needs, and observes the forecast.
import type { Points } from "../basics/arrays.ts";
import { blank, requireFilled } from "../basics/guard.ts";
import type { RandomSource } from "../basics/random.ts";
import type { Warnings } from "../basics/warnings.ts";
import type {
  ActiveObsType,
  Batch,
  DomainList,
  ErrorPathSubject,
  ErrorSubject,
  NamedMethod,
  Now,
  Observations,
  ObservedEnsemble,
  Options,
  PreparedErrors,
  Reach,
  Space,
} from "../contracts/index.ts";
import type { EnsembleStore } from "../ensemble/store.ts";
import { DomainReader, type DomainSource } from "../layout/domains.ts";
import { radiansPerUnit } from "../layout/surface.ts";
import type { Workspace } from "../linalg/workspace.ts";
import { InputError, located } from "../platform/errors.ts";
import { readBatch, withConstants } from "./batch.ts";
import { observationErrors } from "./global-errors.ts";
import { watchInterpolation } from "./slips.ts";
import { ObservationStack } from "./stack.ts";

/** The observations of one analysis, and the forecast as they see it. */
export interface ObservedForecast {
  readonly truth?: Float64Array;
  /** With those that have no observation in use. */
  readonly batches: readonly Batch[];
  readonly stack: ObservationStack;
  readonly observed: ObservedEnsemble;
}

/** What `update` was given, by type. It stands in for their `initDimObs`. */
export type GivenObservations = Readonly<Record<string, Observations | null | undefined>>;

/** What is to be read. */
export interface Reading extends Now {
  readonly given?: GivenObservations;
}

/** Where observations come from, and what they are for. */
export interface ObservationSources extends DomainSource {
  readonly types: readonly ActiveObsType[];
  readonly method: NamedMethod;
  readonly options: Pick<Options, "syntheticObservations" | "explainDomain">;
  /** Set if innovations are measured from H of the mean wherever that differs and can be had. */
  readonly prefersObservedMean: boolean;
  readonly random: RandomSource;
  readonly warnings: Warnings;
  /** Chooses the way to apply a type's R⁻¹. */
  readonly prepareErrors: (subject: ErrorPathSubject) => PreparedErrors;
}

const LEFT_OUT = {
  missing: "are NaN",
  outside: "lie outside the grid",
  masked: "lean on masked elements, such as land,",
};

function inRadians(coords: Points | undefined, space: Space | undefined): Pick<ErrorSubject, "coords" | "metric"> {
  if (!coords || !space) return { coords };
  const { dimensions } = coords;
  const wraps = space.period.some((length) => length > 0);
  const values = coords.values.map((value, at) => (at % dimensions < 2 ? radiansPerUnit(space.sphere) * value : value));
  const period = wraps ? Array.from({ length: dimensions }, (_, axis) => space.period[axis] ?? 0) : [];
  return {
    coords: { dimensions, values },
    metric: { distance: space.sphere ? "haversine" : wraps ? "periodic" : "cartesian", period },
  };
}

export class ObservationReader {
  readonly #sources: ObservationSources;
  readonly #store: EnsembleStore;

  constructor(sources: ObservationSources, store: EnsembleStore) {
    this.#sources = sources;
    this.#store = store;
  }

  /** @param held - The observations of the window's earlier steps. */
  async observeForecast(
    reading: Reading,
    workspace: Workspace,
    held: readonly Batch[] = [],
  ): Promise<ObservedForecast> {
    const { method } = this.#sources;
    const { truth, batches: current } = await this.read(reading, workspace);
    const batches = [...held, ...current];
    const stack = new ObservationStack("analysis", reading.step, batches, method, this.#store, workspace);
    if (method.localization === "domains") stack.requireDefinite();
    const isPreferred =
      this.#sources.prefersObservedMean &&
      stack.batches.some(({ type }) => type.callbacks.obsOp) &&
      !stack.batches.some((batch) => batch.held ?? batch.precomputed);
    const fromMean = isPreferred || (stack.batches.length > 0 && method.innovation === "observed-mean");
    const reference = fromMean ? (await this.#store.moments()).mean : undefined;
    const observed = await stack.observeEnsemble({ factor: method.forecastInflation, reference });
    stack.markOutliers(observed);
    return { truth, batches, stack, observed };
  }

  /** @param slot - Counts a window's earlier steps from 1, whose batches last side by side. 0 is the analysis. */
  async read(
    { step, time, given: updates }: Reading,
    workspace: Workspace,
    slot = 0,
  ): Promise<{ truth?: Float64Array; batches: Batch[] }> {
    const { types, options, callbacks } = this.#sources;
    const synthetic = options.syntheticObservations;
    const truth = callbacks.trueState && (slot === 0 || synthetic) ? await this.#readTruth(step) : undefined;
    const batches: Batch[] = [];
    let list: DomainList | undefined;
    const domains = (): DomainList =>
      (list ??= new DomainReader(
        this.#sources,
        step,
        this.#store.partition,
        { dimensions: 0 },
        this.#store.arrays,
      ).readAll());
    for (const type of types) {
      const update = updates && Object.hasOwn(updates, type.name) ? updates[type.name] : undefined;
      const given =
        update === undefined ? await type.callbacks.initDimObs({ step, time, ensemble: this.#store.ensemble }) : update;
      const own = given === null ? undefined : this.#check(type, given, step, update ? "update" : "initDimObs");
      const reach = type.useGlobalObs === false ? this.#reachOf(type, own, domains) : undefined;
      let batch = this.#share(type, own, step, slot, synthetic ? undefined : reach);
      if (batch) this.#reportLeftOut(batch);
      if (batch && truth && synthetic) {
        // Values are drawn for all ranks' observations, so that they do not depend on how the model is split.
        await this.#synthesize(batch, truth, workspace);
        const start = batch.sharing?.start ?? 0;
        own?.values.set(batch.values.subarray(start, start + own.given));
        if (reach) batch = this.#share(type, own, step, slot, reach);
      }
      if (batch) batches.push(batch);
    }
    return { truth, batches };
  }

  async #readTruth(step: number): Promise<Float64Array> {
    const { layout, ensemble, arrays } = this.#store;
    const state = blank(arrays.floats("truth", layout.size), layout.mask);
    await this.#sources.callbacks.trueState?.({ step, state, fields: ensemble.fieldsOf(state) });
    requireFilled(state, "the true state", { callback: "trueState", step }, layout);
    return state;
  }

  #check(type: ActiveObsType, given: Observations, step: number, callback: string): Batch {
    const { layout, ensemble, partition } = this.#store;
    const { method, warnings } = this.#sources;
    try {
      const localizes = method.localization !== undefined;
      const batch = readBatch(type, withConstants(type, given), {
        layout,
        step,
        members: ensemble.members.length,
        localizes,
      });
      if (batch.interpolation) watchInterpolation(batch, partition.inPlace(ensemble.members), layout, warnings);
      return batch;
    } catch (error) {
      throw located(error, { callback, obsType: type.name, step });
    }
  }

  #reportLeftOut(batch: Batch): void {
    const { type, given, step } = batch;
    if (batch.kept.length === given && !batch.sharing) return;
    for (const key of ["missing", "outside", "masked"] as const) {
      const message = `${batch[key]} of ${given} observations of "${type.name}" ${LEFT_OUT[key]} at step ${step}, and are left out. Each result counts them`;
      if (batch[key]) this.#sources.warnings.once(`${type.name}/${key}`, message);
    }
  }

  /** Why a type that asks for only the observations within reach needs them all. */
  #whyAll({ callbacks }: ActiveObsType, batch?: Batch): string | undefined {
    const { method, options } = this.#sources;
    if (method.localization !== "domains" || method.linearizes || method.needsAllObservations)
      return `${method.name} needs them`;
    if (callbacks.initDimObsL ?? callbacks.prodRinvAL ?? callbacks.likelihood)
      return "its callbacks count through them";
    if (options.explainDomain !== undefined) return "explainDomain counts through them";
    return batch?.covariance && "its covariance describes them";
  }

  #reachOf(type: ActiveObsType, own: Batch | undefined, domains: () => DomainList): Reach | undefined {
    const reach = this.#store.partition.reachOf(type, this.#whyAll(type, own), domains);
    if (typeof reach !== "string") return reach;
    this.#sources.warnings.once(
      `${type.name}/reach`,
      `Every rank gets all observations of "${type.name}", as ${reach}`,
    );
    return undefined;
  }

  /** The batch that this rank works with, and its way of applying R⁻¹, which may give its variances and its order. */
  #share(type: ActiveObsType, own: Batch | undefined, step: number, slot: number, reach?: Reach): Batch | undefined {
    const { partition, arrays, layout } = this.#store;
    try {
      const batch = partition.shareObservations(type, step, own, reach);
      if (!batch) return undefined;
      if (batch.sharing && own?.circular && !type.circular)
        throw new InputError(
          `These are angles, which other subdomains cannot tell. Give the type circular: ${own.circular}`,
        );
      const { values, kept } = batch;
      const covariance = kept.length > 0 ? batch.covariance : undefined;
      const { coords, metric } = inRadians(batch.coords, covariance && layout.space);
      const sharedFloats = (key: string, length: number): Float64Array =>
        arrays.floats(`errors/${slot}/${type.name}/${key}`, length);
      const errors = (batch.errors = this.#sources.prepareErrors({
        type,
        covariance,
        count: values.length,
        kept,
        coords,
        metric,
        sharedFloats,
      }));
      return covariance
        ? { ...batch, variances: errors.variances ?? batch.variances, kept: errors.order ?? kept }
        : batch;
    } catch (error) {
      throw located(error, { callback: "initDimObs", obsType: type.name, step });
    }
  }

  /** Replaces a type's values by H(truth) plus an error drawn from its R. Each type draws from a stream of its own. */
  async #synthesize(batch: Batch, truth: Float64Array, workspace: Workspace): Promise<void> {
    const { type, kept, step } = batch;
    const { random, callbacks } = this.#sources;
    const alone = new ObservationStack("truth", step, [batch], {}, this.#store, workspace);
    const observed = await alone.observeState(truth);
    const errors = observationErrors(alone.bare, workspace).draw(random.stream(`synthetic/${type.name}`, step), true);
    batch.values.fill(NaN);
    kept.forEach((index, row) => (batch.values[index] = observed[row] + errors[row]));
    await callbacks.getObs?.({ step, obsType: type.name, values: batch.values.slice() });
  }
}
