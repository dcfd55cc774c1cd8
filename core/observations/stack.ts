import { mapped } from "../arrays.ts";
import type { Ensemble } from "../ensemble/ensemble.ts";
import { InputError } from "../errors.ts";
import { padded, type Workspace } from "../linalg/workspace.ts";
import type { CoordinateDemand } from "../localization/domains.ts";
import { isSpherical } from "../localization/settings.ts";
import type { MethodTraits } from "../method.ts";
import type { Executor } from "../parallel/executor.ts";
import type { SharedArrays } from "../parallel/shared.ts";
import type { Partition } from "../ranks/partition.ts";
import { applyOperator } from "./apply.ts";
import { type Batch, inUse, pickKept } from "./batch.ts";
import { MOST_RESIDENT, type ObservedEnsemble, type StackedType } from "./observed.ts";
import { centreRows, observeSparsely, type Rows } from "./rows.ts";
import { stackType } from "./stacked-type.ts";

/** How to observe an ensemble. */
export interface Observing {
  /** Members are observed as if their perturbations were multiplied by this. */
  readonly factor?: number;
  /** If given, innovations are measured from H of this state, not from the mean of HX. */
  readonly reference?: Float64Array;
  /** Types to pass over; their rows are left undefined. */
  readonly skip?: (batch: Batch) => boolean;
  /** Rows from this stack that are no longer needed, to be filled anew. */
  readonly spent?: Float64Array;
}

type Target = Rows & { readonly batch: Batch };

/** What a stack needs of its assimilation. */
interface Surroundings extends Executor {
  readonly ensemble: Ensemble;
  readonly partition: Partition;
  readonly arrays: SharedArrays;
  modelBuffer(): Float64Array;
  moments(): Promise<{ readonly mean: Float64Array }>;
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
  readonly #workspace: Workspace;
  readonly #name: string;
  #observings = 0;

  /**
   * @param name - Keeps apart the shared arrays of stacks that are in use at the same time.
   * @param workspace - Holds the stack, and all that it observes, for as long as they are in use.
   */
  constructor(
    name: string,
    step: number,
    batches: readonly Batch[],
    traits: MethodTraits,
    surroundings: Surroundings,
    workspace: Workspace,
  ) {
    this.#name = name;
    this.#surroundings = surroundings;
    this.#workspace = workspace;
    this.step = step;
    this.batches = batches.filter(inUse);
    let count = 0;
    this.types = mapped(this.batches, (batch) =>
      stackType(batch, (count += batch.kept.length) - batch.kept.length, traits, workspace),
    );
    this.count = count;
    this.variances = workspace.floats(count);
    this.#sources = workspace.integers(count);
    this.batches.forEach((batch, t) => {
      const { offset } = this.types[t];
      this.#sources.set(batch.kept, offset);
      pickKept(batch, batch.variances, this.variances.subarray(offset));
    });
  }

  /** What the types ask of the coordinates of domains and state elements. */
  get demand(): CoordinateDemand {
    return {
      dimensions: this.types.reduce((most, { index }) => Math.max(most, index?.dimensions ?? 0), 0),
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
      if (batch.held) {
        const problem = "Asynchronous observations see only the members, but another state has to be observed";
        throw new InputError(problem, { obsType: batch.type.name, step: batch.step });
      }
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

  async observeEnsemble({ factor = 1, reference, skip, spent }: Observing = {}): Promise<ObservedEnsemble> {
    const { ensemble, partition } = this.#surroundings;
    const members = ensemble.members.length;
    const stride = padded(members + 1);
    const rows = spent ?? this.#room(this.count * stride);
    const byMember: Target[] = [];
    for (let t = 0; t < this.batches.length; t++) {
      const batch = this.batches[t];
      if (skip?.(batch)) continue;
      const { obsOp } = batch.type.callbacks;
      // Only the user's operator can be nonlinear. For the others, inflating the observed perturbations is the same.
      const target = { rows: rows.subarray(this.types[t].offset * stride), stride, factor: obsOp ? 1 : factor };
      if (batch.held) {
        target.rows.set(
          factor === 1 ? batch.held : batch.held.map((value, at) => (at % stride < members ? factor * value : value)),
        );
        continue;
      }
      const matrix = obsOp || partition.movesMembers ? undefined : batch.matrix;
      // Where the quick way fails, the other one finds which member and observation are at fault.
      if (!(matrix && (await observeSparsely(this.#surroundings, batch, matrix, ensemble.members, target))))
        byMember.push({ ...target, rows: target.rows.fill(0, 0, batch.kept.length * stride), batch });
    }
    if (byMember.length > 0) await this.#observeMembers(byMember, factor, rows);
    const nonlinearity = reference && this.#workspace.floats(this.count);
    if (reference && nonlinearity) {
      (await this.departures(reference)).forEach((departure, row) => {
        nonlinearity[row] = departure - rows[row * stride + members];
        rows[row * stride + members] = departure;
      });
    }
    const { step, count, variances, types } = this;
    return { step, members, count, rows, stride, nonlinearity, variances, sources: this.#sources, types };
  }

  /** Rows that a local method would copy next to its kernels start out there. */
  #room(length: number): Float64Array {
    const near = length <= MOST_RESIDENT ? this.#workspace.floatsIfRoom(length) : undefined;
    return near ?? this.#surroundings.arrays.floats(`${this.#name}/rows/${this.#observings++}`, length);
  }

  async #observeMembers(targets: readonly Target[], factor: number, rows: Float64Array): Promise<void> {
    const surroundings = this.#surroundings;
    const {
      partition,
      ensemble: { members, fieldsOf },
    } = surroundings;
    const batches = targets.map(({ batch }) => batch);
    const buffers = batches.map(({ values }) => new Float64Array(values.length));
    const inflates = factor !== 1 && batches.some(({ type }) => type.callbacks.obsOp);
    const centre = inflates ? partition.toModel((await surroundings.moments()).mean) : undefined;
    const inflated = centre && new Float64Array(centre.length);
    const only = partition.movesMembers ? elementsRead(batches) : undefined;
    for (const [member, forecast] of partition.modelStates(members, () => surroundings.modelBuffer(), only)) {
      if (inflated) centre.forEach((mean, i) => (inflated[i] = mean + factor * (forecast[i] - mean)));
      for (const [t, { batch, rows, stride }] of targets.entries()) {
        const state = inflated && batch.type.callbacks.obsOp ? inflated : forecast;
        const pending = applyOperator(batch, { step: this.step, member, state, fieldsOf }, buffers[t]);
        if (pending) await pending;
        store(batch, buffers[t], rows, member, stride);
      }
    }
    partition.shareColumns(rows, targets[0].stride, members.length);
    for (const target of targets) centreRows(target, target.batch, members.length);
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
  const all = Float64Array.from(batches.flatMap(({ matrix }) => [...(matrix?.elements ?? [])])).sort();
  return all.filter((element, k) => element !== all[k - 1]);
}

/** Copies a type's kept values to every `stride`-th place of the target. */
function store({ kept }: Batch, observed: Float64Array, target: Float64Array, at: number, stride: number): void {
  for (let row = 0; row < kept.length; row++, at += stride) target[at] = observed[kept[row]];
}
