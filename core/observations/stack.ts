import type { Ensemble } from "../ensemble/ensemble.ts";
import { padded } from "../linalg/workspace.ts";
import type { CoordinateDemand } from "../localization/domains.ts";
import { buildIndex } from "../localization/search.ts";
import { isSpherical } from "../localization/settings.ts";
import type { MethodTraits } from "../method.ts";
import type { SharedArrays } from "../parallel/shared.ts";
import type { Partition } from "../ranks/partition.ts";
import { applyOperator } from "./apply.ts";
import { type Batch, inUse } from "./batch.ts";
import type { ObservedEnsemble, StackedType } from "./observed.ts";

/** The callbacks of a type that a method with these traits calls while it solves. */
function ownCallbacks(
  { type: { callbacks } }: Batch,
  { localization, errors = "precision", linearizes }: MethodTraits,
): StackedType["own"] {
  const byDomain = localization === "domains";
  const likelihood = errors === "precision" ? undefined : callbacks.likelihood;
  const multiplies = errors !== "likelihood" || !likelihood;
  return {
    initDimObsL: byDomain ? callbacks.initDimObsL : undefined,
    localizeCovar: localization === "covariances" ? callbacks.localizeCovar : undefined,
    prodRinvA: multiplies && (!byDomain || linearizes) ? callbacks.prodRinvA : undefined,
    prodRinvAL: multiplies && byDomain ? callbacks.prodRinvAL : undefined,
    likelihood,
  };
}

function stackType(batch: Batch, offset: number, traits: MethodTraits, arrays: SharedArrays): StackedType {
  const { type, kept, correlated } = batch;
  const key = `type/${type.name}`;
  let coords;
  if (traits.localization && batch.coords) {
    const { dimensions, values } = batch.coords;
    coords = { dimensions, values: arrays.floats(`${key}/coords`, kept.length * dimensions) };
    for (let row = 0; row < kept.length; row++) {
      for (let axis = 0; axis < dimensions; axis++)
        coords.values[row * dimensions + axis] = values[kept[row] * dimensions + axis];
    }
  }
  return {
    name: type.name,
    offset,
    count: kept.length,
    given: batch.values.length,
    laplace: type.distribution === "laplace",
    coords,
    index: coords && type.localization && buildIndex(type.localization, coords, arrays, key),
    correlated: correlated && {
      entries: correlated.entries,
      data: correlated.data,
      firstPartner: correlated.firstPartner,
    },
    own: ownCallbacks(batch, traits),
  };
}

/** How to observe an ensemble. */
export interface Observing {
  /** Members are observed as if their perturbations about this mean were multiplied by the factor. */
  readonly inflation?: { readonly factor: number; readonly mean: Float64Array };
  /** If given, innovations are measured from H of this state, not from the mean of HX. */
  readonly reference?: Float64Array;
  /** Types to pass over; their rows are left undefined. */
  readonly skip?: (batch: Batch) => boolean;
}

/** What a stack needs of its assimilation. */
interface Surroundings {
  readonly ensemble: Ensemble;
  readonly partition: Partition;
  readonly arrays: SharedArrays;
  modelBuffer(): Float64Array;
}

/** The observations of all types at one step, one after the other. */
export class ObservationStack {
  readonly step: number;
  /** Those that have any observation in use on any rank, each beside its entry in `types`. */
  readonly batches: readonly Batch[];
  readonly types: readonly StackedType[];
  readonly count: number;
  readonly variances: Float64Array;
  readonly #sources: Int32Array;
  readonly #surroundings: Surroundings;
  #observings = 0;

  constructor(step: number, batches: readonly Batch[], traits: MethodTraits, surroundings: Surroundings) {
    const { arrays } = (this.#surroundings = surroundings);
    this.step = step;
    this.batches = batches.filter(inUse);
    let count = 0;
    this.types = this.batches.map((batch) =>
      stackType(batch, (count += batch.kept.length) - batch.kept.length, traits, arrays),
    );
    this.count = count;
    this.variances = arrays.floats("stack/variances", count);
    this.#sources = arrays.integers("stack/sources", count);
    this.batches.forEach(({ kept, variances }, t) => {
      const { offset } = this.types[t];
      this.#sources.set(kept, offset);
      for (let row = 0; row < kept.length; row++) this.variances[offset + row] = variances[kept[row]];
    });
  }

  /** What the types ask of the coordinates of domains and state elements. */
  get demand(): CoordinateDemand {
    return {
      dimensions: Math.max(0, ...this.types.map(({ index }) => index?.dimensions ?? 0)),
      spherical: this.types.some(({ index }) => index && isSpherical(index.settings)),
    };
  }

  /** The stack without an ensemble's rows: enough to describe the errors. */
  get bare(): ObservedEnsemble {
    const { step, count, variances, types } = this;
    return { step, members: 0, count, rows: new Float64Array(0), stride: 0, variances, sources: this.#sources, types };
  }

  /** H(state), stacked: of all types, or of one. The state is as the model has it. */
  async observeState(state: Float64Array, only?: Batch): Promise<Float64Array> {
    const stacked = new Float64Array(this.count);
    for (const [t, batch] of this.batches.entries()) {
      if (only && batch !== only) continue;
      const observed = new Float64Array(batch.values.length);
      await applyOperator(batch, { step: this.step, state, fieldsOf: this.#surroundings.ensemble.fieldsOf }, observed);
      store(batch, observed, stacked, this.types[t].offset, 1);
    }
    return stacked;
  }

  /** y − H(state), stacked, from this rank's part of the state. */
  async departures(part: Float64Array): Promise<Float64Array> {
    const stacked = await this.observeState(this.#surroundings.partition.toModel(part));
    this.batches.forEach(({ kept, values }, t) => {
      const { offset } = this.types[t];
      kept.forEach((index, row) => (stacked[offset + row] = values[index] - stacked[offset + row]));
    });
    return stacked;
  }

  async observeEnsemble({ inflation, reference, skip }: Observing = {}): Promise<ObservedEnsemble> {
    const { ensemble, partition, arrays } = this.#surroundings;
    const members = ensemble.members.length;
    const stride = padded(members + 1);
    const rows = arrays.floats(`stack/rows/${this.#observings++}`, this.count * stride);
    const chosen = this.batches
      .map((batch, t) => ({ batch, offset: this.types[t].offset }))
      .filter(({ batch }) => !skip?.(batch));
    const buffers = chosen.map(({ batch }) => new Float64Array(batch.values.length));
    // Only the user's operator can be nonlinear. For the others, inflating the observed perturbations is the same.
    const factor = inflation?.factor ?? 1;
    const centre =
      inflation && chosen.some(({ batch }) => batch.type.callbacks.obsOp)
        ? partition.toModel(inflation.mean)
        : undefined;
    const inflated = centre && new Float64Array(centre.length);

    const only = partition.movesMembers ? elementsRead(chosen.map(({ batch }) => batch)) : undefined;
    for (const [member, state] of partition.modelStates(
      ensemble.members,
      () => this.#surroundings.modelBuffer(),
      only,
    )) {
      if (inflated) centre.forEach((mean, i) => (inflated[i] = mean + factor * (state[i] - mean)));
      for (let t = 0; t < chosen.length; t++) {
        const { batch, offset } = chosen[t];
        const seen = inflated && batch.type.callbacks.obsOp ? inflated : state;
        const pending = applyOperator(
          batch,
          { step: this.step, member, state: seen, fieldsOf: ensemble.fieldsOf },
          buffers[t],
        );
        if (pending) await pending;
        store(batch, buffers[t], rows, offset * stride + member, stride);
      }
    }
    partition.shareColumns(rows, stride, members);
    for (const { batch, offset } of chosen) {
      centreRows(batch, rows.subarray(offset * stride), stride, members, batch.type.callbacks.obsOp ? 1 : factor);
    }
    const nonlinearity = reference && arrays.floats("stack/nonlinearity", this.count);
    if (reference && nonlinearity) {
      (await this.departures(reference)).forEach((departure, row) => {
        nonlinearity[row] = departure - rows[row * stride + members];
        rows[row * stride + members] = departure;
      });
    }
    return { ...this.bare, members, rows, stride, nonlinearity };
  }

  /** Gives each outlier an infinite error variance. */
  markOutliers({ rows, stride, members }: ObservedEnsemble): void {
    this.batches.forEach(({ type: { outlierThreshold } }, t) => {
      if (!outlierThreshold) return;
      const { offset, count } = this.types[t];
      for (let row = offset; row < offset + count; row++) {
        if (rows[row * stride + members] ** 2 > outlierThreshold ** 2 * this.variances[row])
          this.variances[row] = Infinity;
      }
    });
  }
}

/** In rising order. Undefined if a user's own operator may read any. */
function elementsRead(batches: readonly Batch[]): Float64Array | undefined {
  if (batches.some(({ type }) => type.callbacks.obsOp)) return undefined;
  const all = Float64Array.from(batches.flatMap(({ elements = [] }) => [...elements])).sort();
  return all.filter((element, k) => element !== all[k - 1]);
}

/** Copies a type's kept values to every `stride`-th place of the target. */
function store({ kept }: Batch, observed: Float64Array, target: Float64Array, at: number, stride: number): void {
  for (let row = 0; row < kept.length; row++, at += stride) target[at] = observed[kept[row]];
}

/** Turns rows of observed members into perturbations and an innovation. */
function centreRows(
  { kept, values }: Batch,
  rows: Float64Array,
  stride: number,
  members: number,
  factor: number,
): void {
  for (let row = 0, at = 0; row < kept.length; row++, at += stride) {
    let sum = 0;
    for (let j = 1; j < members; j++) sum += rows[at + j] - rows[at];
    const mean = rows[at] + sum / members;
    for (let j = 0; j < members; j++) rows[at + j] = factor * (rows[at + j] - mean);
    rows[at + members] = values[kept[row]] - mean;
  }
}
